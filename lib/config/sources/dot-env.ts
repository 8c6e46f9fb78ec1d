import { expand, type Variable } from "./expansion.js";
import type { FileContent } from "./file-content.js";
import { checkValue, fail, type Line, warnAt } from "./lines.js";
import { readUrl } from "./url.js";

const KEY = "DATABASE_URL";
const ASSIGNMENT = /^(?:export\s+)?([\w.-]+)\s*=(.*)$/s;

/** Whether a line sets `DATABASE_URL`. */
export function hasDatabaseUrl({ text }: Line): boolean {
  return ASSIGNMENT.exec(text)?.[1] === KEY;
}

/** Reads `DATABASE_URL` from a `.env` file. The process's environment is left as it is. */
export function readDotEnv(file: string, lines: Line[]): FileContent {
  const variables = readVariables(lines);
  const entry = variables.get(KEY) ?? fail({ form: "file", file }, `"${KEY}" is missing`);
  const { line } = entry;
  const text = checkValue(line, KEY, expand(entry, variables));
  const settings = readUrl({ form: "URL", file, line: line.line, variable: KEY }, text);
  if (process.env[KEY] && process.env[KEY] !== text) {
    warnAt(line, `the environment has another "${KEY}". The file's is used`);
  }
  const values = [...variables].map(([name, { value }]) => [name, value] as const);
  return { settings, variables: Object.fromEntries(values) };
}

/** Lines that are no assignment are passed over, since the file serves other programs too. */
function readVariables(lines: Line[]): Map<string, Variable> {
  const variables = new Map<string, Variable>();
  for (let index = 0; index < lines.length; index++) {
    const line = lines[index]!;
    const [, name, raw = ""] = ASSIGNMENT.exec(line.text) ?? [];
    if (!name) continue;
    const quote = /^\s*(["'`])/.exec(raw)?.[1];
    const value = quote ? inQuotes(raw.trim(), quote) : raw.split(/\s#/, 1)[0]!.trim();
    if (value === undefined) {
      if (name === KEY) fail(line, `"${KEY}" starts with a quote, so one must end it on this line`);
      // A value of several lines, such as a key, may hold what looks like assignments.
      if (raw.indexOf(quote!) === raw.lastIndexOf(quote!)) {
        index = closingLine(lines, index, quote!);
      }
      continue;
    }
    const earlier = variables.get(name);
    if (name === KEY && earlier && earlier.value !== value) {
      warnAt(line, `"${KEY}" has a different value on line ${earlier.line.line}. The last is used`);
    }
    variables.set(name, { name, line, value, literal: quote === "'", earlier });
  }
  return variables;
}

/** Up to the first quote that only a comment follows: the JSON in a URL has quotes of its own. */
function inQuotes(text: string, quote: string): string | undefined {
  const end = text.slice(1).search(new RegExp(`${quote}($|\\s*#)`));
  return end < 0 ? undefined : text.slice(1, end + 1).replaceAll(`\\${quote}`, quote);
}

function closingLine(lines: Line[], start: number, quote: string): number {
  for (let index = start + 1; index < lines.length; index++) {
    if (lines[index]!.text.includes(quote)) return index;
  }
  return start;
}
