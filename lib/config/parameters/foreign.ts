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
const UTF8 = matching(/^(utf-?8(mb4)?|unicode)$/i, "UTF-8, as all text is here; remove it");
const NUMBER = matching(/^\d+$/, "a whole number");
const ANYTHING = matching(/^/, "text");

/** Only this value of a switch is harmless. */
function only(value: boolean, advice: string): Kind<boolean> {
  return {
    expected: `${value}; ${advice}`,
    parse: (text) => (BOOLEAN.parse(text) === value ? value : undefined),
  };
}

/** What a framework says of its own pool, or of itself, whatever the database. */
const FRAMEWORKS: Row[] = [
  honoured("pool max max_connections maxPoolSize pool_max_conns pool_size", "connection_limit"),
  honoured("min minPoolSize pool_min_conns", "min_connections"),
  honoured("checkout_timeout", "pool_timeout"),
  honoured("pool_max_conn_idle_time", "max_idle_connection_lifetime"),
  honoured("pool_max_conn_lifetime", "max_connection_lifetime"),

  // Doctrine, Django, Rails, Laravel, pgx and golang-migrate.
  ignored("serverVersion", ANYTHING),
  ignored("conn_max_age conn_health_checks", ANYTHING),
  ignored("reaping_frequency advisory_locks prepared_statements statement_limit", ANYTHING),
  ignored("prefix_indexes", ANYTHING),
  ignored("prefix", matching(/^$/, "empty, as tables are named as your SQL names them")),
  ignored("pool_health_check_period pool_max_conn_lifetime_jitter", ANYTHING),
  ignored("x-migrations-table", ANYTHING),
];

const SERVERS: Row[] = [
  honoured("defaultFetchSize defaultRowFetchSize", "fetch-size"),
  honoured("target_session_attrs targetServerType", "target"),
  honoured("read_timeout", "socket_timeout"),
  honoured("sslrootcert serverSslCert", "ssl-ca"),
  honoured("sslpassword", "ssl-passphrase"),
  honoured("tlsVersions enabledTLSProtocols", "tls-version"),
  honoured("ssl_min_protocol_version", "ssl.minVersion"),
  honoured("ssl_max_protocol_version", "ssl.maxVersion"),
  honoured("verifyServerCertificate ssl-verify-server-cert", "ssl-verify-cert"),

  ignored("timezone serverTimezone connectionTimeZone loc", UTC),
  ignored("encoding characterEncoding client_encoding", UTF8),
  ignored("tcpKeepAlive", BOOLEAN),
  ignored("write_timeout", TEXT),
  ignored("queueLimit", matching(/^0$/, "0; remove it, and use the pool option maxWaiting")),
  ignored("waitForConnections", only(true, "remove it, and use the pool option busyOption")),

  refused("port", "write it after the host, or as //:5433/ with no host", "port"),
  refused("host hostaddr", 'write it after the "//", or write unix-socket=PATH', "host"),
  refused("dbname database", "write it as the path", "database"),
  refused("user username", 'write "user" in lower case', "user"),
  refused("password pwd", 'write "password" in lower case', "password"),
  refused("statement_timeout query_timeout", "use the pool option queryTimeoutMs"),
  refused("idleTimeout", "write max_idle_connection_lifetime=SECONDS"),
  refused("sessionVariables init_command sql_mode", "run SET in the pool option setup"),
  refused("zeroDateTimeBehavior", "remove it: a zero date is read as an invalid Date"),
  refused("ssl-crl ssl-crlpath sslcrldir", "revocation lists are not checked; remove it"),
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
  honoured("connectionCollation", "collation"),
  honoured("allowCleartextPasswords", "enable-cleartext-plugin"),
  honoured("initSql", "init-command"),

  // A pool always replaces lost connections.
  ignored("reconnect autoReconnect", BOOLEAN),
  // How Connector/J does its own work.
  ignored("useUnicode useTimezone useLegacyDatetimeCode useJDBCCompliantTimezoneShift", BOOLEAN),
  ignored("cachePrepStmts useServerPrepStmts rewriteBatchedStatements useCursorFetch", BOOLEAN),
  ignored("useLocalSessionState cacheResultSetMetadata cacheServerConfiguration", BOOLEAN),
  ignored("elideSetAutoCommits maintainTimeStats useInformationSchema", BOOLEAN),
  ignored("nullCatalogMeansCurrent nullDatabaseMeansCurrent failOverReadOnly", BOOLEAN),
  ignored("prepStmtCacheSize prepStmtCacheSqlLimit maxReconnects", NUMBER),
  ignored("characterSetResults", UTF8),
  ignored("permitMysqlScheme", ANYTHING),
  // A database that is missing fails the login, with advice.
  ignored("createDatabaseIfNotExist", BOOLEAN),
  // How Go's driver does.
  ignored("parseTime interpolateParams checkConnLiveness", BOOLEAN),
  ignored("maxAllowedPacket zstd-compression-level", NUMBER),
  ignored("allowNativePasswords", only(true, "that login cannot be turned off, so remove it")),
  ignored("clientFoundRows", only(true, "an UPDATE counts the rows that match, so remove it")),
  ignored("useAffectedRows", only(false, "an UPDATE counts the rows that match, so remove it")),
  ignored(
    "multipleStatements multiStatements allowMultiQueries",
    only(false, "remove it, and send each statement in a call of its own"),
  ),

  refused("schema currentSchema search_path", "write the database's name as the path", "database"),
];

const POSTGRES: Row[] = [
  honoured("host", "unix-socket"),
  honoured("currentSchema", "search_path"),
  honoured("preparedStatementCacheQueries statement_cache_capacity", "statement_cache_size"),

  ignored("charset", UTF8),
  // libpq's. Node sets the rest of a keep-alive itself.
  ignored("keepalives_interval keepalives_count tcp_user_timeout", NUMBER),
  ignored("gssencmode", oneOf({ disable: true, prefer: true })),
  ignored("krbsrvname gsslib sslcompression load_balance_hosts", TEXT),
  ignored("sslcertmode", oneOf({ allow: true })),
  // How pgJDBC and Go's drivers do their own work.
  ignored("reWriteBatchedInserts binaryTransfer binary_parameters", BOOLEAN),
  ignored("stringtype assumeMinServerVersion loggerLevel preferQueryMode", TEXT),
  ignored("hostRecheckSeconds preparedStatementCacheSizeMiB description_cache_capacity", NUMBER),
  ignored("autosave", matching(/^never$/i, "never; remove it, and use a nested transaction")),
  ignored("sslsni", matching(/^1$/, "1, as the host's name is always sent; remove it")),
  // Supabase's labels for its own URLs.
  ignored("supa", TEXT),
  ignored(
    "workaround",
    matching(/^supabase-pooler\.vercel$/, "supabase-pooler.vercel, or be removed"),
  ),

  refused("passfile service", "that file is not read; write what it says in the URL"),
  refused("require_auth requirepeer", "it cannot be enforced; use sslmode=verify-full"),
];

const SQLITE: Row[] = [
  honoured("foreign_key_constraints _fk", "foreign_keys"),
  honoured("_journal", "journal_mode"),
  honoured("_sync", "synchronous"),

  refused("timeout", "drivers differ on its unit, so write busy_timeout=MILLISECONDS"),
];

const CHECK_IT = "check its spelling, remove it, or use the pool option driverOptions";

/** For each database: what an error calls it, its table, and the advice for a name not in that. */
const DATABASES: Record<DatabaseType, { title: string; table: Table; advice?: string }> = {
  mysql: { title: "MySQL", table: byName(FRAMEWORKS, SERVERS, MYSQL), advice: CHECK_IT },
  postgresql: {
    title: "PostgreSQL",
    table: byName(FRAMEWORKS, SERVERS, POSTGRES),
    advice: CHECK_IT,
  },
  sqlite: {
    title: "SQLite, which takes mode, date-format and the pragmas that set something",
    table: byName(FRAMEWORKS, SQLITE),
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
