import { isRecord } from "../../support/objects.js";
import { sqlError } from "../errors.js";
import type { SqlValue } from "../types.js";
import { stringifyJson } from "../values/json.js";
import { type Part, partsOf, Sql } from "./sql.js";

/** The {@link sql} template, and the helpers that make pieces for it. */
export interface SqlTag {
  /** Binds each value, and splices in each piece that {@link sql} or a helper has made. */
  (strings: TemplateStringsArray, ...values: (SqlValue | Sql)[]): Sql;
  /** A quoted name. Several parts are joined by dots, as in `sql.id(schema, table)`. */
  id(...names: [string, ...string[]]): Sql;
  /** `IN (…)`, after what is compared. An empty list matches no row. */
  in(values: Iterable<SqlValue>): Sql;
  /** `NOT IN (…)`, after what is compared. An empty list matches every row. */
  notIn(values: Iterable<SqlValue>): Sql;
  /** `(a, b) VALUES (?, ?), …`, from one object or from several with the same keys. */
  values(rows: object | readonly object[]): Sql;
  /** `SET a = ?, b = ?`. It leaves the word `SET` out where the text before it needs none. */
  set(changes: object): Sql;
  /** Binds a value as JSON: as its text, but to a function that builds JSON as that value. A `bigint` keeps its digits. */
  json(value: unknown): Sql;
  /** Pieces or values, with a separator between them. Default: a comma. */
  join(items: Iterable<SqlValue | Sql>, separator?: Sql | string): Sql;
  /** Text that goes into the SQL as it is. Never give it anything that a user wrote. */
  raw(text: string): Sql;
}

/** Any other separator must say that it is SQL, so that text from a user cannot become one. */
const SEPARATOR = /^\s*([,+]?|\|\||AND|OR|UNION( ALL)?)\s*$/i;
const MOST_JOINED_TO_CACHE = 16;
const TRANSIENT: Part = { transient: true };

/**
 * Writes a statement whose values are always bound.
 *
 * ```ts
 * await pool.query(sql`SELECT * FROM ${sql.id(table)} WHERE id ${sql.in(ids)} AND age > ${30}`);
 * ```
 */
export const sql: SqlTag = Object.assign(template, {
  id: (...names: unknown[]) =>
    new Sql(between((names.length > 0 ? names : [""]).map(toName), ["."])),
  in: (values: unknown) => new Sql([{ list: toList("sql.in", values), negated: false }]),
  notIn: (values: unknown) => new Sql([{ list: toList("sql.notIn", values), negated: true }]),
  values,
  set,
  json: (value: unknown) => new Sql([{ value: stringifyJson(value), isJson: true }]),
  join,
  raw(text: unknown) {
    if (typeof text !== "string") throw sqlError("INVALID_SQL", "sql.raw takes a string");
    return new Sql([text]);
  },
});

function template(strings: TemplateStringsArray, ...values: unknown[]): Sql {
  if (!Array.isArray(strings) || !Array.isArray(strings.raw)) {
    throw sqlError("INVALID_SQL", "write sql`…` with backticks and no brackets");
  }
  const parts: Part[] = [];
  strings.forEach((text: string | undefined, i) => {
    if (text === undefined)
      throw sqlError("INVALID_SQL", "in a template, write a backslash as \\\\");
    parts.push(text);
    if (i < values.length) for (const part of toParts(values[i])) parts.push(part);
  });
  return new Sql(parts);
}

function values(given: unknown): Sql {
  const rows = (Array.isArray(given) ? [...(given as unknown[])] : [given]).map((row, i) =>
    toEntries(`row ${i} of sql.values`, row),
  );
  if (rows[0] === undefined) {
    throw sqlError(
      "INVALID_PARAMETER",
      "sql.values got no rows. Skip the insert when there are none.",
    );
  }
  const keys = [...rows[0].keys()];
  const tuples = rows.map((row, i) => {
    const odd =
      keys.find((key) => !row.has(key)) ?? [...row.keys()].find((key) => !rows[0]!.has(key));
    if (odd === undefined) return ["(", ...between(keys.map((key) => toParts(row.get(key)))), ")"];
    const problem = `only one of rows 0 and ${i} of sql.values has "${odd}"`;
    throw sqlError(
      "INVALID_PARAMETER",
      `${problem}. Give every row the same keys, with null for NULL.`,
    );
  });
  const head = ["(", ...between(keys.map(toName)), ") VALUES "];
  return new Sql([...head, ...between(tuples), ...(rows.length > 1 ? [TRANSIENT] : [])]);
}

function set(changes: unknown): Sql {
  const entries = [...toEntries("the object of sql.set", changes)];
  const assignments = entries.map(([key, value]) => [...toName(key), " = ", ...toParts(value)]);
  return new Sql([{ set: true }, ...between(assignments)]);
}

function join(given: unknown, separator: unknown = ","): Sql {
  const isPlain = typeof separator === "string" && SEPARATOR.test(separator);
  if (!isPlain && !(separator instanceof Sql)) {
    throw sqlError(
      "INVALID_SQL",
      "write this separator of sql.join as a template, such as sql` - `",
    );
  }
  const items = toList("sql.join", given).map(toParts);
  const parts = between(
    items,
    isPlain ? [` ${separator.trim()} `] : [" ", ...toParts(separator), " "],
  );
  return new Sql(items.length > MOST_JOINED_TO_CACHE ? [...parts, TRANSIENT] : parts);
}

function between(items: (readonly Part[])[], separator: readonly Part[] = [", "]): Part[] {
  return items.flatMap((item, i) => (i === 0 ? item : [...separator, ...item]));
}

function toParts(value: unknown): readonly Part[] {
  return value instanceof Sql ? partsOf(value) : [{ value }];
}

function toName(name: unknown): Part[] {
  if (typeof name === "string" && name !== "" && !name.includes("\0")) return [{ name }];
  throw sqlError("INVALID_SQL", "a name must be a string that is not empty and holds no NUL");
}

function toList(helper: string, given: unknown): unknown[] {
  const isList = typeof given === "object" && given !== null && Symbol.iterator in given;
  if (isList && !ArrayBuffer.isView(given)) return [...(given as Iterable<unknown>)];
  throw sqlError("INVALID_PARAMETER", `${helper} takes an array or a Set`);
}

function toEntries(what: string, given: unknown): Map<string, unknown> {
  const entries = new Map<string, unknown>(isRecord(given) ? Object.entries(given) : []);
  if (entries.size === 0) {
    throw sqlError("INVALID_PARAMETER", `${what} must be an object with at least one key`);
  }
  for (const [key, value] of entries) {
    if (value !== undefined) continue;
    const advice = "Use null for NULL, or leave the key out.";
    throw sqlError("INVALID_PARAMETER", `"${key}" is undefined in ${what}. ${advice}`);
  }
  return entries;
}
