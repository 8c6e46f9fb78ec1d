import { Lru } from "../../support/lru.js";
import { sqlError } from "../errors.js";
import { type Kind, kindOf } from "./kind.js";
import { maskLiterals } from "./mask.js";
import type { SessionEffect, TextRules } from "./rules.js";
import { scan } from "./scanner.js";

const CACHED_STATEMENTS = 1000;
const LONGEST_CACHED = 16_384;
/** With room for the mark of a cut. */
const LONGEST_SHOWN = 298;

const NUMBERED = /(?<![\w$\u0080-\uffff])\$(\d+)/g;
/** In these, `$1` is an argument of what they define. */
const DEFINES_ARGUMENTS = /^(PREPARE|CREATE (OR REPLACE )?(FUNCTION|PROCEDURE))\b/;
/** A `?` with no operand on one side, which no JSON operator could be. */
const PLAINLY_A_PLACEHOLDER = /[,(=<>] ?\?(?![-|])|\? ?(::|[,)]|$)/;
const FOLDS_TO_ASCII = /[ßıſ\ufb00-\ufb06]/;
/** For the text with its literals, which may name a setting. */
const SEES_TRANSACTION =
  /(transaction|tx)_(read_only|isolation)|in_transaction|pg_settings|session_variables|\bSHOW\s+ALL|current_setting\s*\(\s*[^'\s]/i;

/** What a caller may know better than the text tells. */
type Corrections = Partial<
  Pick<
    Statement,
    | "text"
    | "rules"
    | "parameterCount"
    | "kind"
    | "changesState"
    | "asksReadOnly"
    | "commits"
    | "effect"
  >
>;

/** All that the pool knows of a statement from its text, which is read once. */
export class Statement {
  /** The text for the driver, with its placeholders. */
  readonly text: string;
  /** The text around each `?`. */
  readonly pieces: readonly string[];
  /** The form to match keywords in, as `scan` gives it, from its first word on. */
  readonly code: string;
  readonly parameterCount: number;
  /** Whether its placeholders are written `$1`, `$2`. */
  readonly numbered: boolean;
  readonly kind: Kind;
  /** Whether it may leave something in the session. In doubt, it does. */
  readonly changesState: boolean;
  /**
   * The functions, with commas between them, that are the only reason for `changesState`. It is
   * then for the link to mark the session as changed, unless it knows them to be harmless.
   */
  readonly doubtfulFunctions: string | undefined;
  /** Whether it asks for a read-only transaction or session. */
  readonly asksReadOnly: boolean;
  /** Whether it commits an open transaction, in so many words or not. */
  readonly commits: boolean;
  readonly effect: SessionEffect | undefined;
  private derived: Map<unknown, unknown> | undefined;

  /** @param transient - Whether its text is unlikely to come again, so that no cache should keep it. */
  constructor(
    sql: string,
    readonly rules: TextRules,
    readonly transient = false,
  ) {
    const { pieces, code: whole } = scan(sql, rules.syntax);
    const code = whole.replace(/^[ (]+/, "");
    const kind = kindOf(code, rules.syntax);
    const numbered = rules.syntax.postgres ? highestNumber(code) : 0;
    const inspected = kind === "read" || kind === "write" || kind === "schema";
    const leavesState = inspected && rules.leavesState(code);
    // Beyond ASCII, upper case can turn one name into another.
    const mayBeHarmless = leavesState && kind !== "schema" && !FOLDS_TO_ASCII.test(sql);
    this.text = pieces.reduce(
      (text, piece, i) => text + (numbered ? "?" : rules.placeholder(i)) + piece,
    );
    this.pieces = pieces;
    this.code = code;
    this.parameterCount = numbered || pieces.length - 1;
    this.numbered = numbered > 0;
    this.kind = kind;
    this.changesState = kind === "other" || leavesState;
    this.doubtfulFunctions = mayBeHarmless ? rules.doubtfulFunctions?.(code) : undefined;
    this.asksReadOnly = !inspected && /READ[ _]ONLY/.test(code);
    this.commits = kind === "commit" || !!rules.commitsImplicitly?.test(code);
    this.effect = rules.sessionEffect?.(code);
  }

  /** Whether it may read or write rows, as a change of schema or transaction control does not. */
  get handlesRows(): boolean {
    return this.kind === "read" || this.kind === "write" || this.kind === "other";
  }

  /** Whether a `;` has more after it. */
  get holdsSeveral(): boolean {
    return this.derive(holdsSeveral);
  }

  /** Whether it, or one of the several that it holds, begins a transaction. */
  get begins(): boolean {
    return (
      this.kind === "begin" ||
      (this.holdsSeveral && /(^|; ?)(BEGIN|START TRANSACTION)\b/.test(this.code))
    );
  }

  /** Whether it may call a stored function, whose changes of state a server does not always flag. */
  get callsRoutine(): boolean {
    return this.derive(callsRoutine);
  }

  /** Whether it can run beside other callers' statements on one connection. */
  get isShareable(): boolean {
    const { kind, changesState } = this;
    return (kind === "read" || kind === "write") && !changesState && !this.callsRoutine;
  }

  /** Whether it only reads, so that it may run on any session, or on a replica. */
  get isPlainRead(): boolean {
    return this.derive(isPlainRead);
  }

  /** Whether it gives the same in the read-only transaction in which it would be sent again. */
  get mayRunTwice(): boolean {
    return this.isPlainRead && !SEES_TRANSACTION.test(this.text);
  }

  /** Its start, with no value in it, as errors and the monitor show it. */
  get masked(): string {
    return this.derive(masked);
  }

  /** Gives what `find` makes of it, and calls `find` only the first time. */
  derive<T>(find: (statement: Statement) => T): T {
    const derived = (this.derived ??= new Map<unknown, unknown>());
    if (!derived.has(find)) derived.set(find, find(this));
    return derived.get(find) as T;
  }

  /** A copy that differs. A word on `changesState` settles any doubt about its functions. */
  with(corrections: Corrections): Statement {
    const settled = corrections.changesState !== undefined && { doubtfulFunctions: undefined };
    const copy = Object.create(Statement.prototype) as Statement;
    Object.assign(copy, this, corrections, settled, { derived: undefined });
    return copy;
  }
}

const NO_RULES: TextRules = { syntax: {}, placeholder: () => "?", leavesState: () => false };

/** Stands for a call of which nothing is known. */
export const OPAQUE = new Statement("", NO_RULES);
/** Stands for a call that changes nothing, such as a ping. */
export const HARMLESS = OPAQUE.with({ kind: "read", changesState: false });

const caches = new WeakMap<TextRules, Lru<Statement>>();

/** Reads a statement, unless it has been read lately. */
export function toStatement(
  sql: string,
  { text: rules }: { text: TextRules },
  transient = false,
): Statement {
  let cache = caches.get(rules);
  if (cache === undefined) caches.set(rules, (cache = new Lru()));
  const known = transient ? undefined : cache.get(sql);
  if (known !== undefined) return known;
  if (typeof sql !== "string") throw sqlError("INVALID_SQL", "the SQL must be a string");
  const statement = new Statement(sql, rules, transient);
  if (statement.code === "") throw sqlError("INVALID_SQL", "the SQL is empty");
  if (!transient && sql.length <= LONGEST_CACHED) {
    cache.set(sql, statement);
    cache.trim(CACHED_STATEMENTS);
  }
  return statement;
}

function holdsSeveral({ code }: Statement): boolean {
  return /; ?[^ ;]/.test(code);
}

function callsRoutine({ code, rules }: Statement): boolean {
  return !!rules.mayCallRoutine?.(code);
}

function isPlainRead({ kind, isShareable, code, rules }: Statement): boolean {
  return kind === "read" && isShareable && !!rules.isRepeatable?.(code);
}

function masked({ text, rules }: Statement): string {
  return maskLiterals(text, rules.syntax, LONGEST_SHOWN);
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
