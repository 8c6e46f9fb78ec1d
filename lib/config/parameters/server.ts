import { withoutAbsent } from "../../support/objects.js";
import { INT32_MAX, integer, oneOf, TIME_WITH_UNIT } from "../kinds.js";
import { type Given, invalidIn } from "../source.js";
import { type PoolSettings, poolSettings } from "./pool.js";
import type { ParameterReader } from "./reader.js";
import type { TlsSettings } from "./tls.js";

/** What MySQL and PostgreSQL have in common. */
export interface ServerSettings {
  database: string | undefined;
  connectTimeoutMs?: number;
  tls?: TlsSettings;
  /** MySQL: the socket file. PostgreSQL: its folder. */
  unixSocket?: string;
  fetchSize?: number;
  target?: "primary" | "any";
  pool?: PoolSettings;
}

export const FETCH_SIZE = integer(1, INT32_MAX);
const TARGET = oneOf({
  primary: "primary",
  master: "primary",
  "read-write": "primary",
  any: "any",
  "prefer-standby": "any",
  preferSecondary: "any",
});

/** Reads all of these but TLS, which depends on the database's own parameters. */
export function serverSettings(parameters: ParameterReader, socket?: Given): ServerSettings {
  const { hosts, path } = parameters.settings;
  if (socket && hosts.value.length > 1) {
    throw invalidIn(socket.source, "a Unix socket cannot be combined with a list of hosts");
  }
  parameters.acceptLogin();
  // Only in Go does "timeout" have a unit, and there it is for connecting.
  const goMs = parameters.get(TIME_WITH_UNIT, "timeout");
  const connectMs = parameters.durationMs("connect_timeout", "connectTimeout") ?? goMs;
  return {
    database: path.value.slice(1) || undefined,
    ...withoutAbsent({
      unixSocket: socket?.value,
      // As in libpq, 0 sets no limit. The grab's own deadline still holds.
      connectTimeoutMs: parameters.durationMs("loginTimeout") || connectMs || undefined,
      fetchSize: parameters.get(FETCH_SIZE, "fetch-size"),
      target: parameters.get(TARGET, "target"),
      pool: poolSettings(parameters),
    }),
  };
}
