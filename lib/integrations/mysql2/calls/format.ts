import type { QueryOptions } from "mysql2";
import { type Client, toPositional } from "../../../databases/mysql/internals.js";
import { NO_BACKSLASH_ESCAPES } from "../../../databases/mysql/protocol/status-flags.js";

/**
 * Puts a query's values into its text now, and returns what gives that text. If it `waits`, an
 * earlier statement may change how strings are escaped, so it is formatted both ways, as by mysql2.
 */
export function formatAhead(client: Client, call: QueryOptions, waits: boolean): () => string {
  const { sql, values = [], namedPlaceholders } = toPositional(client, call);
  const format = (): string => client.format(sql, values, namedPlaceholders);
  const text = format();
  if (!waits || client.config.queryFormat) return () => text;
  const status = client.serverStatus;
  let other: () => string;
  try {
    client.serverStatus ^= NO_BACKSLASH_ESCAPES;
    const otherText = format();
    other = () => otherText;
  } catch (error) {
    other = () => {
      throw error;
    };
  } finally {
    client.serverStatus = status;
  }
  return () => ((client.serverStatus ^ status) & NO_BACKSLASH_ESCAPES ? other() : text);
}

/** Runs `start` with `format` in place of the client's own formatting. */
export function withFormat<T>(
  { config }: Client,
  format: (sql: string) => string,
  start: () => T,
): T {
  const { queryFormat } = config;
  config.queryFormat = format;
  try {
    return start();
  } finally {
    config.queryFormat = queryFormat;
  }
}

/** Whether formatting these values may add SQL, and not only literals. */
export function holdsCode(value: unknown, depth = 0): boolean {
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return false;
  if (depth > 3 || "toSqlString" in value || value instanceof Set || value instanceof Map) {
    return true;
  }
  return Object.values(value).some((inner) => holdsCode(inner, depth + 1));
}
