import { isDeepStrictEqual } from "node:util";
import { type Scan, scan } from "../../../sql/text/scanner.js";
import type { Statement } from "../../../sql/text/statement.js";

/** Where a `?` stands, as far as that decides how its value can be sent. */
export type Position =
  // In these two, nothing of a value's own type shows, such as a length or a scale.
  | "stored"
  | "compared"
  | "expression"
  /** A number of rows, as after LIMIT. Bound, it may be text. As a literal, it must be digits. */
  | "count"
  /** A whole argument of a CALL, which the procedure may assign to. */
  | "argument"
  /** A whole column with no alias. A literal would name the column after its own text. */
  | "column"
  /** Before an alias in quotes, which a literal would be joined to. */
  | "beforeString";

/** What a statement's text tells about binding its values. */
export interface Placeholders {
  /** The text around them, without a last `;`. */
  readonly pieces: readonly string[];
  readonly positions: readonly Position[];
  /** Whether every server and `sql_mode` finds them in the same places, with no quote left open. */
  readonly certain: boolean;
  /** Whether `pieces` still have a `;`, which would end a statement. */
  readonly hasSemicolon: boolean;
  readonly isCall: boolean;
  /** Whether it is a write that gives rows, which the server does not describe in advance. */
  readonly hasReturning: boolean;
  readonly readsVariable: boolean;
  /** Whether it joins rows whose columns may differ in type, in a table made for the occasion. */
  readonly hasUnion: boolean;
  readonly hasSubquery: boolean;
}

/** As by default, under ANSI_QUOTES, and under NO_BACKSLASH_ESCAPES. */
const BACKSLASH_READINGS = [`'"`, "'", ""];
/** A server skips such a comment or runs it, as its version says. */
const CODE_COMMENT = /\/\*M?!/;
const ONLY_SETS_VARIABLES = /^\s*SET\s+@\w+\s*:?=\s*\?(\s*,\s*@\w+\s*:?=\s*\?)*\s*;?\s*$/i;
const VARIABLE = /(?<!@)@(?!@)/;

const TOKEN = /[\w$\u0080-\uffff]+|''|\S/g;
const UNION = /^(UNION|EXCEPT|INTERSECT)$/;
/** Rows that are written out as a table, and are no INSERT's own. */
const ROWS_AS_TABLE = /(^|\() ?VALUES\b/;
const CLAUSE = /^(SELECT|FROM|INTO|SET|UPDATE|ON|WHERE|GROUP|HAVING|ORDER|LIMIT|RETURNING)$/;
const VALUES = /^VALUES?$/;
const ASSIGNS = /^(SET|UPDATE)$/;
const COMPARES = /^([=<>]|LIKE|BETWEEN|AND)$/;
/** The start of a list or a row that is compared. */
const COMPARED_LIST = /^([=<>]|IN)\($/;
/** What binds more tightly than a comparison. */
const OPERATOR = /^([-+*/%^&|]|DIV|MOD|COLLATE)$/;
const BEFORE_ITEM = /^(SELECT|DISTINCT|ALL|,)$/;
const BEFORE_COUNT = /^(LIMIT|OFFSET|FIRST|NEXT)$/;
const AFTER_COUNT = /^(PRECEDING|FOLLOWING)$/;
/** Which argument of each function is a count. */
const COUNT_AT: Record<string, number> = { "NTILE(": 0, "LAG(": 1, "LEAD(": 1, "NTH_VALUE(": 1 };

/** The statement itself, or a pair of brackets in it. */
interface Level {
  /** The bracket with the word before it, until a clause begins. */
  clause: string;
  commas: number;
}

export function placeholdersOf(statement: Statement): Placeholders {
  return statement.derive(read);
}

export function isDirect(position: Position | undefined): boolean {
  return position === "stored" || position === "compared";
}

export function onlySetsVariables(text: string): boolean {
  return ONLY_SETS_VARIABLES.test(text);
}

function read(statement: Statement): Placeholders {
  const { text, code, rules } = statement;
  const pieces = statement.pieces.with(-1, statement.pieces.at(-1)!.replace(/;\s*$/, ""));
  const tokens: string[] = code.match(TOKEN) ?? [];
  // Each reading must find these pieces, and then a further placeholder that nothing has swallowed.
  const probe = (backslashIn: string): Scan =>
    scan(`${pieces.join("?")}\n?`, { ...rules.syntax, backslashIn });
  const readings = (text.includes("\\") ? BACKSLASH_READINGS : [""]).map(probe);
  const expected = [...pieces.with(-1, `${pieces.at(-1)}\n`), ""];
  return {
    pieces,
    positions: positionsIn(tokens),
    certain:
      !CODE_COMMENT.test(text) && readings.every((it) => isDeepStrictEqual(it.pieces, expected)),
    hasSemicolon: readings[0]!.code.includes(";"),
    isCall: tokens[0] === "CALL",
    hasReturning: statement.kind === "write" && tokens.includes("RETURNING"),
    readsVariable: VARIABLE.test(code) && !onlySetsVariables(code),
    hasSubquery: /\(\s*SELECT\b/.test(code),
    hasUnion:
      tokens.some((token) => UNION.test(token)) ||
      ROWS_AS_TABLE.test(code.split("ON DUPLICATE KEY")[0]!),
  };
}

function positionsIn(tokens: readonly string[]): Position[] {
  const positions: Position[] = [];
  const levels: Level[] = [{ clause: "", commas: 0 }];
  tokens.forEach((token, at) => {
    const level = levels.at(-1)!;
    const before = tokens[at - 1] ?? "";
    const after = tokens[at + 1] ?? ";";
    if (token === "?") positions.push(positionOf(before, after, levels, tokens[0]!));
    else if (token === "(") levels.push({ clause: `${before}(`, commas: 0 });
    else if (token === ")" && levels.length > 1) levels.pop();
    else if (token === ",") level.commas++;
    else if (CLAUSE.test(token) && before !== ".") level.clause = token;
    else if (beginsRows(token, after, level)) level.clause = "VALUES";
  });
  return positions;
}

/** VALUE is also a common name, and after ON DUPLICATE KEY UPDATE, VALUES is a function. */
function beginsRows(token: string, after: string, { clause }: Level): boolean {
  return VALUES.test(token) && (after === "(" || after === "ROW") && clause !== "UPDATE";
}

function positionOf(before: string, after: string, levels: Level[], verb: string): Position {
  const { clause, commas } = levels.at(-1)!;
  const inLimit = clause === "LIMIT" && before === ",";
  if (inLimit || BEFORE_COUNT.test(before) || AFTER_COUNT.test(after)) return "count";
  if (after === "''") return "beforeString";
  if (OPERATOR.test(after)) return "expression";
  if (COMPARES.test(before)) return before === "=" && ASSIGNS.test(clause) ? "stored" : "compared";
  const isWhole = (before === "(" || BEFORE_ITEM.test(before)) && endsItem(after);
  if (!isWhole) return "expression";
  if (clause === "SELECT" || clause === "RETURNING") return "column";
  if (COUNT_AT[clause] === commas) return "count";
  if (levels.length === 2 && verb === "CALL") return "argument";
  const isRow = levels.length === 2 && verb !== "VALUES" && levels[0]!.clause === "VALUES";
  if (isRow) return "stored";
  return COMPARED_LIST.test(clause) ? "compared" : "expression";
}

function endsItem(token: string): boolean {
  return /^[,);]$/.test(token) || CLAUSE.test(token) || UNION.test(token);
}
