import type { SqlValue } from "../../../sql/types.js";
import { checkYear } from "../protocol/execute-packet.js";
import type { Placeholders, Position } from "./placeholders.js";

// The server's flag for NO_BACKSLASH_ESCAPES stays wrong after a routine has set `sql_mode`, and in
// some character sets a backslash can be half of a character. So no value's text holds one.

/** Writes a string as SQL. */
export type Quote = (text: string) => string;

/** One backslash, whether or not the first escapes the second. */
const BACKSLASH = "LEFT('\\\\', 1)";
const DIGITS = /^\d+$/;
/** These would run into a literal beside them. */
const JOINS = /[\w$'"`.\u0080-\uffff]/;

/** For ASCII, or a request in UTF-8. Like any literal, it yields to a column's collation. */
export const inQuotes: Quote = (text) => {
  if (!text.includes("\\")) return withQuotesDoubled(text);
  // Under EMPTY_STRING_IS_NULL, '' would be left out.
  const parts = text.split("\\").map((part) => (part ? withQuotesDoubled(part) : "SPACE(0)"));
  return `CONCAT_WS(${BACKSLASH},${parts.join()})`;
};

/** For anywhere, since it holds only digits. But it insists on the session's collation. */
export const inHex: Quote = (text) =>
  text ? `CAST(_utf8mb4 0x${Buffer.from(text).toString("hex")} AS CHAR)` : "''";

export function withQuotesDoubled(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

/** A fraction is a DOUBLE, as when it is bound. */
export function toLiteral(value: SqlValue, quote: Quote): string {
  if (typeof value === "string") return quote(value);
  if (typeof value === "number" && !Number.isSafeInteger(value)) return value.toExponential();
  if (typeof value !== "object" || value === null) return String(value);
  if (ArrayBuffer.isView(value)) {
    return `X'${Buffer.from(value.buffer, value.byteOffset, value.length).toString("hex")}'`;
  }
  const date = value as Date;
  checkYear(date);
  const iso = date.toISOString();
  const fraction = date.getUTCMilliseconds() ? `${iso.slice(19, 23)}000` : "";
  return `TIMESTAMP '${iso.slice(0, 10)} ${iso.slice(11, 19)}${fraction}'`;
}

/** Whether a literal can stand in that position. */
export function hasLiteral(value: SqlValue, position: Position): boolean {
  if (position === "count") {
    return typeof value !== "object" && DIGITS.test(String(value)) && BigInt(value) < 2n ** 64n;
  }
  return position !== "argument" && !Array.isArray(value);
}

/** The statement's text with its values in it, but for those that `staysBound` picks. */
export function withLiterals(
  { pieces, positions }: Placeholders,
  values: readonly SqlValue[],
  quote: Quote,
  staysBound?: readonly boolean[],
): string {
  let sql = pieces[0]!;
  for (let i = 0; i < values.length; i++) {
    const after = pieces[i + 1]!;
    const literal = staysBound?.[i] ? "?" : literalAt(positions[i]!, values[i] as SqlValue, quote);
    // No space without need: after `--`, it would begin a comment.
    sql += gap(pieces[i]!.at(-1)) + literal + gap(after[0] ?? "?") + after;
  }
  return sql;
}

/** MariaDB's way to bind values with no prepared statement. */
export function executeImmediate(text: string, values: readonly SqlValue[]): string {
  const literals = values.map((value) => toLiteral(value, inHex));
  return `EXECUTE IMMEDIATE ${inHex(text)}${values.length > 0 ? " USING " : ""}${literals.join()}`;
}

function gap(neighbour = ""): string {
  return neighbour === "?" || JOINS.test(neighbour) ? " " : "";
}

function literalAt(position: Position, value: SqlValue, quote: Quote): string {
  if (position === "count" && hasLiteral(value, position)) return (value as number).toString();
  const literal = toLiteral(value, quote);
  if (position === "column") return `${literal} AS \`?\``;
  return position === "beforeString" ? `(${literal})` : literal;
}
