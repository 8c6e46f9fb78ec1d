import { Lru } from "../../support/lru.js";
import { type Bound, checkValueCount, checkValues } from "../values/parameters.js";
import type { Dialect } from "../driver.js";
import { sqlError } from "../errors.js";
import { doubleMarks, scan } from "../text/scanner.js";
import { partsOf, setAfter, type Sql } from "./sql.js";

const CACHED_TEMPLATES = 1000;
const LONGEST_CACHED = 16_384;
/** What stands for a value or a name while the text is checked. */
const HOLE = " ? ";

const BUILDS_JSON = /^JSONB?_(SET|INSERT|REPLACE|(GROUP_)?(ARRAY|OBJECT)\w*)\s*\($/;

const caches = new WeakMap<Dialect, Lru<readonly string[]>>();

/** A template's own text, and what goes between its pieces: a `?` or a quoted name. */
interface Draft {
  readonly texts: string[];
  readonly holes: string[];
  readonly values: unknown[];
  /** The holes that are for JSON. */
  readonly json: number[];
  transient: boolean;
}

/** Gives a template's text, with a `?` for each value, and the values. */
export function compile(template: Sql, dialect: Dialect): Bound {
  const { most } = dialect.values;
  let draft = toDraft(template, dialect, paddedLength);
  if (draft.values.length > most) {
    draft = { ...toDraft(template, dialect, (length) => length), transient: true };
  }
  const { texts, holes, values, transient } = draft;
  checkValueCount(values.length, dialect);
  const checked = transient ? checkTexts(texts, dialect) : checkTextsOnce(texts, dialect);
  if (draft.json.length > 0) markJsonArguments(draft, dialect);
  return { sql: fill(checked, holes), values: checkValues(values, dialect), transient };
}

/** A batch's values come from its rows, so its template has a `?` for each and only adds names. */
export function compileForBatch(template: Sql, dialect: Dialect): string {
  const { texts, holes, values } = toDraft(template, dialect, (length) => length);
  if (values.length > 0) {
    throw sqlError(
      "INVALID_PARAMETER",
      "a batch takes its values from its rows. Write ? for each.",
    );
  }
  straysOf(texts, dialect);
  return fill(texts, holes);
}

/** Given text, such a function would make a string of it. Anywhere else, JSON is its text. */
function markJsonArguments({ texts, holes, json }: Draft, dialect: Dialect): void {
  const { syntax } = dialect.text;
  const { jsonArgument } = dialect.values;
  if (jsonArgument === undefined || !texts.some((text) => /json/i.test(text))) return;
  const isJson = new Set(json);
  const openers: string[] = [];
  let hole = 0;
  for (const [token] of scan(texts.join(HOLE), syntax).code.matchAll(/\b\w+\s*\(|[()?]/g)) {
    if (token === ")") openers.pop();
    else if (token !== "?") openers.push(token);
    else if (isJson.has(hole++) && BUILDS_JSON.test(openers.at(-1) ?? "")) {
      holes[hole - 1] = jsonArgument;
    }
  }
}

function toDraft(template: Sql, dialect: Dialect, pad: (length: number) => number): Draft {
  const draft: Draft = { texts: [], holes: [], values: [], json: [], transient: false };
  let text = "";
  const addHole = (hole: string): void => {
    draft.texts.push(text);
    draft.holes.push(hole);
    text = "";
  };
  const addValue = (value: unknown): void => {
    addHole("?");
    draft.values.push(value);
  };

  for (const part of partsOf(template)) {
    if (typeof part === "string") text += part;
    else if ("value" in part) {
      if (part.isJson) draft.json.push(draft.holes.length);
      addValue(part.value);
    } else if ("name" in part) addHole(dialect.values.quoteName(part.name));
    else if ("set" in part) text += setAfter(text);
    else if ("transient" in part) draft.transient = true;
    else {
      // No item may be an array, even where the list as a whole becomes one.
      const list = checkValues(part.list, { values: {} });
      if (dialect.values.arrays === "any") {
        text += part.negated ? " <> ALL(" : " = ANY(";
        addValue(list);
      } else {
        text += `${part.negated ? " NOT" : ""} IN (${list.length === 0 ? dialect.values.noRows : ""}`;
        for (let i = 0, length = pad(list.length); i < length; i++) {
          if (i > 0) text += ", ";
          addValue(list[Math.min(i, list.length - 1)]);
        }
      }
      text += ")";
    }
  }
  draft.texts.push(text);
  return draft;
}

/**
 * A list repeats its last value up to one of a few lengths, so that lists of many lengths share a
 * few prepared statements. Oracle before 23ai takes no more than 1 000.
 */
function paddedLength(length: number): number {
  const unit = length > 512 ? 1000 : 1;
  return length && unit * 2 ** Math.max(0, Math.ceil(Math.log2(length / unit)));
}

/** A space keeps a hole from joining what stands beside it, as in `??` or two quoted names. */
function fill(texts: readonly string[], holes: readonly string[]): string {
  let sql = texts[0]!;
  for (let i = 0; i < holes.length; i++) {
    const [before, after] = [texts[i]!, texts[i + 1]!];
    const apart = (before === "" && i > 0) || /[?"`]/.test(before.slice(-1));
    sql += (apart ? " " : "") + holes[i] + (/[\w?"`]/.test(after.charAt(0)) ? " " : "") + after;
  }
  return sql;
}

function checkTextsOnce(texts: string[], dialect: Dialect): readonly string[] {
  let cache = caches.get(dialect);
  if (cache === undefined) caches.set(dialect, (cache = new Lru()));
  const key = texts.join("\0");
  let checked = cache.get(key);
  // The lengths tell a NUL in the text from one between two pieces.
  if (checked?.length === texts.length) return checked;
  checked = checkTexts(texts, dialect);
  if (key.length <= LONGEST_CACHED && !texts.some((text) => text.includes("\0"))) {
    cache.set(key, checked);
    cache.trim(CACHED_TEMPLATES);
  }
  return checked;
}

/** A `?` in the text itself can only be PostgreSQL's operator. */
function checkTexts(texts: string[], dialect: Dialect): string[] {
  const { strays, code } = straysOf(texts, dialect);
  const { postgres } = dialect.text.syntax;
  if (postgres ? texts.length > 1 && /(?<![\w$])\$\d/.test(code) : strays.size > 0) {
    throw sqlError("INVALID_SQL", "in a template, write each value as ${value}, not as ? or $1");
  }
  return texts.map((text, i) => doubleMarks(text, strays.get(i) ?? []));
}

/** Finds each `?` in the pieces' own code, and refuses a hole that is not in code. */
function straysOf(
  texts: string[],
  { text: { syntax } }: Dialect,
): { strays: Map<number, number[]>; code: string } {
  const { marks, code } = scan(texts.join(HOLE), syntax);
  const strays = new Map<number, number[]>();
  let start = 0;
  let next = 0;
  texts.forEach((text, i) => {
    const end = start + text.length;
    for (; next < marks.length && marks[next]! < end; next++) {
      strays.set(i, [...(strays.get(i) ?? []), marks[next]! - start]);
    }
    if (i < texts.length - 1 && marks[next++] !== end + 1) {
      const advice = "Take the quotes away: a value needs none, and sql.id adds its own.";
      throw sqlError("INVALID_SQL", `a \${…} stands inside quotes or a comment. ${advice}`);
    }
    start = end + HOLE.length;
  });
  return { strays, code };
}
