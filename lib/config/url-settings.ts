import { withoutAbsent } from "../support/objects.js";
import type { ConnectionUrl } from "./connection-url.js";
import { type DatabaseType, databaseTypeOf } from "./database-type.js";
import {
  type Harmless,
  HARMLESS_FOR_MYSQL,
  HARMLESS_FOR_POSTGRES,
  insteadOf,
} from "./foreign-parameters.js";
import { addressOf, invalidUrl } from "./parse-url.js";
import { type PoolSettings, poolSettings } from "./pool-parameters.js";
import { amount, PRAGMAS } from "./sqlite-pragmas.js";
import { type Mode, tlsSettings, type TlsSettings } from "./tls-settings.js";
import {
  agreed,
  BOOLEAN,
  INT32_MAX,
  integer,
  type Given,
  type Kind,
  matching,
  oneOf,
  TEXT,
  UrlParameters,
} from "./url-parameters.js";

/** What MySQL and PostgreSQL URLs have in common. */
interface ServerSettings {
  database: string | undefined;
  connectTimeoutMs?: number;
  tls?: TlsSettings;
  /** MySQL: the socket file. PostgreSQL: its folder. */
  unixSocket?: string;
  fetchSize?: number;
  target?: "primary" | "any";
  pool?: PoolSettings;
}

export interface MySqlSettings extends ServerSettings {
  charset?: string;
  compress?: boolean;
  /** Without TLS, the login may ask the server for its RSA key, and trust the answer. */
  allowPublicKeyRetrieval?: boolean;
  /** That key, as PEM or a path. */
  serverPublicKey?: string;
}

export interface PostgresSettings extends ServerSettings {
  applicationName?: string;
  /** Start-up options, such as `-c search_path=shop`. */
  options?: string;
  /** More of them, from parameters of their own. The others outrank these. */
  sessionOptions?: string;
  sslNegotiation?: "postgres" | "direct";
  /** Whether to bind SCRAM to the TLS channel. With `require`, `tls` verifies the host name. */
  channelBinding?: "require" | "prefer" | "disable";
  /** A transaction-mode pooler is in between, so named prepared statements must not be used. */
  pgbouncer?: boolean;
}

export interface SqliteSettings {
  filename: string;
  memory: boolean;
  /** In the URL's order. `PRAGMA ${name} = ${value}` is safe to run. */
  pragmas: [name: string, value: string][];
  /** The text that a Date is bound as. */
  dateFormat?: "iso" | "sqlite";
}

export interface OracleSettings {
  connectString: string;
  sysdba: boolean;
  fetchSize?: number;
}

const FETCH_SIZE = integer(1, INT32_MAX);
const TARGET = oneOf({
  primary: "primary",
  master: "primary",
  "read-write": "primary",
  any: "any",
});
const CHANNEL_BINDING = oneOf({ require: "require", prefer: "prefer", disable: "disable" });
const FOLDER = matching(/^\//, 'a socket\'s folder, starting with "/"; a host goes after the "//"');
const DATE_FORMAT = oneOf({ iso: "iso", sqlite: "sqlite" });
const HEAP_LIMIT = amount(0, 2 ** 42, 1024);

const CHARSET = matching(/^\w{1,64}$/, "a character set's name");
const NEGOTIATION = oneOf({ postgres: "postgres", direct: "direct" });
const SERVER_TIME = matching(/^\d{1,10} ?(ms|s|min|h|d)?$/, "milliseconds, or a time such as 30s");
const SERVER_TIMEOUTS = [
  "statement_timeout",
  "lock_timeout",
  "idle_in_transaction_session_timeout",
];

/** Prisma's `schema` is one name, in its own letter case. */
const SCHEMA: Kind<string> = {
  expected: "a schema's name",
  parse: (text) => (text ? `"${text.replaceAll('"', '""')}"` : undefined),
};

/** Runs the checks that making a pool would. */
export function checkParameters(url: ConnectionUrl): void {
  const readers = {
    mysql: mysqlSettings,
    postgresql: postgresSettings,
    sqlite: sqliteSettings,
    oracle: oracleSettings,
  };
  readers[databaseTypeOf(url.protocol)!](url);
}

/** The checked settings of a `mysql:` or `mariadb:` URL. */
export function mysqlSettings(url: ConnectionUrl): MySqlSettings {
  const parameters = parametersOf(url, "mysql");
  const settings = withoutAbsent({
    ...serverSettings(parameters, HARMLESS_FOR_MYSQL),
    tls: tlsSettings(parameters),
    unixSocket: parameters.get(TEXT, "unix-socket", "socket", "socket-path"),
    charset: parameters.get(CHARSET, "charset", "default-character-set"),
    compress: parameters.get(BOOLEAN, "compress", "useCompression"),
    allowPublicKeyRetrieval: parameters.get(
      BOOLEAN,
      "allowPublicKeyRetrieval",
      "get-server-public-key",
    ),
    serverPublicKey: parameters.get(TEXT, "server-public-key-path", "serverRSAPublicKeyFile"),
  });
  parameters.refuseUnread("MySQL", insteadOf);
  return located(url, settings);
}

/** The checked settings of a `postgresql:` or `postgres:` URL. */
export function postgresSettings(url: ConnectionUrl): PostgresSettings {
  const parameters = parametersOf(url, "postgresql");
  const binding = agreed(parameters.all(CHANNEL_BINDING, "channel_binding"));
  const negotiation = agreed(parameters.all(NEGOTIATION, "sslnegotiation"));
  const implied: Given<Mode>[] = [];
  // pg binds the channel only if the server offers to, so an impostor must fail earlier.
  if (binding?.value === "require") implied.push({ name: binding.name, value: "identity" });
  if (negotiation?.value === "direct") implied.push({ name: negotiation.name, value: "on" });
  const pooler = agreed([
    ...parameters.all(BOOLEAN, "pgbouncer"),
    // 0 is how a JDBC URL says the same.
    ...parameters
      .all(integer(-1, INT32_MAX), "prepareThreshold")
      .flatMap(({ name, value }) => (value === 0 ? { name, value: true } : [])),
  ]);
  const sockets = [
    ...parameters.all(FOLDER, "unix-socket", "host"),
    ...url.hosts.flatMap(({ host }) => (host[0] === "/" ? { name: "the host", value: host } : [])),
  ];
  const settings = withoutAbsent({
    ...serverSettings(parameters, HARMLESS_FOR_POSTGRES),
    tls: tlsSettings(parameters, implied, parameters.get(BOOLEAN, "uselibpqcompat")),
    unixSocket: agreed(sockets)?.value,
    applicationName: parameters.get(TEXT, "application-name"),
    options: parameters.get(TEXT, "options"),
    sessionOptions: sessionOptions(parameters, pooler),
    sslNegotiation: negotiation?.value,
    channelBinding: binding?.value,
    pgbouncer: pooler?.value,
  });
  parameters.refuseUnread("PostgreSQL", insteadOf);
  return located(url, settings);
}

/** The server's own settings, as start-up options, which are what a reset returns to. */
function sessionOptions(parameters: UrlParameters, pooler?: Given<boolean>): string | undefined {
  const path = agreed([
    ...parameters.all(SCHEMA, "schema"),
    ...parameters.all(TEXT, "search_path", "currentSchema"),
  ]);
  const settings = [
    ["search_path", path] as const,
    ...SERVER_TIMEOUTS.map((name) => [name, agreed(parameters.all(SERVER_TIME, name))] as const),
  ];
  const options = settings.flatMap(([setting, given]) => {
    if (!given) return [];
    if (!pooler?.value) return `-c ${setting}=${given.value.replace(/[\s\\]/g, "\\$&")}`;
    // Prisma writes the server's default into every URL.
    if (/^"?public"?$/.test(given.value)) return [];
    throw invalidUrl(
      `"${given.name}" cannot be combined with "${pooler.name}", since a pooler may drop it; ` +
        `remove it, and run ALTER ROLE … SET ${setting}`,
    );
  });
  return options.join(" ") || undefined;
}

/** The checked settings of a `sqlite:` URL. */
export function sqliteSettings(url: ConnectionUrl): SqliteSettings {
  const parameters = parametersOf(url, "sqlite");
  const memory = url.path === ":memory:";
  if (!memory && /^(:|\/?$)/.test(url.path)) {
    throw invalidUrl("write sqlite:relative.db, sqlite:///absolute.db or sqlite::memory:");
  }

  const found = [...PRAGMAS].flatMap(([pragma, kind]) => {
    const statements = parameters.all(kind, pragma);
    if (pragma === "soft_heap_limit") statements.push(...parameters.all(HEAP_LIMIT, "heap_limit"));
    const given = agreed(statements);
    return given ? { pragma, value: given.value, at: url.parameterNames.indexOf(given.name) } : [];
  });
  for (const name of ["serialized", "shared-cache"]) {
    parameters.get({ ...BOOLEAN, parse: (text) => BOOLEAN.parse(text || "true") }, name);
  }
  const dateFormat = parameters.get(DATE_FORMAT, "date-format");
  parameters.refuseUnread("SQLite, which takes date-format and the pragmas that set something");
  // Order matters: page_size has no effect after journal_mode=wal.
  found.sort((a, b) => a.at - b.at);
  const pragmas = found.map(({ pragma, value }): [string, string] => [pragma, value]);
  return withoutAbsent({ filename: url.path, memory, pragmas, dateFormat });
}

/** The checked settings of an `oracle:` URL. */
export function oracleSettings(url: ConnectionUrl): OracleSettings {
  const parameters = parametersOf(url, "oracle");
  const sysdba = parameters.get(BOOLEAN, "sysdba") ?? false;
  const fetchSize = parameters.get(FETCH_SIZE, "fetch-size");
  parameters.refuseUnread("Oracle, which takes sysdba and fetch-size");

  const { host, port } = url;
  const name = url.path.slice(1);
  // Anything more could add settings of its own to the connect string.
  const pattern = host ? /^[\w.$#-]+(:(pooled|dedicated|shared))?(\/[\w.$#-]+)?$/i : /^[\w.-]+$/;
  if (!pattern.test(name)) {
    throw invalidUrl(
      `the database (a URL's path) must be ${host ? "a service name" : "a tnsnames alias"}`,
    );
  }
  const connectString = host ? `${addressOf({ host, port: port! })}/${name}` : name;
  return withoutAbsent({ connectString, sysdba, fetchSize });
}

function parametersOf(url: ConnectionUrl, type: DatabaseType): UrlParameters {
  if (databaseTypeOf(url.protocol) !== type) {
    throw invalidUrl(`this pool needs the scheme "${type}", not "${url.protocol}"`);
  }
  const parameters = new UrlParameters(url);
  if (type !== "sqlite") parameters.acceptLogin();
  return parameters;
}

function serverSettings(parameters: UrlParameters, harmless: Harmless) {
  for (const [names, kind] of harmless) parameters.all(kind, ...names.split(" "));
  const connectMs = parameters.durationMs("connect_timeout");
  return {
    // As in libpq, 0 sets no limit. The grab's own deadline still holds.
    connectTimeoutMs: parameters.durationMs("loginTimeout") || connectMs || undefined,
    fetchSize: parameters.get(FETCH_SIZE, "fetch-size", "defaultFetchSize", "defaultRowFetchSize"),
    target: parameters.get(TARGET, "target", "target_session_attrs", "targetServerType"),
    pool: poolSettings(parameters),
  };
}

/** Adds the database's name, once the place to find it is known to make sense. */
function located<T extends { unixSocket?: string }>(url: ConnectionUrl, settings: T) {
  if (settings.unixSocket && url.hosts.length > 1) {
    throw invalidUrl("a Unix socket cannot be combined with a list of hosts");
  }
  return { database: url.path.slice(1) || undefined, ...settings };
}
