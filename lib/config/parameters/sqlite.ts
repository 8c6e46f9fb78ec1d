import { withoutAbsent } from "../../support/objects.js";
import { BOOLEAN, type Kind, oneOf } from "../kinds.js";
import { agreed, invalidIn } from "../source.js";
import { isDatabaseFile } from "../sqlite-file.js";
import type { ParameterReader } from "./reader.js";
import { amount, PRAGMAS } from "./sqlite-pragmas.js";

export interface SqliteSettings {
  filename: string;
  memory: boolean;
  /** In the URL's order. `PRAGMA ${name} = ${value}` is safe to run. */
  pragmas: [name: string, value: string][];
  /** The text that a Date is bound as. */
  dateFormat?: "iso" | "sqlite";
}

const DATE_FORMAT = oneOf({ iso: "iso", sqlite: "sqlite" });
const HEAP_LIMIT = amount(0, 2 ** 42, 1024);
const SWITCH: Kind<boolean> = { ...BOOLEAN, parse: (text) => BOOLEAN.parse(text || "true") };

export function readSqlite(parameters: ParameterReader): SqliteSettings {
  const { value: filename, source } = parameters.settings.path;
  if (!isDatabaseFile(filename)) {
    throw invalidIn(source, "write sqlite:relative.db, sqlite:///absolute.db or sqlite::memory:");
  }
  // These are checked, and change nothing.
  for (const name of ["serialized", "shared-cache"]) parameters.get(SWITCH, name);
  return withoutAbsent({
    filename,
    memory: filename === ":memory:",
    pragmas: pragmasOf(parameters),
    dateFormat: parameters.get(DATE_FORMAT, "date-format"),
  });
}

function pragmasOf(parameters: ParameterReader): SqliteSettings["pragmas"] {
  const names = parameters.settings.parameters.map(({ name }) => name);
  const found = [...PRAGMAS].flatMap(([pragma, kind]) => {
    const statements = parameters.all(kind, pragma);
    if (pragma === "soft_heap_limit") statements.push(...parameters.all(HEAP_LIMIT, "heap_limit"));
    const given = agreed(statements);
    return given ? { pragma, value: given.value, at: names.indexOf(given.name) } : [];
  });
  // Order matters: page_size has no effect after journal_mode=wal.
  return found.sort((a, b) => a.at - b.at).map(({ pragma, value }) => [pragma, value]);
}
