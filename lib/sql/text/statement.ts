import { Lru } from "../../support/lru.js";
import type { Dialect, SessionEffect } from "../driver.js";
import { sqlError } from "../errors.js";
import { scan } from "./scanner.js";

export type Kind =
  | "read"
  | "write"
  | "schema"
  | "begin"
  | "commit"
  | "rollback"
  /** SAVEPOINT and RELEASE. */
  | "savepoint"
  | "rollbackTo"
  /** A setting that ends with the transaction. */
  | "local"
  | "other";

/** What the pool knows of a statement from its text. */
export interface Statement {
  /** The text for the driver, with its placeholders. */
  readonly text: string;
  readonly parameterCount: number;
  /** Whether its author numbered the placeholders, as `$1`. */
  readonly numbered?: boolean;
  readonly kind: Kind;
  /** Whether it may leave something in the session. In doubt, it does. */
  readonly changesState: boolean;
  /**
   * The functions, with commas between them, that are the only reason for `changesState`. It is
   * then for the link to set `stateChanged`, unless it knows them to be harmless.
   */
  readonly calls?: string;
  /** Whether it asks for a read-only transaction or session. */
  readonly asksReadOnly: boolean;
  /** For a text of several statements: whether one of them begins a transaction. */
  readonly begins?: boolean;
  /** Whether it commits an open transaction, in so many words or not. */
  readonly commits: boolean;
  /** Whether its text is unlikely to come again, so that no cache should keep it. */
  readonly transient?: boolean;
  readonly effect?: SessionEffect;
}

/** Stands for a call that changes nothing, such as a ping. */
export const HARMLESS: Statement = {
  text: "",
  parameterCount: 0,
  kind: "read",
  changesState: false,
  asksReadOnly: false,
  commits: false,
};

const CACHED_STATEMENTS = 1000;
const LONGEST_CACHED = 16_384;

const KINDS: [Kind, RegExp][] = [
  ["write", /^(INSERT|UPDATE|DELETE|REPLACE|MERGE)\b/],
  ["read", /^(SELECT|WITH|VALUES|TABLE|SHOW|EXPLAIN|DESCRIBE|DESC)\b/],
  ["schema", /^(CREATE|ALTER|DROP|TRUNCATE)\b/],
  // BEGIN also opens a block of procedural code, so only its plain forms count.
  [
    "begin",
    /^(START\s+TRANSACTION\b|BEGIN(\s+(WORK|TRANSACTION|DEFERRED|IMMEDIATE|EXCLUSIVE))*\s*(;?\s*$|(ISOLATION|READ|DEFERRABLE)\b))/,
  ],
  ["commit", /^(COMMIT|END)\b(?!\s+PREPARED)/],
  ["rollbackTo", /^ROLLBACK\s+((WORK|TRANSACTION)\s+)?TO\b/],
  ["rollback", /^(ROLLBACK|ABORT)\b(?!\s+PREPARED)/],
  ["savepoint", /^(SAVEPOINT|RELEASE)\b/],
];
const LOCAL_SETTING = /^SET\s+(LOCAL|TRANSACTION|CONSTRAINTS)\b/;
const WRITE_INSIDE =
  /\b(INSERT\s+INTO|MERGE\s+INTO|DELETE|INTO|UPDATE(?<!\b(FOR|KEY)\s+UPDATE)|^EXPLAIN .*\b(CREATE|REFRESH))\b/;

const NUMBERED = /(?<![\w$\u0080-\uffff])\$(\d+)/g;
/** In these, `$1` is an argument of what they define. */
const DEFINES_ARGUMENTS = /^(PREPARE|CREATE (OR REPLACE )?(FUNCTION|PROCEDURE))\b/;
/** A `?` with no operand on one side, which no JSON operator could be. */
const PLAINLY_A_PLACEHOLDER = /[,(=<>] ?\?(?![-|])|\? ?(::|[,)]|$)/;

const FOLDS_TO_ASCII = /[ßıſ\ufb00-\ufb06]/;

const caches = new WeakMap<Dialect, Lru<Statement>>();

export function toStatement(sql: string, dialect: Dialect, transient = false): Statement {
  if (transient) return { ...analyse(sql, dialect), transient };
  let cache = caches.get(dialect);
  if (cache === undefined) caches.set(dialect, (cache = new Lru()));
  let statement = cache.get(sql);
  if (statement !== undefined) return statement;
  statement = analyse(sql, dialect);
  if (sql.length <= LONGEST_CACHED) {
    cache.set(sql, statement);
    cache.trim(CACHED_STATEMENTS);
  }
  return statement;
}

/** Whether it can run beside other callers' statements on one connection. */
export function isSelfContained({ kind, changesState }: Statement): boolean {
  return (kind === "read" || kind === "write") && !changesState;
}

/** Whether it may read or write rows, as a change of schema or transaction control does not. */
export function handlesRows({ kind }: Statement): boolean {
  return kind === "read" || kind === "write" || kind === "other";
}

function analyse(sql: string, dialect: Dialect): Statement {
  if (typeof sql !== "string") throw sqlError("INVALID_SQL", "the SQL must be a string");
  const { pieces, code: spaced } = scan(sql, dialect.syntax);
  const code = spaced.replace(/^[ (]+/, "");
  if (code === "") throw sqlError("INVALID_SQL", "the SQL is empty");
  const kind = kindOf(code, dialect);
  const numbered = dialect.syntax.postgres ? highestNumber(code) : 0;
  const inspected = kind === "read" || kind === "write" || kind === "schema";
  const leavesState = inspected && dialect.leavesState(code);
  // Beyond ASCII, upper case can turn one name into another.
  const mayBeHarmless = leavesState && kind !== "schema" && !FOLDS_TO_ASCII.test(sql);
  return {
    text: pieces.reduce(
      (text, piece, i) => text + (numbered ? "?" : dialect.placeholder(i)) + piece,
    ),
    parameterCount: numbered || pieces.length - 1,
    numbered: numbered > 0,
    kind,
    changesState: kind === "other" || leavesState,
    calls: mayBeHarmless ? dialect.doubtfulCalls?.(code) : undefined,
    asksReadOnly: !inspected && /READ[ _]ONLY/.test(code),
    commits: kind === "commit" || !!dialect.commitsImplicitly?.test(code),
    effect: dialect.sessionEffect?.(code),
  };
}

/** Of PostgreSQL's own placeholders, `$1` and so on. Beside them, a `?` is an operator. */
function highestNumber(code: string): number {
  if (DEFINES_ARGUMENTS.test(code)) return 0;
  let highest = 0;
  for (const [, number] of code.matchAll(NUMBERED)) highest = Math.max(highest, Number(number));
  if (highest === 0 || !PLAINLY_A_PLACEHOLDER.test(code)) return highest;
  throw sqlError(
    "INVALID_SQL",
    "a statement cannot mix $1 with ?. Write every placeholder one way.",
  );
}

function kindOf(code: string, { syntax }: Dialect): Kind {
  // On MySQL, LOCAL means SESSION, and SET TRANSACTION waits for the next transaction.
  if (!syntax.mysql && LOCAL_SETTING.test(code)) return "local";
  const kind = KINDS.find(([, pattern]) => pattern.test(code))?.[0] ?? "other";
  return kind === "read" && WRITE_INSIDE.test(code) ? "write" : kind;
}
