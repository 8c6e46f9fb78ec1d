import { type Syntax, Tokenizer } from "./tokenizer.js";

/** Any run of space but a single blank. */
const ODD_SPACE = /\s{2,}|[^\S ]/g;

export interface Scan {
  /** The text around the placeholders: one piece more than there are of them. */
  readonly pieces: string[];
  /** Where in the text each placeholder is. */
  readonly marks: number[];
  /**
   * The statement for matching keywords in: upper case, with one space for any space and comments,
   * `''` for each string, and quoted names bare, with `_` for their odd characters and a `_` in front.
   */
  readonly code: string;
}

/** Finds the `?` placeholders and the code. Whatever is left unclosed is the server's to refuse. */
export function scan(sql: string, syntax: Syntax): Scan {
  const token = new Tokenizer(sql, syntax);
  const pieces = [""];
  const marks: number[] = [];
  let code = "";
  /** How much of the text is in `pieces`, and in `code`. */
  let cut = 0;
  let coded = 0;
  const putInCode = (text: string): void => {
    code += sql.slice(coded, token.start) + text;
    coded = token.end;
  };

  while (token.next()) {
    const { type, start } = token;
    if (type === "string") putInCode("''");
    else if (type === "comment" || type === "codeCommentMark") putInCode(" ");
    else if (type === "quotedName") {
      putInCode(` _${sql.slice(start + 1, token.end - 1).replace(/\W/g, "_")} `);
    } else if (sql[start] === "?") {
      const isOperator = syntax.postgres && sql[start + 1] === "?";
      pieces[pieces.length - 1] += sql.slice(cut, isOperator ? ++token.end - 1 : start);
      cut = token.end;
      if (isOperator) continue;
      pieces.push("");
      marks.push(start);
    }
  }
  pieces[pieces.length - 1] += sql.slice(cut);
  // Single spaces keep every pattern that is matched in it linear.
  return { pieces, marks, code: (code + sql.slice(coded)).replace(ODD_SPACE, " ").toUpperCase() };
}

/** Writes the `?` at each of `marks` as `??`, which on PostgreSQL is the operator. */
export function doubleMarks(sql: string, marks: readonly number[]): string {
  return [0, ...marks].map((from, i) => sql.slice(from, marks[i])).join("?");
}
