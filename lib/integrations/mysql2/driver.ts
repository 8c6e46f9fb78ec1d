import mysql2 from "mysql2";
import { type Client, loggedIn, type Open } from "../../databases/mysql/client.js";
import { dialect } from "../../databases/mysql/dialect.js";
import { advise, isPermanent } from "../../databases/mysql/errors.js";
import { MySqlLink } from "../../databases/mysql/link.js";
import type { ConnectRequest, Driver } from "../../sql/driver.js";
import { withFormat } from "./calls/format.js";
import type { ConnectionConfig } from "./options.js";
import type { PoolConfig } from "./pool-config.js";

const IGNORE_SPACE = 0x100;
/** mysql2 asks for this mode at login, and a reset takes it away. */
const KEEP_IGNORE_SPACE = "sql_mode = CONCAT_WS(',', NULLIF(@@sql_mode, ''), 'IGNORE_SPACE')";
const ACCOUNT = ["host", "port", "socketPath", "user"] as const;

const Connection = mysql2.Connection as unknown as new (options: { config: object }) => {
  query(...args: unknown[]): unknown;
};

/** Keeps the pool's own statements, which are whole and have no values, from a `queryFormat`. */
class PooledClient extends Connection {
  override query(...args: unknown[]): unknown {
    const start = (): unknown => super.query(...args);
    const client = this as unknown as Client;
    const isWhole = typeof args[1] === "function" && !(args[0] as { values?: unknown }).values;
    return isWhole && client.config.queryFormat ? withFormat(client, (sql) => sql, start) : start();
  }
}

/** Logs in as mysql2's pool does: with its settings as they are at that moment. */
export function toDriver(config: PoolConfig): Driver {
  const connect = (request: ConnectRequest): Promise<MySqlLink> => {
    const first = copy(config.connectionConfig);
    const open: Open = (signal, overrides, onContact) => {
      signal.throwIfAborted();
      // A later login, to cancel a statement, needs the session's account and its newest password.
      const now = config.connectionConfig;
      const source = ACCOUNT.every((name) => now[name] === first[name]) ? now : first;
      const client = new PooledClient({ config: copy(source, overrides) });
      return loggedIn(client as unknown as Client, signal, onContact);
    };
    const settings = first.clientFlags & IGNORE_SPACE ? [KEEP_IGNORE_SPACE] : [];
    return MySqlLink.through(open, request, settings);
  };
  const defaults = { unixSocket: config.connectionConfig.socketPath };
  const poolCalls = { holder: "getConnection()", refuses: "BEGIN" } as const;
  return { type: "mysql", dialect, poolCalls, defaults, connect, isPermanent, advise: adviseHere };
}

/** Here, mysql2's options are given directly. */
function adviseHere(error: unknown): string | undefined {
  return advise(error)?.replaceAll("driverOptions.", "");
}

/** Keeps getters, by which some programs supply their tokens. */
function copy(config: ConnectionConfig, overrides: object = {}): ConnectionConfig {
  return Object.create(Object.getPrototypeOf(config) as object, {
    ...Object.getOwnPropertyDescriptors(config),
    ...Object.getOwnPropertyDescriptors(overrides),
  }) as ConnectionConfig;
}
