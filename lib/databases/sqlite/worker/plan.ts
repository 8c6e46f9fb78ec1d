import { sqlError } from "../../../sql/errors.js";
import type { Kind } from "../../../sql/text/kind.js";
import { type Setting, toSetting } from "../pragmas.js";
import type { Stored } from "../protocol.js";
import { isBuiltIn } from "./binding.js";
import { stopPoints } from "./recursion.js";
import { insert, type Insertion, type Token, tokenize, unquote } from "./tokens.js";

/** What a statement's text says about how to run it. */
export interface Plan {
  /** The text to prepare. */
  readonly text: string;
  readonly placeholders: number;
  /** Whether it may be prepared early and kept. A pragma acts when it is prepared. */
  readonly reusable: boolean;
  /** Whether it changes rows or the schema. */
  readonly writes: boolean;
  readonly countsRows: boolean;
  /** Whether it reads, sets or depends on SQLite's own busy timeout. */
  readonly unsliced: boolean;
  readonly setting: Setting | undefined;
  readonly explains: boolean;
  /** The table of an INSERT or REPLACE, as written, and whether a row may be updated instead. */
  readonly target: { table: string; upsert: boolean } | undefined;
}

const TRIGGER = /^(EXPLAIN (QUERY PLAN )?)?CREATE (TEMP |TEMPORARY )?TRIGGER /;
const UNSLICED = /^PRAGMA (\S+ \. )?\W?(BUSY_TIMEOUT|WAL_CHECKPOINT)\b/;
const OTHER_PLACEHOLDER = /^(\?\d|[:@#$].)/;

/** `negated` lists the values that are bound with the opposite sign. */
export function toPlan(sql: string, kind: Kind, negated: number[]): Plan {
  const tokens = tokenize(sql);
  const head = tokens
    .slice(0, 7)
    .map(({ text }) => text)
    .join(" ");
  refuseUnsafe(sql, tokens, TRIGGER.test(head));
  const explains = head.startsWith("EXPLAIN");
  const reusable = kind !== "other" && !explains;
  // The schema keeps the text of a view or trigger, which must stay the user's own.
  const stoppable = reusable && (kind !== "schema" || head.startsWith("CREATE TABLE"));
  const countsRows = reusable && kind === "write";
  return {
    text: insert(sql, [...negations(tokens, negated), ...(stoppable ? stopPoints(tokens) : [])]),
    placeholders: tokens.reduce((count, { text }) => count + Number(text === "?"), 0),
    reusable,
    writes: countsRows || kind === "schema",
    countsRows,
    unsliced: UNSLICED.test(head),
    setting: reusable ? undefined : toSetting(tokens.map(({ text }) => unquote(text)).join(" ")),
    explains,
    target: countsRows ? targetOf(sql, tokens) : undefined,
  };
}

/** @photostructure/sqlite cuts text at a NUL. */
export function refuseCutText(values: Stored[]): void {
  if (isBuiltIn) return;
  const i = values.findIndex((value) => typeof value === "string" && value.includes("\0"));
  if (i < 0) return;
  const message = `value ${i + 1} holds a NUL character, where the driver would cut it`;
  throw sqlError("INVALID_PARAMETER", `${message}. Bind it as a Buffer.`);
}

/**
 * @photostructure/sqlite binds a number that is a hair above an integer, such as 1e-20, as an
 * integer. Those are negated here, in place, and again in the SQL. Gives their positions.
 */
export function negateTiny(values: Stored[]): number[] {
  const negated: number[] = [];
  if (isBuiltIn) return negated;
  values.forEach((value, i) => {
    if (typeof value !== "number" || Math.abs(value) >= 1) return;
    if (value - Math.floor(value) >= Number.EPSILON) return;
    values[i] = -value;
    negated.push(i);
  });
  return negated;
}

/** SQLite would ignore a second statement, and take a placeholder with no value for NULL. */
function refuseUnsafe(sql: string, tokens: Token[], isTrigger: boolean): void {
  if (sql.includes("\0")) throw sqlError("INVALID_SQL", "the SQL holds a NUL character");
  const other = tokens.find(({ text }) => OTHER_PLACEHOLDER.test(text));
  if (other) {
    const found = sql.slice(other.start, other.end);
    throw sqlError("INVALID_PARAMETER", `write each placeholder as a plain ?, not as ${found}`);
  }
  const end = tokens.findIndex(
    ({ text }, i) =>
      text === ";" &&
      (!isTrigger || (tokens[i - 1]?.text === "END" && tokens[i - 2]?.text === ";")),
  );
  if (end === 0 || (end > 0 && tokens.slice(end).some(({ text }) => text !== ";"))) {
    throw sqlError(
      "INVALID_SQL",
      "a call runs exactly one statement. For several, use executeScript().",
    );
  }
}

function negations(tokens: Token[], negated: number[]): Insertion[] {
  const placeholders = tokens.filter(({ text }) => text === "?");
  return negated.flatMap((i): Insertion[] => [
    [placeholders[i]!.start, "(-"],
    [placeholders[i]!.end, ")"],
  ]);
}

function targetOf(sql: string, tokens: Token[]): Plan["target"] {
  const first = tokens.findIndex(({ text }) => text === "INTO") + 1;
  const last = tokens[tokens[first + 1]?.text === "." ? first + 2 : first];
  if (first === 0 || last === undefined) return undefined;
  return {
    table: sql.slice(tokens[first]!.start, last.end),
    upsert: tokens.some(({ text }, i) => text === "DO" && tokens[i + 1]?.text === "UPDATE"),
  };
}
