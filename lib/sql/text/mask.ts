import {
  CODE_COMMENT,
  commentEnd,
  match,
  nameEnd,
  stringEnd,
  type Syntax,
  UNCLOSED,
  WORD,
} from "./scanner.js";

/** In any base. Letters that follow it go with it. */
const NUMBER = /\.?\d(?:e[+-](?=\d)|[\w.])*/iy;
const BOOLEAN = /^(TRUE|FALSE)$/i;
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}]/gu;
const SPACE = /\s+/y;

/**
 * SQL that is fit for a log: on one line, without comments, and with `?` for each string, number
 * and boolean. It ends in `…` after `maxLength` characters, or where a value's end is in doubt.
 */
export function maskLiterals(sql: string, syntax: Syntax, maxLength = Infinity): string {
  // A session can change what a backslash does, so the text must be safe under both readings.
  const plain = { ...syntax, backslashIn: "" };
  const escaping = syntax.mysql || syntax.postgres ? { ...syntax, backslashIn: `'"` } : plain;
  let masked = "";
  let gap = "";
  let inCodeComment = false;

  for (let at = 0, end: number; at < sql.length; at = end) {
    let token: string;
    if (syntax.mysql && (end = match(CODE_COMMENT, sql, at)) > at) {
      inCodeComment = true;
      token = sql.slice(at, end);
    } else if (inCodeComment && sql.startsWith("*/", at)) {
      inCodeComment = false;
      end = at + 2;
      token = "*/";
    } else if ((end = Math.max(match(SPACE, sql, at), commentEnd(sql, at, syntax))) > at) {
      gap = masked && " ";
      continue;
    } else if ((end = stringEnd(sql, at, plain)) > at) {
      if (end !== stringEnd(sql, at, escaping)) end = UNCLOSED;
      token = "?";
    } else if ((end = nameEnd(sql, at, syntax)) > at) {
      token = end === UNCLOSED ? "?" : sql.slice(at, end);
    } else if ((end = match(NUMBER, sql, at)) > at) {
      token = "?";
    } else {
      end = Math.max(match(WORD, sql, at), at + 1);
      token = sql.slice(at, end).replace(BOOLEAN, "?");
      // Oracle takes a password without quotes.
      if (syntax.oracle && token.toUpperCase() === "IDENTIFIED") end = UNCLOSED;
      // Under sql_mode=MSSQL this opens a name, which may hold a lone quote.
      if (syntax.mysql && token === "[") end = UNCLOSED;
    }
    masked += gap + token.replace(UNPRINTABLE, " ");
    gap = "";
    if (end === UNCLOSED || masked.length > maxLength) return `${masked.slice(0, maxLength)} …`;
  }
  return masked;
}
