import type * as mysql2 from "mysql2";
import { readPem, tlsOptions } from "../../config/tls-options.js";
import type { MySqlSettings } from "../../config/url-settings.js";
import type { ConnectRequest } from "../../sql/driver.js";
import { saveListeners, TCP_KEEPALIVE_MS } from "../driver-support.js";
import { ownSockets } from "../own-socket.js";
import { toCharset, toCharsetError } from "./charset.js";
import { checkDriver, type Client, type Mysql2, nameServer, type Reply } from "./internals.js";

export type { Client, Reply };

/** Logs in, for a session or for the cancel of its statement. `onContact` is for `loggedIn`. */
export type Open = (
  signal: AbortSignal,
  overrides: { database?: undefined },
  onContact?: () => void,
) => Promise<Client>;

/** The value conversions, the order of replies and the login all depend on these. */
export const RESERVED_OPTIONS = [
  ...["host", "port", "user", "password", "database", "uri", "pipelining"],
  ...["timezone", "dateStrings", "supportBigNumbers", "bigNumberStrings", "decimalNumbers"],
  ...["rowsAsArray", "nestTables", "namedPlaceholders", "queryFormat", "typeCast"],
];

let loading: Promise<Mysql2> | undefined;

export function loadMysql2(): Promise<Mysql2> {
  return (loading ??= import("mysql2").then((module) => module.default));
}

/** Logs in. `signal` drops the socket whenever it aborts, also after the login. */
export async function openClient(
  settings: MySqlSettings,
  request: ConnectRequest,
  signal: AbortSignal,
  onContact?: () => void,
): Promise<Client> {
  const {
    flags = [],
    charset = settings.charset,
    ...driverOptions
  } = request.driverOptions as mysql2.ConnectionOptions;
  const [mysql, password, ssl, serverPublicKey] = await Promise.all([
    loadMysql2(),
    request.password(),
    settings.tls && tlsOptions(settings.tls),
    readPem("server's public key", settings.serverPublicKey),
  ]);
  signal.throwIfAborted();
  const { ofLogin, setNames } = toCharset(charset, mysql.Charsets);
  const client = mysql.createConnection({
    ...request.host,
    user: request.user,
    password,
    database: settings.database,
    socketPath: settings.unixSocket,
    charset: ofLogin,
    compress: settings.compress,
    allowPublicKeyRetrieval: settings.allowPublicKeyRetrieval,
    serverPublicKey,
    enableCleartextPlugin:
      !!settings.cleartextLogin && !!(ssl || driverOptions.ssl || settings.unixSocket),
    connectTimeout: 0,
    keepAliveInitialDelay: TCP_KEEPALIVE_MS,
    timezone: "Z",
    dateStrings: ["DATE"],
    supportBigNumbers: true,
    // Without the first, a procedure's OUT parameters are not sent.
    // A reset takes IGNORE_SPACE out of sql_mode, so sessions would differ before and after one.
    // Query attributes are never used, and would change the form of every request.
    flags: [
      "PS_MULTI_RESULTS",
      "-IGNORE_SPACE",
      "-CLIENT_QUERY_ATTRIBUTES",
      ...(Array.isArray(flags) ? flags : [flags]),
    ],
    ...driverOptions,
    stream: ownSockets(driverOptions.stream),
    // An `ssl` that is unset there must not turn off what the URL asks for.
    ssl: driverOptions.ssl || (ssl as mysql2.SslOptions | undefined),
  }) as Client;
  nameServer(client, request.host?.host);
  await loggedIn(client, signal, onContact);
  if (setNames) {
    await command(client, setNames).catch((error: mysql2.QueryError) => {
      client.stream.destroy();
      throw toCharsetError(error, charset!);
    });
  }
  return client;
}

/** Waits for a new client's login. `signal` drops the socket whenever it aborts. */
export async function loggedIn(
  client: Client,
  signal: AbortSignal,
  onContact?: () => void,
): Promise<Client> {
  const checkAfterLogin = checkDriver(client);
  if (onContact) client.stream.once("data", () => onContact());
  await new Promise((resolve, reject) => {
    signal.addEventListener("abort", () => {
      client.stream.destroy();
      reject(signal.reason);
    });
    client.once("connect", resolve).on("error", (error) => {
      client.stream.destroy();
      reject(error);
    });
  });
  checkAfterLogin();
  return client;
}

/** Notes the client's listeners and options, and returns what puts them back. */
export function saveClient(client: Client): () => void {
  const listeners = [saveListeners(client), saveListeners(client.stream)];
  const config = client.config as unknown as Record<string, unknown>;
  const saved = copyOptions(config);
  return () => {
    for (const restore of listeners) restore();
    for (const name of Object.keys(config)) if (!Object.hasOwn(saved, name)) delete config[name];
    // This one follows the session's character set, which a tag may keep.
    Object.assign(config, copyOptions(saved), { charsetNumber: config.charsetNumber });
  };
}

/** A list, such as `dateStrings`, can be changed in place. */
function copyOptions(options: Record<string, unknown>): Record<string, unknown> {
  const copy = { ...options };
  for (const name in copy) if (Array.isArray(copy[name])) copy[name] = copy[name].slice();
  return copy;
}

export function command(client: Client, sql: string): Promise<unknown> {
  return call((done) => client.query(sql, done));
}

/** Gives plain rows, whatever the client's own options are, and none for a bare OK. */
export async function select<R>(client: Client, sql: string): Promise<R[]> {
  const shape = { rowsAsArray: false, nestTables: false, namedPlaceholders: false };
  const rows = await call((done) =>
    client.query({ sql, ...shape, typeCast: (_, next) => next() }, done),
  );
  return Array.isArray(rows) ? (rows as R[]) : [];
}

/** Calls a method of the client that takes a callback. */
export function call<T = unknown>(
  start: (done: (error: Error | null, result?: unknown) => void) => void,
): Promise<T> {
  return new Promise((resolve, reject) => {
    start((error, result) => (error ? reject(error) : resolve(result as T)));
  });
}
