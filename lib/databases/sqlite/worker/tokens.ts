import { isBetweenTokens, match, type Syntax, Tokenizer } from "../../../sql/text/tokenizer.js";

/** A piece of SQL other than space or a comment. */
export interface Token {
  /** In upper case, with its quotes if it has any. */
  readonly text: string;
  readonly start: number;
  readonly end: number;
}

/** Text to put in at a position. */
export type Insertion = [at: number, text: string];

const SYNTAX: Syntax = { backticks: true, brackets: true };
/** A placeholder with a number or a name. */
const PLACEHOLDER = /\?\d*|[:@#][\w$\u0080-\uffff]+/y;
const BYTE_ORDER_MARK = "\ufeff";

/** A name starts at a token, so one that starts with a negation lacks the opening mark. */
const INSERTED = /(\/\*grabpool\*\/.*?|^\(-)\/\*\*\//g;

export function tokenize(sql: string): Token[] {
  const tokens: Token[] = [];
  for (const token = new Tokenizer(sql, SYNTAX); token.next();) {
    const { type, start } = token;
    if (type === "sign") token.end = Math.max(token.end, match(PLACEHOLDER, sql, start));
    if (sql[start] === BYTE_ORDER_MARK) token.end = start + 1;
    else if (!isBetweenTokens(type)) {
      tokens.push({ text: token.text.toUpperCase(), start, end: start + token.text.length });
    }
  }
  return tokens;
}

export function unquote(text: string): string {
  return /^["'`[]/.test(text) ? text.slice(1, -1) : text;
}

/** Marks what it puts in, so that {@link withoutInsertions} can take it out again. */
export function insert(sql: string, insertions: Insertion[]): string {
  let result = "";
  let from = 0;
  for (const [at, text] of insertions.toSorted(([a], [b]) => a - b)) {
    result += `${sql.slice(from, at)}/*grabpool*/${text}/**/`;
    from = at;
  }
  return result + sql.slice(from);
}

/** A column with no alias is named by its text. */
export function withoutInsertions(name: string): string {
  return name.replace(INSERTED, "");
}
