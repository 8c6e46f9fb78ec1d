import { match, type Syntax, Tokenizer, UNCLOSED } from "./tokenizer.js";

/** In any base. Letters that follow it go with it. */
const NUMBER = /\.?\d(?:e[+-](?=\d)|[\w.])*/iy;
const BOOLEAN = /^(TRUE|FALSE)$/i;
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}]/gu;

/**
 * SQL that is fit for a log: on one line, without comments, and with `?` for each string, number
 * and boolean. It ends in `…` after `maxLength` characters, or where a value's end is in doubt.
 */
export function maskLiterals(sql: string, syntax: Syntax, maxLength = Infinity): string {
  const token = new Tokenizer(sql, { ...syntax, backslashIn: "" });
  let masked = "";
  let gap = "";
  while (token.next()) {
    if (token.type === "space" || token.type === "comment") {
      gap = masked && " ";
      continue;
    }
    const isNumber = match(NUMBER, sql, token.start) > token.start;
    if (isNumber) token.end = NUMBER.lastIndex;
    const isValue = isNumber || token.type === "string" || token.end === UNCLOSED;
    masked += gap + (isValue ? "?" : token.text.replace(BOOLEAN, "?").replace(UNPRINTABLE, " "));
    gap = "";
    if (masked.length > maxLength || leavesDoubt(token, sql, syntax)) {
      return `${masked.slice(0, maxLength)} …`;
    }
  }
  return masked;
}

/** Whether what follows this token could be part of a value. */
function leavesDoubt({ type, text, start, end }: Tokenizer, sql: string, syntax: Syntax): boolean {
  if (end === UNCLOSED) return true;
  // A session can change what a backslash does, so the text must be safe under both readings.
  if (type === "string" && text.includes("\\") && (syntax.mysql || syntax.postgres)) {
    const escaping = new Tokenizer(sql, { ...syntax, backslashIn: `'"` }, start);
    return escaping.next() && escaping.end !== end;
  }
  // Oracle takes a password without quotes.
  if (syntax.oracle) return text.toUpperCase() === "IDENTIFIED";
  // Under sql_mode=MSSQL this opens a name, which may hold a lone quote.
  return !!syntax.mysql && text === "[";
}
