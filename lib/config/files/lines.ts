import { invalid } from "../../support/checks.js";
import { warn } from "../../support/warn.js";
import { ConnectionUrl } from "../connection-url.js";
import { restating } from "../parse-url.js";
import type { ConnectionSettings } from "../settings-object.js";
import { checkParameters } from "../url-settings.js";
import { readTextFile } from "./read-text-file.js";

// No message here quotes a value: in a mistyped file, any of them may be the password.

/** A line of a file, trimmed. */
export interface Line {
  file: string;
  number: number;
  text: string;
  /** Whether the file's characters beyond ASCII can be trusted. */
  unicode: boolean;
}

/** A setting, under the name that the file gives it. */
export interface Entry<T = string> {
  line: Line;
  name: string;
  value: T;
}

export function readLines(path: string | URL): Line[] {
  const { text, unicode } = readTextFile(path);
  const file = String(path);
  // Trimming also drops a byte-order mark.
  return text
    .split(/\r\n|\r|\n/)
    .map((line, index) => ({ file, number: index + 1, text: line.trim(), unicode }));
}

export function placeOf({ file, number }: Line): string {
  return `${file}, line ${number}`;
}

export function fail(line: Line, problem: string): never {
  throw invalid(`${placeOf(line)}: ${problem}`);
}

export function warnAt(line: Line, doubt: string): void {
  warn(`${placeOf(line)}: ${doubt}.`);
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

/** A MySQL URL with a parameter for each entry, checked now, while a problem still has a line. */
export function urlOf(
  file: string,
  server: Omit<ConnectionSettings, "type">,
  entries: Entry[],
): ConnectionUrl {
  const parameters = Object.fromEntries(entries.map(({ name, value }) => [name, value]));
  const where = (problem: string): string => {
    const entry = entries.find(({ name }) => problem.startsWith(`"${name}"`));
    return entry ? placeOf(entry.line) : file;
  };
  return restating(() => {
    const url = new ConnectionUrl({ type: "mysql", ...server, parameters });
    checkParameters(url);
    return url;
  }, where);
}
