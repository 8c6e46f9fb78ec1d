import type { PoolError } from "../errors.js";
import { invalid } from "../support/checks.js";

// No error about settings quotes a value: after a slip in typing, any of them may be the password.

/** Where settings were written. */
export interface Source {
  form: "URL" | "object" | "file";
  file?: string;
  line?: number;
  /** The file's variable that holds the URL. */
  variable?: string;
}

export const A_URL: Source = { form: "URL" };
export const AN_OBJECT: Source = { form: "object" };

/** A value, and where it came from. */
export interface Given<T = string> {
  value: T;
  source: Source;
  /** What an error calls it: its key as that was spelt, in quotes, or a part of a URL. */
  label: string;
}

/** A value that was written under `key`. */
export function given<T>(source: Source, key: string, value: T): Given<T> {
  return { value, source, label: `"${key}"` };
}

/** What a message about this source starts with. */
export function placeOf({ form, file, line, variable }: Source): string {
  if (file === undefined) return `invalid connection ${form === "URL" ? "URL" : "settings"}`;
  return `${file}${line ? `, line ${line}` : ""}${variable ? `: "${variable}"` : ""}`;
}

/** The error for a problem in a source. */
export function invalidIn(source: Source, problem: string): PoolError {
  return invalid(`${placeOf(source)}: ${problem}`);
}

/** The error for one value. `problem` follows its label: `must be a number`. */
export function invalidValue({ source, label }: Given<unknown>, problem: string): PoolError {
  return invalidIn(source, `${label} ${problem}`);
}

/** Names `other` in an error about `subject`, with its own place if that is a different one. */
export function mention(other: Given<unknown>, subject: Given<unknown>): string {
  const { file, line } = other.source;
  if (file !== subject.source.file) return `${other.label} (${placeOf(other.source)})`;
  return line === subject.source.line ? other.label : `${other.label} on line ${line}`;
}

/** The first of several statements of one setting, which must all mean the same. */
export function agreed<G extends Given<unknown>>(
  statements: G[],
  meaning: (statement: G) => unknown = ({ value }) => value,
): G | undefined {
  const [first] = statements;
  const other = first && statements.find((it) => meaning(it) !== meaning(first));
  if (!other) return first;
  throw invalidValue(
    first,
    first.label === other.label
      ? "is given twice, with different values"
      : `and ${mention(other, first)} contradict each other`,
  );
}
