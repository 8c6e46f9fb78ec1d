import { warn } from "../../support/warn.js";
import { invalidIn, placeOf, type Source } from "../source.js";
import { readTextFile } from "./read-text-file.js";

/** A line of a file, trimmed. */
export interface Line extends Source {
  file: string;
  line: number;
  text: string;
  /** Whether the file's characters beyond ASCII can be trusted. */
  unicode: boolean;
}

export function readLines(path: string | URL): Line[] {
  const { text, unicode } = readTextFile(path);
  const file = String(path);
  // Trimming also drops a byte-order mark.
  return text
    .split(/\r\n|\r|\n/)
    .map((line, index) => ({ form: "file", file, line: index + 1, text: line.trim(), unicode }));
}

/** Whether a line says anything: it is not empty, and no comment. */
export function hasContent({ text }: Line): boolean {
  return !/^($|[#;])/.test(text);
}

export function fail(source: Source, problem: string): never {
  throw invalidIn(source, problem);
}

export function warnAt(source: Source, doubt: string): void {
  warn(`${placeOf(source)}: ${doubt}.`);
}

/** Refuses a value that cannot be what was typed. */
export function checkValue(line: Line, key: string, value: string): string {
  if (/[\p{Cs}\uFFFD]/u.test(value) || (!line.unicode && /\P{ASCII}/u.test(value))) {
    fail(line, `"${key}" has characters in an unknown encoding; save the file as UTF-8`);
  }
  if (/(?!\t)\p{Cc}/u.test(value)) fail(line, `"${key}" holds a control character`);
  return value;
}

/** A password looks like a key if it slips a line or loses its own "=", so `mayBeSecret` hides it. */
export function unknownKey(line: Line, name: string, mayBeSecret: boolean, keys: string[]): never {
  const printable = !mayBeSecret && /^(?!password)[a-z][\w-]{0,31}$/i.test(name);
  fail(line, `unknown key${printable ? ` "${name}"` : ""}; the keys are ${keys.join(", ")}`);
}
