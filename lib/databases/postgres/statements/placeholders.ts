import type { Statement } from "../../../sql/text/statement.js";

/** What the text around a placeholder tells of its type. */
export interface Placeholder {
  /** A cast gives the type, so no column has a say in it. */
  readonly cast: boolean;
  /** An operator computes with it, and which one that is depends on the type. */
  readonly operand: boolean;
  /** It is an array, whatever the columns are. */
  readonly array: boolean;
}

const NUMBERED = / ?(?<![\w$\u0080-\uffff])\$(\d+) ?/;
const OPERATOR = /[-+*/%^|&#]/;
const ARRAY_CAST = /^:: ?[\w. ]+(\([\d, ]+\) ?)?\[/;
const QUANTIFIER = /\b(ANY|ALL|SOME) ?\($/;

const UNUSED: Placeholder = { cast: false, operand: false, array: false };
const NONE: readonly Placeholder[] = [];

/** By number. One that stands in several places counts as the least safe of them. */
export function placeholdersOf(statement: Statement): readonly Placeholder[] {
  return statement.parameterCount === 0 ? NONE : statement.derive(read);
}

function read({ code, numbered, parameterCount }: Statement): Placeholder[] {
  let count = 0;
  const toNumber = (mark: string): string => (mark === "?" && !numbered ? ` $${++count} ` : "?");
  const pieces = code.replace(/ ?(\?\??) ?/g, (_, mark: string) => toNumber(mark)).split(NUMBERED);
  const found: Placeholder[] = [];
  for (let at = 1; at < pieces.length; at += 2) {
    const [before, after] = [pieces[at - 1]!.slice(-8), pieces[at + 1]!];
    const index = Number(pieces[at]) - 1;
    const { cast = true, operand = false, array = true } = found[index] ?? {};
    found[index] = {
      cast: cast && after.startsWith("::"),
      operand: operand || OPERATOR.test(before.slice(-1) + after.charAt(0)),
      array:
        array && (ARRAY_CAST.test(after) || (QUANTIFIER.test(before) && after.startsWith(")"))),
    };
  }
  return Array.from({ length: parameterCount }, (_, index) => found[index] ?? UNUSED);
}
