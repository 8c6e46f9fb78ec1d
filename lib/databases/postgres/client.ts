import { isIP } from "node:net";
import { userInfo } from "node:os";
import type { ConnectionOptions } from "node:tls";
import type * as pg from "pg";
import { tlsOptions } from "../../config/tls-options.js";
import type { PostgresSettings } from "../../config/url-settings.js";
import type { ConnectRequest } from "../../sql/driver.js";
import { invalid } from "../../support/checks.js";
import { withoutAbsent } from "../../support/objects.js";
import { loadDriver, TCP_KEEPALIVE_MS } from "../driver-support.js";
import { ownSockets } from "../own-socket.js";
import {
  changeStartup,
  checkDriver,
  type Client,
  type Pg,
  requestCancel,
  type Route,
  socketOf,
  takeQueryTimeout,
} from "./internals.js";

/** A client that has yet to connect, and what a second socket needs to reach its server. */
export interface Login {
  readonly pg: Pg;
  readonly client: Client;
  readonly tls: ConnectionOptions | undefined;
  /** Makes the socket, where that is no plain one. */
  readonly stream?: pg.ClientConfig["stream"];
  /** Logs the client in, where a plain call of its `connect` would not do. */
  readonly connect?: () => Promise<void>;
}

/** The login, the value conversions, the order of replies and cancelling all depend on these. */
export const RESERVED_OPTIONS = [
  ...["host", "port", "user", "password", "database", "connectionString", "ssl", "replication"],
  ...["connection", "pipeline", "binary", "types", "client_encoding", "query_timeout"],
];

export const NO_PASSWORD = "NO_PASSWORD";

let loading: Promise<Pg> | undefined;

/** Makes a client from the URL and the request alone: pg's `PG…` variables have no say. */
export async function createLogin(
  settings: PostgresSettings,
  request: ConnectRequest,
): Promise<Login> {
  const [pg, password, tls] = await Promise.all([
    (loading ??= loadDriver(import("pg"), "pg").then((module) => module.default)),
    request.password(),
    settings.tls && tlsOptions(settings.tls),
  ]);
  const user = request.user || userInfo().username;
  const host = settings.unixSocket ?? (request.host?.host || "localhost");
  const stream = ownSockets(request.driverOptions.stream);
  const config: pg.ClientConfig = {
    host,
    port: request.host?.port ?? 5432,
    user,
    database: settings.database ?? user,
    // Given anything but a function, pg would look for a missing one in PGPASSWORD and ~/.pgpass.
    password: () => password || refuseLogin(user),
    // A copy, since pg hides the key in what it is given. Without the host, pg 8.23.0 checks the
    // certificate of an IP address against "localhost".
    ssl: tls ? { ...tls, host } : false,
    sslnegotiation: settings.sslNegotiation ?? "postgres",
    enableChannelBinding: (settings.channelBinding ?? "disable") !== "disable",
    application_name: settings.applicationName,
    options: settings.options,
    keepAlive: settings.keepAlive ?? true,
    keepAliveInitialDelayMillis: settings.keepAliveMs ?? TCP_KEEPALIVE_MS,
    ...request.driverOptions,
    stream,
  };
  const client = new pg.Client(config);
  await checkDriver(pg, client);
  takeQueryTimeout(client);

  // Start-up values outrank the server's own, and are what a reset returns to. PgBouncer knows
  // these two, and keeps them for each of its clients.
  const startup = changeStartup(client, (given) =>
    withoutAbsent({
      ...given,
      application_name: config.application_name ?? config.fallback_application_name,
      options: [settings.sessionOptions, config.options].filter(Boolean).join(" ") || undefined,
      replication: undefined,
      TimeZone: "UTC",
      DateStyle: "ISO",
    }),
  );
  // NUL ends a value, so whatever followed it would be read as further parameters.
  if (Object.values(startup).some((value) => value?.includes("\0"))) {
    throw invalid("a user name, database name or start-up option cannot hold a NUL character");
  }
  return { pg, client, tls, stream };
}

/** Sends a cancel request. The server hangs up once it has signalled the session. */
export function sendCancel(login: Login, signal: AbortSignal): Promise<void> {
  const { pg, client, tls, stream } = login;
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const { host, port } = client;
    const ssl = tls && { ...tls, host, servername: isIP(host) ? undefined : host };
    // By address, since a name may stand for several servers. A tunnel's address is not the server's.
    const address: Route["address"] = host.startsWith("/")
      ? [`${host}/.s.PGSQL.${port}`]
      : [port, stream ? host : (socketOf(client).remoteAddress ?? host)];
    let sent = false;
    const end = (error?: unknown): void => {
      signal.removeEventListener("abort", onAbort);
      drop();
      if (sent && !signal.aborted) resolve();
      else reject(error ?? new Error("the server did not take the cancel request"));
    };
    const onAbort = (): void => end(signal.reason);
    const events = { sent: () => (sent = true), end };
    const drop = requestCancel(pg, client, { address, ssl, stream }, events);
    signal.addEventListener("abort", onAbort);
  });
}

function refuseLogin(user: string): never {
  const message = `the server asks for a password for user "${user}", and none was given`;
  throw Object.assign(new Error(message), { code: NO_PASSWORD });
}
