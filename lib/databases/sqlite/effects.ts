import type { SessionEffect } from "../../sql/text/rules.js";
import {
  DEFAULT_BUSY_TIMEOUT_MS,
  isOn,
  REBUILD_ADVICE,
  SESSION_PRAGMAS,
  type Setting,
  toSetting,
} from "./pragmas.js";

/** These decide which rows a later statement changes, or what it makes of the schema. */
const CHANGE_DATA =
  /^(foreign_keys|recursive_triggers|legacy_alter_table|case_sensitive_like|query_only)$/;

const DEFAULTS = { foreign_keys: "on", busy_timeout: String(DEFAULT_BUSY_TIMEOUT_MS) };

const TEMPORARY = /^CREATE (TEMP(ORARY)? |(\w+ ){1,5}_?TEMP ?\.)/;

/** `pragmas` are those that each session starts with. To set one of them again loses nothing. */
export function sessionEffects(
  pragmas: readonly [name: string, value: string][],
): (code: string) => SessionEffect | undefined {
  const initial = new Map([...Object.entries(DEFAULTS), ...pragmas]);
  return (code) => {
    if (/^ATTACH\b/.test(code)) return { name: "ATTACH" };
    if (TEMPORARY.test(code)) return { name: "CREATE TEMP" };
    const setting = toSetting(code);
    return setting && pragmaEffect(setting, initial.get(setting.name));
  };
}

function pragmaEffect({ name, value }: Setting, initial?: string): SessionEffect | undefined {
  const effect = { name: `PRAGMA ${name}` };
  if (CHANGE_DATA.test(name)) {
    // The scanner hides what a string holds.
    if (value !== "''" && isOn(value) === isOn(initial ?? "off")) return undefined;
    const advice =
      name === "foreign_keys" ? REBUILD_ADVICE : "Run it on a connection that you hold with use()";
    const refusal =
      `${effect.name} on the pool itself would be undone before the next statement. ` +
      `${advice}. For every connection, set ${name} in the URL.`;
    return { ...effect, refusal };
  }
  if (value === initial) return undefined;
  // A change to WAL, or from it, is kept in the file.
  const fromWal = value === "delete" && (initial ?? "wal") === "wal";
  if (name === "journal_mode" && (value === "wal" || fromWal)) return undefined;
  return name === "busy_timeout" || SESSION_PRAGMAS.includes(name) ? effect : undefined;
}
