import type OracleDB from "oracledb";
import type { OracleSettings } from "../../config/url-settings.js";
import { PoolError, SqlError } from "../../errors.js";
import type { ConnectRequest } from "../../sql/driver.js";
import { invalid } from "../../support/checks.js";
import { detach } from "../../support/detach.js";
import { ignore } from "../../support/timers.js";
import { loadDriver } from "../driver-support.js";
import { Client, type Oracledb } from "./client.js";
import type { LoginGuard } from "./login-guard.js";
import { loginName, quote } from "./names.js";

/** These say who logs in and where, or would take the connection from a pool of the driver's. */
export const RESERVED_OPTIONS = [
  ...["user", "username", "password", "newPassword", "connectString", "connectionString"],
  ...["poolAlias", "stmtCacheSize"],
];

const SESSION_SETTINGS = [
  "ALTER SESSION SET TIME_ZONE = '+00:00'",
  "NLS_CALENDAR = 'GREGORIAN'",
  "NLS_NUMERIC_CHARACTERS = '.,'",
  "NLS_DATE_FORMAT = 'YYYY-MM-DD HH24:MI:SS'",
  "NLS_TIMESTAMP_FORMAT = 'YYYY-MM-DD HH24:MI:SS.FF'",
  "NLS_TIMESTAMP_TZ_FORMAT = 'YYYY-MM-DD HH24:MI:SS.FF TZH:TZM'",
].join(" ");

interface LoginSettings extends OracleSettings {
  readonly guard: LoginGuard;
  readonly stmtCacheSize: number;
  /** When the pool gives up on a connect. */
  readonly timeoutMs: number;
}

let loading: Promise<{ default: Oracledb }> | undefined;

/** Logs in, and puts the session in the state that every borrower finds. */
export async function logIn(settings: LoginSettings, request: ConnectRequest): Promise<Client> {
  const { signal, roles = [] } = request;
  const setUp = [SESSION_SETTINGS];
  if (roles.length > 0) setUp.push(`SET ROLE ${[...new Set(roles.map(quote))].join(", ")}`);
  const user = loginName(request);
  const parameters = drcpParameters(settings, request);
  const [{ default: oracledb }, password] = await Promise.all([
    (loading ??= loadDriver(import("oracledb"), "oracledb")),
    request.password(),
  ]);
  if (!oracledb.thin && request.readAs?.timestamp === "string") {
    const problem = "in thick mode, oracledb drops a timestamp's microseconds";
    const advice =
      "Use thin mode, or leave readAs.timestamp unset and select TO_CHAR of the column.";
    throw new PoolError("UNSUPPORTED", `${problem}. ${advice}`);
  }
  // Thick mode has no socket to set keepalive on. An alias has no place for this but its own entry.
  if (!oracledb.thin && settings.connectString.includes("/")) parameters.push("expire_time=1");
  const connectString = [settings.connectString, parameters.join("&")].filter(Boolean).join("?");
  const connection = await settings.guard.attempt([user, password], () =>
    open(oracledb, signal, {
      // The driver cannot be told to stop connecting, so it has to give up by itself.
      connectTimeout:
        settings.timeoutMs < 2 ** 31 ? Math.ceil(settings.timeoutMs / 1000) : undefined,
      ...request.driverOptions,
      ...(settings.sysdba && { privilege: oracledb.SYSDBA }),
      user,
      password,
      connectString,
      stmtCacheSize: settings.stmtCacheSize,
    }),
  );

  let client: Client | undefined;
  const abort = (): void => (client ? client.abort() : detach(connection.close(), ignore));
  signal.addEventListener("abort", abort);
  try {
    signal.throwIfAborted();
    client = new Client(oracledb, connection, (error) => request.onLost(error));
    for (const sql of setUp) {
      await client.call(() => connection.execute(sql, [], { keepInStmtCache: false }));
    }
    return client;
  } catch (error) {
    abort();
    // The driver's own error tells whether a retry can help.
    throw error instanceof SqlError ? error.cause : error;
  } finally {
    signal.removeEventListener("abort", abort);
  }
}

/** Rejects as soon as `signal` aborts, and then closes the connection if one still comes. */
function open(
  oracledb: Oracledb,
  signal: AbortSignal,
  attributes: OracleDB.ConnectionAttributes,
): Promise<OracleDB.Connection> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const giveUp = (): void => reject(signal.reason);
    signal.addEventListener("abort", giveUp);
    detach(
      oracledb
        .getConnection(attributes)
        .finally(() => signal.removeEventListener("abort", giveUp))
        .then((connection) => (signal.aborted ? connection.close() : resolve(connection))),
      reject,
    );
  });
}

/**
 * Apart from a global setting, the connect string is the only place for a DRCP class. The purity
 * is always NEW, since the pool takes a new connection to have no state.
 */
function drcpParameters({ connectString }: OracleSettings, request: ConnectRequest): string[] {
  const { connectionClass } = request;
  if (!/\/[^/]+:pooled\b/i.test(connectString)) return [];
  const pure = "pool_purity=NEW";
  if (!connectionClass) return [pure];
  if (/^[\w.$#-]+$/.test(connectionClass))
    return [pure, `pool_connection_class=${connectionClass}`];
  throw invalid("with DRCP, connectionClass may hold only letters, digits and _ . $ # -");
}
