/** How a database's SQL marks what is not code. `'…'`, `"…"`, `--` and block comments always do. */
export interface Syntax {
  /** A backslash escapes the next character inside these quotes. */
  readonly backslashIn?: string;
  /** Names may be quoted as `` `name` ``. */
  readonly backticks?: boolean;
  /** Names may be quoted as `[name]`. */
  readonly brackets?: boolean;
  /** MySQL: `#` comments; `--` needs a space after it; `/*!` holds code; `"…"` is a string; `AS $$…$$`. */
  readonly mysql?: boolean;
  /** PostgreSQL: `E'…'`, `$tag$…$tag$`, nested comments, and `??` for a literal `?`. */
  readonly postgres?: boolean;
  /** Oracle: `q'[…]'`. */
  readonly oracle?: boolean;
}

interface Scan {
  /** The text around the placeholders: one piece more than there are of them. */
  readonly pieces: string[];
  /** Where in the text each placeholder is. */
  readonly marks: number[];
  /**
   * The statement for matching keywords in: upper case, with a space for each comment, `''` for
   * each string, and quoted names bare, with `_` for their odd characters and a `_` in front.
   */
  readonly code: string;
}

export const WORD = /[\w$\u0080-\uffff]+/y;
const DOLLAR_QUOTE = /\$(?:[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$/y;
/** MySQL's tag may start with a digit. */
export const BODY_QUOTE = /\$[\w\u0080-\uffff]*\$/y;
const FOREIGN_HEADING = /^\s*CREATE\b(?=.*\bLANGUAGE\s+(JAVASCRIPT|WASM)\b).*\bAS\s*$/is;
export const CODE_COMMENT = /\/\*M?!\d*/y;
/** A run with nothing special in it. It stops before a word, which may be a string's prefix. */
const PLAIN = /[^'"`[?/*#$-]*[^'"`[?/*#$\w\u0080-\uffff-]/y;
const CLOSERS: Record<string, string> = { "[": "]", "(": ")", "{": "}", "<": ">" };

/** The end of a quote or comment that has none. */
export const UNCLOSED = Infinity;

/** Finds the `?` placeholders, in one pass. Whatever is left unclosed is the server's to refuse. */
export function scan(sql: string, syntax: Syntax): Scan {
  const pieces: string[] = [];
  const marks: number[] = [];
  let piece = "";
  let pieceStart = 0;
  let code = "";
  let inCodeComment = false;
  let mayHaveBody = syntax.mysql;

  for (let at = 0, end: number; at < sql.length; at = end) {
    const char = sql[at]!;
    if (char === "?") {
      const literal = syntax.postgres && sql[at + 1] === "?";
      piece += sql.slice(pieceStart, literal ? at + 1 : at);
      pieceStart = end = at + (literal ? 2 : 1);
      if (!literal) {
        pieces.push(piece);
        marks.push(at);
        piece = "";
      }
      code += "?";
    } else if (syntax.mysql && (end = match(CODE_COMMENT, sql, at)) > at) {
      inCodeComment = true;
      code += " ";
    } else if (inCodeComment && sql.startsWith("*/", at)) {
      inCodeComment = false;
      end = at + 2;
      code += " ";
    } else if ((end = commentEnd(sql, at, syntax)) > at) {
      code += " ";
    } else if ((end = stringEnd(sql, at, syntax)) > at) {
      code += "''";
    } else if (mayHaveBody && char === "$" && match(BODY_QUOTE, sql, at) > at) {
      mayHaveBody = false;
      if ((end = bodyEnd(sql, at, code)) > at) code += "''";
    } else if ((end = nameEnd(sql, at, syntax)) > at) {
      code += ` _${sql.slice(at + 1, end - 1).replace(/\W/g, "_")} `;
    } else {
      end = match(PLAIN, sql, at);
      if (end === at) end = Math.max(match(WORD, sql, at), at + 1);
      code += sql.slice(at, end);
    }
  }
  pieces.push(piece + sql.slice(pieceStart));
  return { pieces, marks, code: code.toUpperCase() };
}

/** Writes the `?` at each of `marks` as `??`, which on PostgreSQL is the operator. */
export function doubleMarks(sql: string, marks: readonly number[]): string {
  return [0, ...marks].map((from, i) => sql.slice(from, marks[i])).join("?");
}

// Each of these returns `at` if its kind of token does not start there.

export function commentEnd(sql: string, at: number, { mysql, postgres }: Syntax): number {
  const dashes = sql.startsWith("--", at) && !(mysql && sql.charCodeAt(at + 2) > 32);
  if (dashes || (mysql && sql[at] === "#"))
    return match(postgres ? /[^\r\n]*/y : /[^\n]*/y, sql, at);
  if (!sql.startsWith("/*", at)) return at;
  if (!postgres) return after(sql, "*/", at + 2);
  const marks = /\/\*|\*\//g;
  marks.lastIndex = at + 2;
  for (let depth = 1; marks.test(sql);) {
    depth += sql[marks.lastIndex - 1] === "*" ? 1 : -1;
    if (depth === 0) return marks.lastIndex;
  }
  return UNCLOSED;
}

export function stringEnd(sql: string, at: number, syntax: Syntax): number {
  const char = sql[at]!;
  if (char === "'" || (char === '"' && syntax.mysql)) {
    return quoteEnd(sql, at, !!syntax.backslashIn?.includes(char));
  }
  if (syntax.postgres) {
    if ((char === "E" || char === "e") && sql[at + 1] === "'") return quoteEnd(sql, at + 1, true);
    const opened = char === "$" ? match(DOLLAR_QUOTE, sql, at) : at;
    if (opened > at) return after(sql, sql.slice(at, opened), opened);
  }
  if (syntax.oracle) {
    const opened = match(/n?q'[^]/iy, sql, at);
    const opener = sql[opened - 1]!;
    if (opened > at) return after(sql, `${CLOSERS[opener] ?? opener}'`, opened);
  }
  return at;
}

/**
 * Of the body of a MySQL routine or library in another language, which opens with a statement's
 * first BODY_QUOTE. Anywhere else, `$$` is a name or a script's delimiter.
 *
 * @param heading - The `code` of the statement up to there.
 */
export function bodyEnd(sql: string, at: number, heading: string): number {
  if (!FOREIGN_HEADING.test(heading)) return at;
  const opened = match(BODY_QUOTE, sql, at);
  return after(sql, sql.slice(at, opened), opened);
}

export function nameEnd(sql: string, at: number, { backticks, brackets }: Syntax): number {
  if (sql[at] === '"' || (backticks && sql[at] === "`")) return quoteEnd(sql, at, false);
  return brackets && sql[at] === "[" ? after(sql, "]", at) : at;
}

function quoteEnd(sql: string, at: number, backslash: boolean): number {
  const quote = sql[at];
  for (let i = at + 1; i < sql.length; i++) {
    if (backslash && sql[i] === "\\") i++;
    else if (sql[i] === quote && sql[++i] !== quote) return i;
  }
  return UNCLOSED;
}

function after(sql: string, closer: string, from: number): number {
  const found = sql.indexOf(closer, from);
  return found < 0 ? UNCLOSED : found + closer.length;
}

export function match(pattern: RegExp, sql: string, at: number): number {
  pattern.lastIndex = at;
  return pattern.test(sql) ? pattern.lastIndex : at;
}
