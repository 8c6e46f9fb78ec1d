import { afterEach, describe, expect, it, vi } from "vitest";
import { ConnectionUrl, createPool, isSupported } from "grabpool";
import { mysqlSettings, postgresSettings } from "../../lib/config/url-settings.js";
import { printed, refusal, useWarnings } from "./refusal.js";

function settingsOf(text: string) {
  const url = new ConnectionUrl(text);
  const read = /^p/.test(url.protocol) ? postgresSettings : mysqlSettings;
  const { database, ...settings } = read(url);
  expect([url.host, database]).toEqual(["h", "d"]);
  return settings;
}

const tls = { verify: "identity" };

describe("a URL as others write it", () => {
  it.each([
    [
      "Prisma",
      "postgresql://u:p@h/d?schema=My%20Shop&connection_limit=5&pool_timeout=2",
      { sessionOptions: '-c search_path="My\\ Shop"', pool: { max: 5, grabTimeoutMs: 2000 } },
    ],
    [
      "Prisma",
      "mysql://u:p@h/d?sslcert=ca.pem&sslaccept=strict&socket_timeout=3&pool_timeout=0",
      { tls: { ...tls, ca: "ca.pem" }, pool: { queryTimeoutMs: 3000, grabTimeoutMs: Infinity } },
    ],
    [
      "Prisma",
      "postgres://h/d?max_idle_connection_lifetime=30&max_connection_lifetime=60&statement_cache_size=0",
      { pool: { maxIdleTime: 30, maxLifetimeMs: 60_000, stmtCacheSize: 0 } },
    ],
    [
      "JDBC",
      "jdbc:mysql://h/d?useSSL=false&verifyServerCertificate=false&allowPublicKeyRetrieval=true&serverTimezone=UTC&useUnicode=true&characterEncoding=UTF-8",
      { allowPublicKeyRetrieval: true },
    ],
    [
      "JDBC",
      "jdbc:mariadb://h/d?connectTimeout=5000&socketTimeout=700&sslMode=trust",
      { connectTimeoutMs: 5000, pool: { queryTimeoutMs: 700 }, tls: { verify: "none" } },
    ],
    [
      "JDBC",
      "jdbc:postgresql://h/d?connectTimeout=5&currentSchema=a,b&ApplicationName=x&targetServerType=primary",
      {
        connectTimeoutMs: 5000,
        sessionOptions: "-c search_path=a,b",
        applicationName: "x",
        target: "primary",
      },
    ],
    [
      "Neon",
      "postgresql://u:p@h/d?sslmode=require&channel_binding=require&options=endpoint%3Dep-a",
      { tls, channelBinding: "require", options: "endpoint=ep-a" },
    ],
    [
      "Supabase",
      "postgres://postgres.ref:p@h:6543/d?sslmode=require&workaround=supabase-pooler.vercel",
      { tls },
    ],
    [
      "Supabase",
      "postgres://u:p@h:6543/d?pgbouncer=true&connection_limit=1&schema=public",
      { pgbouncer: true, pool: { max: 1 } },
    ],
    ["Supabase", "jdbc:postgresql://h:6543/d?prepareThreshold=0", { pgbouncer: true }],
    ["PlanetScale", 'mysql://u:p@h/d?ssl={"rejectUnauthorized":true}', { tls }],
    [
      "PlanetScale",
      "postgresql://u:p@h/d?sslmode=verify-full&sslrootcert=system&sslnegotiation=direct",
      { tls, sslNegotiation: "direct" },
    ],
    [
      "TiDB",
      'mysql://a.root:p@h:4000/d?ssl={"minVersion":"TLSv1.2","rejectUnauthorized":true}',
      { tls: { ...tls, minVersion: "TLSv1.2" } },
    ],
    [
      "TiDB",
      "jdbc:mysql://h:4000/d?sslMode=VERIFY_IDENTITY&enabledTLSProtocols=TLSv1.2,TLSv1.3",
      { tls: { ...tls, minVersion: "TLSv1.2", maxVersion: "TLSv1.3" } },
    ],
    [
      "TiDB",
      "mysql://u:p@h/d?ssl_ca=a.pem&ssl_verify_cert=true&ssl_verify_identity=true",
      { tls: { ...tls, ca: "a.pem" } },
    ],
    ["Heroku", "mysql2://u:p@h/d?reconnect=true&encoding=utf8mb4&timezone=Z", {}],
    [
      "Heroku",
      "jdbc:postgresql://h/d?ssl=true&sslfactory=org.postgresql.ssl.NonValidatingFactory",
      { tls: { verify: "none" } },
    ],
    [
      "RDS",
      "postgresql://u:p@h/d?sslmode=verify-full&sslrootcert=global-bundle.pem",
      { tls: { ...tls, ca: "global-bundle.pem" } },
    ],
    ["Azure", "jdbc:mysql://h:3306/d?useSSL=true&requireSSL=false", { tls }],
    ["Azure", "postgresql://h/d?user=me@server&password=p&sslmode=require", { tls }],
    ["pg", "postgres://h/d?uselibpqcompat=true&sslmode=require", { tls: { verify: "none" } }],
    [
      "pg",
      "postgres://h/d?uselibpqcompat=true&sslmode=require&sslrootcert=a",
      { tls: { verify: "chain", ca: "a" } },
    ],
    ["pg", "postgres://h/d?uselibpqcompat=true&sslmode=verify-full", { tls }],
    ["pg", "postgres://h/d?uselibpqcompat=true&ssl=true", { tls }],
    ["Symfony", "postgresql://u:p@h/d?serverVersion=16&charset=utf8", {}],
    [
      "Symfony",
      "mysql://h/d?serverVersion=10.11.2-MariaDB&charset=utf8mb4",
      { charset: "utf8mb4" },
    ],
    ["Laravel", "mysql://h/d?charset=UTF-8&prefix=", { charset: "utf8mb4" }],
    ["Laravel", "mysql://h/d?charset=utf8&collation=utf8mb3_bin", { charset: "utf8mb3_bin" }],
    ["Laravel", "pgsql://h/d?charset=utf8", {}],
    [
      "Rails",
      "postgis://h/d?encoding=unicode&pool=5&checkout_timeout=2&reaping_frequency=9&prepared_statements=false",
      { pgbouncer: true, pool: { max: 5, grabTimeoutMs: 2000 } },
    ],
    ["Rails", "trilogy://h/d?read_timeout=3&write_timeout=3", { pool: { queryTimeoutMs: 3000 } }],
    ["Django", "postgres://h/d?conn_max_age=600&conn_health_checks=True", {}],
    ["SQLAlchemy", "postgresql+psycopg2://h/d", {}],
    [
      "libpq",
      "postgres://h/d?keepalives=1&keepalives_idle=30&keepalives_count=5&gssencmode=prefer&fallback_application_name=x",
      { keepAlive: true, keepAliveMs: 30_000, applicationName: "x" },
    ],
    [
      "Go",
      "mysql://h/d?parseTime=True&loc=UTC&timeout=1.5s&readTimeout=500ms&tls=true&allowCleartextPasswords=1",
      { connectTimeoutMs: 1500, pool: { queryTimeoutMs: 500 }, tls, cleartextLogin: true },
    ],
    [
      "pgx",
      "postgres://h/d?pool_min_conns=2&pool_max_conns=4&pool_max_conn_lifetime=1h30m&default_query_exec_mode=exec",
      { pgbouncer: true, pool: { min: 2, max: 4, maxLifetimeMs: 5_400_000 } },
    ],
    ["Supabase", "postgres://h/d?pool_mode=transaction", { pgbouncer: true }],
    ["Supabase", "postgres://h/d?pool_mode=session", {}],
  ])("%s: %s", (_, text, expected) => {
    expect(settingsOf(text)).toEqual(expected);
    expect(isSupported(text)).toBe(true);
  });

  it("may have an @ in a JDBC login, and still hides the password", () => {
    const url = new ConnectionUrl("JDBC:mysql://h/d?user=me@server&password=hunter@2");
    expect([url.protocol, url.user, url.password]).toEqual(["mysql", "me@server", "hunter@2"]);
    expect(String(url)).toBe("jdbc:mysql://h/d?user=me@server&password=***");
  });

  it("hides a key or a passphrase in its JSON", () => {
    for (const json of ['{"passphrase":"hunter"}', '{"key":"-----BEGIN hunter"}']) {
      expect(printed(new ConnectionUrl(`mysql://h/d?ssl=${json}`))).not.toContain("hunter");
    }
  });

  it.each([
    ["postgres://h/d?pgbouncer=true&schema=shop", "ALTER ROLE … SET search_path"],
    ["postgres://h/d?schema=a&search_path=b", "contradict"],
    ["postgres://h/d?statement_timeout=1%20-c%20role=x", '"statement_timeout" must be'],
    ["postgres://h/d?sslnegotiation=direct&sslmode=disable", "contradict"],
    ["mysql://h/d?charset=latin1&collation=utf8mb4_bin", 'another character set than "charset"'],
    ["mysql://h/d?sql_mode=a',autocommit='0", '"sql_mode" must be'],
    ["mysql://h/d?useAffectedRows=true", "rows that match"],
    ["postgres://h/d?gssencmode=require", '"gssencmode" must be'],
    ["postgres://h/d?require_auth=scram-sha-256", "cannot be enforced"],
    ["mysql://h/d?schema=public", "as the path"],
    ["mysql://h/d?allowMultiQueries=true", "call of its own"],
  ])("is refused with advice: %s", (text, advice) => {
    expect(refusal(() => createPool(text))).toContain(advice);
  });

  it("sets pool options, which the user's own outrank", async () => {
    const url = "mysql://h/d?connection_limit=3&statement_cache_size=7";
    await using pool = createPool(url, { max: undefined, stmtCacheSize: 9 });
    expect([pool.getMaxConnections(), pool.getStmtCacheSize()]).toEqual([3, 9]);
    expect(refusal(() => createPool(url, 5 as never))).toContain("options must be an object");
  });
});

describe("an environment that asks for TLS", () => {
  afterEach(() => vi.unstubAllEnvs());

  it.each([
    ["PGSSLMODE", "require", "", 1],
    ["PGSSLMODE", "no-verify", "", 1],
    ["PGSSLROOTCERT", "ca.pem", "", 1],
    ["PGREQUIRESSL", "1", "", 1],
    ["PGCHANNELBINDING", "require", "", 1],
    ["PGSSLMODE", "disable", "", 0],
    ["PGSSLMODE", "require", "sslmode=require", 0],
    ["PGSSLMODE", "require", "sslmode=disable", 0],
    ["PGSSLMODE", "require", "host=/run/postgresql", 0],
  ])("with %s=%s and ?%s gives %i warnings", async (name, value, query, count) => {
    vi.stubEnv("PGSSLMODE", undefined).stubEnv(name, value);
    const warnings = useWarnings();
    await createPool(`postgres://u:hunter@h/d?${query}`).close();
    expect(warnings).toEqual(
      Array(count).fill(expect.stringContaining(`${name} in the environment`)),
    );
    expect(warnings.join()).not.toContain("hunter");
  });
});
