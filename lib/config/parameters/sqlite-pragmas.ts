import { BOOLEAN, fold, INT32_MAX, integer, type Kind, oneOf } from "../kinds.js";

// SQLite ignores a misspelt pragma, and takes a misspelt value for "off" or for the default, so
// both are checked here. Each kind gives SQL that is safe after `PRAGMA name =`.

const FLAG: Kind<string> = {
  expected: BOOLEAN.expected,
  parse: (text) => (BOOLEAN.parse(text) === undefined ? undefined : fold(text)),
};

const QUOTED: Kind<string> = {
  expected: "some text",
  parse: (text) => `'${text.replaceAll("'", "''")}'`,
};

function keyword(words: string): Kind<string> {
  return oneOf(Object.fromEntries(words.split(" ").map((name) => [name, name])));
}

function either(first: Kind<string>, second: Kind<string>): Kind<string> {
  return {
    expected: `${first.expected}, or ${second.expected}`,
    parse: (text) => first.parse(text) ?? second.parse(text),
  };
}

/** A whole number, multiplied by `unit`. */
export function amount(min: number, max: number, unit = 1): Kind<string> {
  const kind = integer(min, max);
  return {
    expected: kind.expected,
    parse: (text) => (kind.parse(text) === undefined ? undefined : String(Number(text) * unit)),
  };
}

function each(names: string, kind: Kind<string>): [string, Kind<string>][] {
  return names.split(/\s+/).map((name) => [name, kind]);
}

/** Every pragma that takes a setting, with the values that it understands. */
export const PRAGMAS: ReadonlyMap<string, Kind<string>> = new Map([
  ...each(
    `automatic_index case_sensitive_like cell_size_check checkpoint_fullfsync count_changes
     defer_foreign_keys empty_result_callbacks foreign_keys full_column_names fullfsync
     ignore_check_constraints legacy_alter_table query_only read_uncommitted recursive_triggers
     reverse_unordered_selects short_column_names trusted_schema`,
    FLAG,
  ),
  ...each(
    "analysis_limit busy_timeout incremental_vacuum optimize schema_version threads",
    amount(0, INT32_MAX),
  ),
  ...each(
    "application_id cache_size user_version wal_autocheckpoint",
    amount(-INT32_MAX - 1, INT32_MAX),
  ),
  ...each("hard_heap_limit max_page_count soft_heap_limit", amount(0, Number.MAX_SAFE_INTEGER)),
  ...each("journal_size_limit mmap_size", amount(-1, Number.MAX_SAFE_INTEGER)),
  ["auto_vacuum", keyword("none full incremental 0 1 2")],
  ["cache_spill", either(FLAG, amount(-INT32_MAX, INT32_MAX))],
  [
    "encoding",
    oneOf({
      "UTF-8": "'UTF-8'",
      "UTF-16": "'UTF-16'",
      "UTF-16le": "'UTF-16le'",
      "UTF-16be": "'UTF-16be'",
    }),
  ],
  ["journal_mode", keyword("delete truncate persist memory wal off")],
  ["locking_mode", keyword("normal exclusive")],
  ["page_size", keyword("512 1024 2048 4096 8192 16384 32768 65536")],
  ["secure_delete", either(FLAG, keyword("fast"))],
  ["synchronous", either(keyword("normal full extra 2 3"), FLAG)],
  ["temp_store", keyword("default file memory 0 1 2")],
  ["temp_store_directory", QUOTED],
  ["wal_checkpoint", keyword("passive full restart truncate")],
  ["writable_schema", either(FLAG, keyword("reset"))],
]);
