import type { PoolError } from "../../errors.js";
import type { DatabaseType } from "../database-type.js";
import { BOOLEAN, foldName, type Kind, matching, oneOf, TEXT } from "../kinds.js";
import type { Parameter } from "../settings.js";
import { invalidIn } from "../source.js";

// What other libraries and providers write in their URLs, and what becomes of each name here.
// Those whose values have a meaning of their own, such as sslaccept, are read with their setting.

/** Exactly one of the first three is set. */
interface Treatment {
  /** The parameter that it is another name for. */
  honouredAs?: string;
  /** The values that ask for nothing that the pool does not do anyway. Others are refused. */
  ignoredIf?: Kind<unknown>;
  /** What to do instead. */
  refusedWith?: string;
  /** The key of a settings object that says the same. */
  objectKey?: string;
}

type Row = [names: string, treatment: Treatment];

const honoured = (names: string, honouredAs: string): Row => [names, { honouredAs }];
const ignored = (names: string, ignoredIf: Kind<unknown>): Row => [names, { ignoredIf }];
const refused = (names: string, refusedWith: string, objectKey?: string): Row => [
  names,
  { refusedWith, objectKey },
];

const UTC = matching(
  /^(Z|(Etc\/)?(UTC|GMT)|(UTC|GMT)?[+-]00?:00)$/i,
  "UTC, as every session is; remove it, and convert times where you show them",
);
const UTF8 = matching(/^utf-?8(mb4)?$/i, "UTF-8, as all text is here; remove it");

const SERVERS: Row[] = [
  honoured("defaultFetchSize defaultRowFetchSize", "fetch-size"),
  honoured("target_session_attrs targetServerType", "target"),
  honoured("pool", "connection_limit"),
  honoured("sslrootcert serverSslCert", "ssl-ca"),
  honoured("sslpassword", "ssl-passphrase"),
  honoured("tlsVersions enabledTLSProtocols", "tls-version"),
  honoured("ssl_min_protocol_version", "ssl.minVersion"),
  honoured("ssl_max_protocol_version", "ssl.maxVersion"),
  honoured("verifyServerCertificate ssl-verify-server-cert", "ssl-verify-cert"),

  ignored("timezone serverTimezone connectionTimeZone", UTC),
  ignored("encoding characterEncoding client_encoding", UTF8),
  ignored("tcpKeepAlive", BOOLEAN),

  refused("port", "write it after the host, or as //:5433/ with no host", "port"),
  refused("host hostaddr", 'write it after the "//", or write unix-socket=PATH', "host"),
  refused("dbname database", "write it as the path", "database"),
  refused("user username", 'write "user" in lower case', "user"),
  refused("password pwd", 'write "password" in lower case', "password"),
  refused("statement_timeout query_timeout", "use the pool option queryTimeoutMs"),
  refused("max maxPoolSize pool_max_conns pool_size", "write connection_limit=NUMBER"),
  refused("min minPoolSize pool_min_conns", "use the pool option min"),
  refused("queueLimit", "use the pool option maxWaiting"),
  refused("waitForConnections", "use the pool option busyOption"),
  refused("idleTimeout", "write max_idle_connection_lifetime=SECONDS"),
  refused("sessionVariables init_command sql_mode", "run SET in the pool option setup"),
  refused("createDatabaseIfNotExist", "remove it, and create the database first"),
  refused("zeroDateTimeBehavior", "remove it: a zero date is read as an invalid Date"),
  refused("pool_mode", "behind a pooler in transaction mode, write pgbouncer=true"),
  refused(
    "sslidentity clientCertificateKeyStoreUrl keyStore",
    "export the certificate and its key as PEM files, and write ssl-cert=FILE&ssl-key=FILE",
  ),
  refused(
    "trustCertificateKeyStoreUrl trustStore ssl-capath",
    "put the authorities in one PEM file, and write ssl-ca=FILE",
  ),
];

const MYSQL: Row[] = [
  honoured("socket socket-path", "unix-socket"),
  honoured("default-character-set", "charset"),
  honoured("useCompression", "compress"),
  honoured("get-server-public-key", "allowPublicKeyRetrieval"),
  honoured("serverRSAPublicKeyFile", "server-public-key-path"),

  // A pool always replaces lost connections.
  ignored("reconnect autoReconnect", BOOLEAN),
  // How Connector/J does its own work.
  ignored("useUnicode useTimezone useLegacyDatetimeCode useJDBCCompliantTimezoneShift", BOOLEAN),
  ignored("cachePrepStmts useServerPrepStmts rewriteBatchedStatements useCursorFetch", BOOLEAN),
  ignored("prepStmtCacheSize prepStmtCacheSqlLimit", matching(/^\d+$/, "a whole number")),
  ignored(
    "multipleStatements allowMultiQueries",
    matching(/^false$/i, "false; remove it, and send each statement in a call of its own"),
  ),

  refused("schema currentSchema search_path", "write the database's name as the path", "database"),
];

const POSTGRES: Row[] = [
  honoured("host", "unix-socket"),
  honoured("currentSchema", "search_path"),

  ignored("gssencmode", oneOf({ disable: true })),
  ignored("reWriteBatchedInserts", BOOLEAN),
  ignored("sslsni", matching(/^1$/, "1, as the host's name is always sent; remove it")),
  // Supabase's labels for its own URLs.
  ignored("supa", TEXT),
  ignored(
    "workaround",
    matching(/^supabase-pooler\.vercel$/, "supabase-pooler.vercel, or be removed"),
  ),
];

const CHECK_IT = "check its spelling, remove it, or use the pool option driverOptions";

/** For each database: what an error calls it, its table, and the advice for a name not in that. */
const DATABASES: Record<DatabaseType, { title: string; table: Table; advice?: string }> = {
  mysql: { title: "MySQL", table: byName(SERVERS, MYSQL), advice: CHECK_IT },
  postgresql: { title: "PostgreSQL", table: byName(SERVERS, POSTGRES), advice: CHECK_IT },
  sqlite: {
    title: "SQLite, which takes date-format and the pragmas that set something",
    table: byName(),
  },
  oracle: { title: "Oracle, which takes sysdba and fetch-size", table: byName() },
};

type Table = ReadonlyMap<string, Treatment>;

/** A later row for a name replaces an earlier one. */
function byName(...lists: Row[][]): Table {
  return new Map(
    lists
      .flat()
      .flatMap(([names, treatment]) => names.split(" ").map((it) => [foldName(it), treatment])),
  );
}

export function treatmentOf(type: DatabaseType, name: string): Treatment | undefined {
  return DATABASES[type].table.get(foldName(name));
}

/** The error for a parameter that this database does not take, with what to write in its place. */
export function unknownParameter(
  type: DatabaseType,
  { name, label, source }: Parameter,
): PoolError {
  const { title, advice } = DATABASES[type];
  const { refusedWith = advice, objectKey } = treatmentOf(type, name) ?? {};
  const useKey = source.form === "object" && objectKey;
  const instead = useKey ? `use the key "${objectKey}", outside "parameters"` : refusedWith;
  return invalidIn(
    source,
    `unknown parameter ${label} for ${title}${instead ? `; ${instead}` : ""}`,
  );
}
