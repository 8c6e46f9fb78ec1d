import { withoutAbsent } from "../../support/objects.js";
import { BOOLEAN, type Kind, oneOf } from "../kinds.js";
import { agreed, invalidIn, invalidValue } from "../source.js";
import { isDatabaseFile, namesMemory } from "../sqlite-file.js";
import { type PoolSettings, poolSettings } from "./pool.js";
import type { ParameterReader } from "./reader.js";
import { amount, PRAGMAS } from "./sqlite-pragmas.js";

export interface SqliteSettings {
  filename: string;
  memory: boolean;
  /** In the URL's order. `PRAGMA ${name} = ${value}` is safe to run. */
  pragmas: [name: string, value: string][];
  /** The text that a Date is bound as. */
  dateFormat?: "iso" | "sqlite";
  readOnly?: boolean;
  pool?: PoolSettings;
}

const DATE_FORMAT = oneOf({ iso: "iso", sqlite: "sqlite" });
const MODE = oneOf({ rwc: "rwc", ro: "ro", memory: "memory" });
const VFS = oneOf({ memdb: "memory" });
const CACHE = oneOf({ shared: true, private: false });
const HEAP_LIMIT = amount(0, 2 ** 42, 1024);
const SWITCH: Kind<boolean> = { ...BOOLEAN, parse: (text) => BOOLEAN.parse(text || "true") };

export function readSqlite(parameters: ParameterReader): SqliteSettings {
  const { value: path, source } = parameters.settings.path;
  const mode = parameters.one(MODE, "mode");
  const vfs = parameters.one(VFS, "vfs");
  const memory = !!vfs || mode?.value === "memory" || namesMemory(path);
  if (!memory && !isDatabaseFile(path)) {
    throw invalidIn(source, "write sqlite:relative.db, sqlite:///absolute.db or sqlite::memory:");
  }
  // These are checked, and change nothing.
  for (const name of ["serialized", "shared-cache"]) parameters.get(SWITCH, name);
  const ofUri = [mode, parameters.one(CACHE, "cache"), parameters.one(BOOLEAN, "uri")].find(
    Boolean,
  );
  // After "sqlite:", a "file:" is part of the file's name, which cannot be what a URI means.
  if (ofUri && !memory && /^\/?file:/.test(path)) {
    throw invalidValue(ofUri, 'needs a URL that starts with "sqlite:" or "file:", not with both');
  }
  return withoutAbsent({
    filename: memory ? ":memory:" : path,
    memory,
    pragmas: pragmasOf(parameters),
    dateFormat: parameters.get(DATE_FORMAT, "date-format"),
    readOnly: mode?.value === "ro" || undefined,
    pool: poolSettings(parameters),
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
