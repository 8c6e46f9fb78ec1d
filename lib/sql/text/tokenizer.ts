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

export type TokenType =
  | "space"
  | "comment"
  /** Where a MySQL comment that holds code opens or closes. What is between is read as usual. */
  | "codeCommentMark"
  | "string"
  | "quotedName"
  /** A keyword, a name or digits. */
  | "word"
  /** Any other single character. */
  | "sign";

/** The end of a quote or comment that has none. */
export const UNCLOSED = Infinity;

/** A longer word comes in parts, so that a reader who cuts words short never reads one twice. */
const LONGEST_WORD = 256;
const CODE_COMMENT = /\/\*M?!\d*/y;
const DOLLAR_QUOTE = /\$(?:[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$/y;
/** MySQL's tag may start with a digit. */
const BODY_QUOTE = /\$[\w\u0080-\uffff]*\$/y;
const ORACLE_QUOTE = /n?q'[^]/iy;
const CLOSERS: Record<string, string> = { "[": "]", "(": ")", "{": "}", "<": ">" };

/** How far a MySQL statement is into `CREATE … LANGUAGE JAVASCRIPT … AS`, after which `$$` quotes. */
type Heading = "start" | "create" | "language" | "foreign" | "as" | "none";

/** Reads SQL a token at a time. It is itself the current token, so that reading allocates nothing. */
export class Tokenizer {
  type: TokenType = "space";
  start = 0;
  /** Where the next token starts. A reader may move it, to pass over text or to cut a word short. */
  end: number;
  inCodeComment = false;
  #heading: Heading;

  constructor(
    private readonly sql: string,
    private readonly syntax: Syntax,
    from = 0,
  ) {
    this.end = from;
    this.#heading = syntax.mysql ? "start" : "none";
  }

  get text(): string {
    return this.sql.slice(this.start, this.end);
  }

  /** Whether a `$$` would now open a routine's body. Anywhere else, it is a name or a delimiter. */
  get expectsBody(): boolean {
    return this.#heading === "as";
  }

  /** Moves on a token, and says whether there was one. */
  next(): boolean {
    if (this.end >= this.sql.length) return false;
    this.start = this.end;
    this.type = this.#read(this.start);
    if (this.#heading !== "none") this.#trackHeading();
    return true;
  }

  #read(at: number): TokenType {
    const { sql, syntax } = this;
    if ((this.end = spaceEnd(sql, at)) > at) return "space";
    if ((this.end = stringEnd(sql, at, syntax)) > at) return "string";
    if (this.expectsBody && (this.end = taggedEnd(BODY_QUOTE, sql, at)) > at) return "string";
    if ((this.end = wordEnd(sql, at)) > at) return "word";
    const mayBeMark = syntax.mysql && (sql[at] === "/" || sql[at] === "*");
    if (mayBeMark && this.#readCodeCommentMark(at)) return "codeCommentMark";
    if ((this.end = commentEnd(sql, at, syntax)) > at) return "comment";
    if ((this.end = nameEnd(sql, at, syntax)) > at) return "quotedName";
    this.end = at + 1;
    return "sign";
  }

  #readCodeCommentMark(at: number): boolean {
    const closes = this.inCodeComment && this.sql.startsWith("*/", at);
    this.end = closes ? at + 2 : match(CODE_COMMENT, this.sql, at);
    if (this.end > at) this.inCodeComment = !closes;
    return this.end > at;
  }

  #trackHeading(): void {
    if (isBetweenTokens(this.type)) return;
    const word = this.type === "word" ? this.text.toUpperCase() : "";
    this.#heading = headingAfter(this.#heading, word);
  }
}

/** Whether the server passes over such a token. */
export function isBetweenTokens(type: TokenType): boolean {
  return type === "space" || type === "comment" || type === "codeCommentMark";
}

/** Gives the end of what a sticky `pattern` matches at `at`, or `at` if it does not. */
export function match(pattern: RegExp, sql: string, at: number): number {
  pattern.lastIndex = at;
  return pattern.test(sql) ? pattern.lastIndex : at;
}

function headingAfter(heading: Heading, word: string): Heading {
  if (heading === "start") return word === "CREATE" ? "create" : "none";
  if (heading === "foreign" || heading === "as") return word === "AS" ? "as" : "foreign";
  if (heading === "language" && (word === "JAVASCRIPT" || word === "WASM")) return "foreign";
  return word === "LANGUAGE" ? "language" : "create";
}

function isSpace(code: number): boolean {
  return code === 0x20 || (code >= 0x09 && code <= 0x0d);
}

/** Letters, digits, `_`, `$`, and all beyond ASCII. */
function isOfWord(code: number): boolean {
  const isLetter = (code | 0x20) >= 0x61 && (code | 0x20) <= 0x7a;
  return (
    isLetter || (code >= 0x30 && code <= 0x39) || code === 0x5f || code === 0x24 || code > 0x7f
  );
}

// Each of these returns `at` if its kind of token does not start there.

function spaceEnd(sql: string, at: number): number {
  while (at < sql.length && isSpace(sql.charCodeAt(at))) at++;
  return at;
}

function wordEnd(sql: string, at: number): number {
  const limit = Math.min(sql.length, at + LONGEST_WORD);
  while (at < limit && isOfWord(sql.charCodeAt(at))) at++;
  return at;
}

function commentEnd(sql: string, at: number, { mysql, postgres }: Syntax): number {
  const char = sql[at];
  const dashes = char === "-" && sql[at + 1] === "-" && !(mysql && sql.charCodeAt(at + 2) > 32);
  if (dashes || (mysql && char === "#")) return match(postgres ? /[^\r\n]*/y : /[^\n]*/y, sql, at);
  if (char !== "/" || sql[at + 1] !== "*") return at;
  if (!postgres) return after(sql, "*/", at + 2);
  const marks = /\/\*|\*\//g;
  marks.lastIndex = at + 2;
  for (let depth = 1; marks.test(sql);) {
    depth += sql[marks.lastIndex - 1] === "*" ? 1 : -1;
    if (depth === 0) return marks.lastIndex;
  }
  return UNCLOSED;
}

function stringEnd(sql: string, at: number, syntax: Syntax): number {
  const char = sql[at]!;
  if (char === "'" || (char === '"' && syntax.mysql)) {
    return quoteEnd(sql, at, !!syntax.backslashIn?.includes(char));
  }
  if (syntax.postgres) {
    if ((char === "E" || char === "e") && sql[at + 1] === "'") return quoteEnd(sql, at + 1, true);
    if (char === "$") return taggedEnd(DOLLAR_QUOTE, sql, at);
  }
  const opened = syntax.oracle ? match(ORACLE_QUOTE, sql, at) : at;
  if (opened === at) return at;
  const opener = sql[opened - 1]!;
  return after(sql, `${CLOSERS[opener] ?? opener}'`, opened);
}

/** Of text that ends with the same tag that opens it. */
function taggedEnd(tag: RegExp, sql: string, at: number): number {
  const opened = match(tag, sql, at);
  return opened > at ? after(sql, sql.slice(at, opened), opened) : at;
}

function nameEnd(sql: string, at: number, { backticks, brackets }: Syntax): number {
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
