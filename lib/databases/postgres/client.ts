import type { EventEmitter } from "node:events";
import { isIP, type Socket } from "node:net";
import { userInfo } from "node:os";
import type { ConnectionOptions } from "node:tls";
import type * as pg from "pg";
import { tlsOptions } from "../../config/tls-settings.js";
import type { PostgresSettings } from "../../config/url-settings.js";
import type { ConnectRequest } from "../../sql/driver.js";
import { invalid } from "../../support/checks.js";
import { withoutAbsent } from "../../support/objects.js";
import { loadDriver, TCP_KEEPALIVE_MS } from "../driver-support.js";

export type Pg = Pick<typeof pg, "Client" | "Connection" | "Query" | "types">;

/** pg's writer and reader of protocol messages. Its own types omit or misstate these members. */
export interface Protocol extends EventEmitter {
  readonly stream: Socket;
  parsedStatements: Record<string, string>;
  connect(portOrPath: number | string, host?: string): void;
  requestSsl(): void;
  cancel(processId: number, secretKey: number): void;
}

/** A pg client, with the members that its types omit. */
export type Client = Omit<pg.Client, "connection"> & {
  readonly connection: Protocol;
  readonly connectionParameters: { query_timeout: number };
  readonly processID: number;
  readonly secretKey: number;
  readonly sslNegotiation: string;
  readonly _types: { text: object; binary: object };
  readonly _queryQueue: pg.Submittable[];
  _pulseQueryQueue(): void;
  _getActiveQuery(): { writableEnded?: boolean } | null | undefined;
  getStartupConf(): Record<string, string | undefined>;
};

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
  ...["connection", "stream", "pipeline", "binary", "types", "client_encoding", "query_timeout"],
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
    keepAlive: true,
    keepAliveInitialDelayMillis: TCP_KEEPALIVE_MS,
    ...request.driverOptions,
  };
  const client = new pg.Client(config) as unknown as Client;
  client.connectionParameters.query_timeout = 0;

  // Start-up values outrank the server's own, and are what a reset returns to. PgBouncer knows
  // these two, and keeps them for each of its clients.
  const startup = withoutAbsent({
    ...client.getStartupConf(),
    application_name: config.application_name ?? config.fallback_application_name,
    options: [settings.sessionOptions, config.options].filter(Boolean).join(" ") || undefined,
    replication: undefined,
    TimeZone: "UTC",
    DateStyle: "ISO",
  });
  // NUL ends a value, so whatever followed it would be read as further parameters.
  if (Object.values(startup).some((value) => value?.includes("\0"))) {
    throw invalid("a user name, database name or start-up option cannot hold a NUL character");
  }
  client.getStartupConf = () => startup;
  return { pg, client, tls };
}

/** Calls `listener` at the first bytes from the server. */
export function onFirstBytes({ connection, sslNegotiation }: Client, listener: () => void): void {
  if (sslNegotiation !== "direct") connection.stream.once("data", listener);
  else connection.once("sslconnect", () => connection.stream.once("secureConnect", listener));
}

/** Sends a cancel request. The server hangs up once it has signalled the session. */
export function sendCancel(login: Login, signal: AbortSignal): Promise<void> {
  const { pg, client, tls, stream } = login;
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const { host, port, sslNegotiation } = client;
    const ssl = tls && { ...tls, host, servername: isIP(host) ? undefined : host };
    const side = new pg.Connection({
      ssl,
      sslNegotiation,
      stream,
    } as object) as unknown as Protocol;
    let sent = false;
    const end = (error?: unknown): void => {
      signal.removeEventListener("abort", onAbort);
      side.stream.destroy();
      if (sent && !signal.aborted) resolve();
      else reject(error ?? new Error("the server did not take the cancel request"));
    };
    const onAbort = (): void => end(signal.reason);
    signal.addEventListener("abort", onAbort);
    side.on("error", end).on("end", end);
    if (tls && sslNegotiation !== "direct") side.on("connect", () => side.requestSsl());
    side.on(tls ? "sslconnect" : "connect", () => {
      side.cancel(client.processID, client.secretKey);
      // With TLS, nothing leaves before the handshake is over and the certificate is checked.
      if (tls) side.stream.once("secureConnect", () => (sent = true));
      else sent = true;
    });
    // By address, since a name may stand for several servers.
    if (host.startsWith("/")) side.connect(`${host}/.s.PGSQL.${port}`);
    else side.connect(port, client.connection.stream.remoteAddress ?? host);
  });
}

function refuseLogin(user: string): never {
  const message = `the server asks for a password for user "${user}", and none was given`;
  throw Object.assign(new Error(message), { code: NO_PASSWORD });
}
