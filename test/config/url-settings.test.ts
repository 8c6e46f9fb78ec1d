import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DatabaseSync } from "@photostructure/sqlite";
import { afterAll, describe, expect, it } from "vitest";
import { ConnectionUrl } from "../../lib/config/connection-url.js";
import { PRAGMAS } from "../../lib/config/parameters/sqlite-pragmas.js";
import { tlsOptions } from "../../lib/config/tls-options.js";
import * as settings from "../../lib/config/url-settings.js";
import { refusal } from "./refusal.js";

const mysql = (rest: string) => settings.mysqlSettings(new ConnectionUrl(`mysql://${rest}`));
const pg = (rest: string) => settings.postgresSettings(new ConnectionUrl(`postgres://${rest}`));
const sqlite = (rest: string) => settings.sqliteSettings(new ConnectionUrl(`sqlite:${rest}`));
const oracle = (rest: string) => settings.oracleSettings(new ConnectionUrl(`oracle://${rest}`));

describe("MySQL and PostgreSQL settings", () => {
  it("hold only what the URL gives", () => {
    expect(mysql("h?user=a&password=b&reconnect=true")).toStrictEqual({ database: undefined });
    expect(pg("h/d?connect_timeout=0&supa=base-pooler.x")).toStrictEqual({ database: "d" });
  });

  it("take each parameter, however it is spelt", () => {
    expect(
      mysql(
        "/d?connect-timeout=1.5&unix_socket=/s&fetchSize=7&target=ANY&charset=utf8&compress=On",
      ),
    ).toEqual({
      database: "d",
      connectTimeoutMs: 1500,
      unixSocket: "/s",
      fetchSize: 7,
      target: "any",
      charset: "utf8",
      compress: true,
    });
    expect(
      pg(
        "/d?host=/s&application_name=a&options=-c%20x=y&target_session_attrs=read-write&pgbouncer=1",
      ),
    ).toEqual({
      database: "d",
      unixSocket: "/s",
      applicationName: "a",
      options: "-c x=y",
      target: "primary",
      pgbouncer: true,
    });
    expect(pg("%2Frun%2Fpg/d").unixSocket).toBe("/run/pg");
  });

  it.each([
    ["use-sll=true", '"use-sll"'],
    ["use-ssl=ture", '"use-ssl" must be'],
    ["ssl", '"ssl" must be'],
    ["ssl=-0", '"ssl" must be'],
    ['ssl={"ac":"x"}', '"ssl.ac"'],
    ["ssl={rejectUnauthorized:true}", "not JSON"],
    ["ssl=Amazon%20RDS", "ssl-ca"],
    ['ssl={"minVersion":"1.2"}', '"ssl.minVersion" must be'],
    ["ssl_min_protocol_version=TLSv1.3&ssl_max_protocol_version=TLSv1.2", "is above"],
    ["useSSL=false&requireSSL=true", "contradict"],
    ["sslmode=no-verify&verifyServerCertificate=true", "contradict"],
    ["sslidentity=a.p12", "ssl-cert=FILE&ssl-key=FILE"],
    ["serverTimezone=Asia/Seoul", "must be UTC"],
    ["characterEncoding=latin1", "must be UTF-8"],
    ["timeout=5000", "with its unit"],
    ["loc=Local", "must be UTC"],
    ["prefix=app_", "must be empty"],
    ["ssl-cipher=ROT13", "OpenSSL names"],
    ["ssl-crl=a", "revocation"],
    ["minPoolSize=5&maxPoolSize=2", '"minPoolSize" is greater than "maxPoolSize"'],
    ["socketTimeout=10", "socket_timeout=SECONDS"],
    ["somethingElse=1", "driverOptions"],
    ["ssl=true&ssl=false", "given twice"],
    ["ssl=true&sslmode=disable", "contradict"],
    ["sslmode=disable&ssl-ca=a", "contradict"],
    ["sslmode=verify-full&ssl=no-verify", "contradict"],
    ["sslmode=verify-ca&sslrootcert=system", "contradict"],
    ["ssl-cert=a", "ssl-key"],
    ["sslcert=a&sslrootcert=b", "sslkey"],
    ["ssl-key=a", "ssl-cert"],
    ["fetch-size=0", '"fetch-size" must be'],
    ["connect_timeout=-1", '"connect_timeout" must be'],
    ["connectTimeout=10000", "SECONDS"],
    ["target_session_attrs=standby", '"target_session_attrs" must be'],
    ["connection_limit=0", '"connection_limit" must be'],
    ["Password=x", "lower case"],
    ["password=x&password=y", "given twice"],
    ["unix-socket=/s", "list of hosts"],
  ])("refuse %s", (query, advice) => {
    for (const read of [mysql, pg]) expect(refusal(() => read(`a,b/d?${query}`))).toContain(advice);
  });

  it("refuse what belongs to another database", () => {
    expect(refusal(() => pg("h/d?collation=C"))).toContain('"collation"');
    expect(refusal(() => pg("h/d?sessionVariables=a=1"))).toContain("option setup");
    expect(refusal(() => mysql("h/d?options=x"))).toContain('"options"');
    expect(refusal(() => settings.mysqlSettings(new ConnectionUrl("sqlite:a")))).toContain(
      "scheme",
    );
  });
});

describe("TLS", () => {
  const folder = mkdtempSync(join(tmpdir(), "grabpool-tls-"));
  afterAll(() => rmSync(folder, { recursive: true }));

  it.each([
    ["use-ssl=YES", "identity"],
    ["sslmode=require", "identity"],
    ["sslmode=prefer", "identity"],
    ["sslmode=allow", "identity"],
    ["ssl-mode=REQUIRED", "identity"],
    ["sslMode=VERIFY_IDENTITY", "identity"],
    ['ssl={"rejectUnauthorized":true}', "identity"],
    ["sslaccept=strict", "identity"],
    ["sslmode=verify-full&sslrootcert=system", "identity"],
    ["ssl-mode=VERIFY_CA", "chain"],
    ["ssl=true&sslmode=no-verify", "none"],
    ['ssl={"rejectUnauthorized":false}', "none"],
    ["sslaccept=accept_invalid_certs", "none"],
    ["sslmode=disable&ssl=0", undefined],
  ])("with %s verifies: %s", (query, verify) => {
    for (const read of [mysql, pg]) expect(read(`h/d?${query}`).tls).toEqual(verify && { verify });
  });

  it("is turned on by naming files", () => {
    const tls = { verify: "identity", ca: "a", cert: "b", key: "c" };
    expect(mysql("h?ssl-ca=a&ssl-cert=b&ssl-key=c").tls).toEqual(tls);
    expect(pg("h?sslrootcert=a&sslcert=b&sslkey=c").tls).toEqual(tls);
  });

  it("is fully verified where channel binding is required", () => {
    expect(pg("h?sslmode=require&channel_binding=require")).toMatchObject({
      channelBinding: "require",
      tls: { verify: "identity" },
    });
    expect(refusal(() => pg("h?sslmode=no-verify&channel_binding=require"))).toContain(
      "contradict",
    );
  });

  it("skips only the checks that were waived", async () => {
    const options = (verify) => tlsOptions({ verify });
    expect(await options("identity")).toStrictEqual({
      rejectUnauthorized: true,
      verifyIdentity: true,
    });
    const chain = await options("chain");
    expect(chain).toMatchObject({ rejectUnauthorized: true, verifyIdentity: false });
    expect(chain.checkServerIdentity!("h", {} as never)).toBeUndefined();
    expect(await options("none")).toMatchObject({ rejectUnauthorized: false });
  });

  it("reads its files, and names one that is missing or is not PEM", async () => {
    const file = join(folder, "a.pem");
    const read = () => tlsOptions({ verify: "identity", ca: file, cert: file, key: file });
    await expect(read()).rejects.toThrow(`TLS ca file "${file}": ENOENT`);
    writeFileSync(file, "");
    await expect(read()).rejects.toThrow("PEM format");
    const pem = "-----BEGIN CERTIFICATE-----\n";
    writeFileSync(file, pem);
    expect(await read()).toMatchObject({ ca: pem, cert: pem, key: pem });
  });
});

describe("SQLite settings", () => {
  it("give pragmas that SQLite obeys, in the URL's order", () => {
    const { pragmas, ...file } = sqlite(
      ":memory:?page_size=8192&Foreign_Keys=OFF&encoding=utf-16le&cache_size=-99&serialized&shared-cache=1",
    );
    expect(file).toEqual({ filename: ":memory:", memory: true });
    const db = new DatabaseSync(":memory:");
    const values = pragmas.map(([name, value]) => {
      db.exec(`PRAGMA ${name} = ${value}`);
      return db.prepare(`PRAGMA ${name}`).get()[name];
    });
    db.close();
    expect(values).toEqual([8192, 0, "UTF-16le", -99]);
  });

  it("know only pragmas that SQLite has", () => {
    const db = new DatabaseSync(":memory:");
    const real = db.prepare("PRAGMA pragma_list").all();
    db.close();
    expect(real.map(({ name }) => name)).toEqual(expect.arrayContaining([...PRAGMAS.keys()]));
  });

  it("turn heap_limit into bytes, and quote text", () => {
    expect(sqlite("a.db?heap_limit=8&temp_store_directory=/o'n;").pragmas).toEqual([
      ["soft_heap_limit", "8192"],
      ["temp_store_directory", "'/o''n;'"],
    ]);
  });

  it.each([
    ["a.db?foreign_key=on", '"foreign_key"'],
    ["a.db?foreign_keys=onn", '"foreign_keys" must be'],
    ["a.db?journal_mode=wal;drop table t", '"journal_mode" must be'],
    ["a.db?heap_limit=1&soft_heap_limit=1", "contradict"],
    ["a.db?date-format=unix", "one of iso, sqlite"],
    ["a.db?mode=rw", '"mode" must be'],
    ["a.db?timeout=5", "busy_timeout=MILLISECONDS"],
    ["file:a.db?mode=ro", "not with both"],
    [":memory", "sqlite::memory:"],
    ["", "sqlite:relative.db"],
  ])("refuse sqlite:%s", (rest, advice) => {
    expect(refusal(() => sqlite(rest))).toContain(advice);
  });
});

describe("Oracle settings", () => {
  it("give an Easy Connect string or an alias", () => {
    expect(oracle("u:p@[::1]/pdb.test:pooled?sysdba=yes&fetch-size=5")).toEqual({
      connectString: "[::1]:1521/pdb.test:pooled",
      sysdba: true,
      fetchSize: 5,
    });
    expect(oracle("u:p@/sales")).toEqual({ connectString: "sales", sysdba: false });
  });

  it.each([
    ["h", "service name"],
    ["h/x%3Fretry_count=9", "service name"],
    ["/(DESCRIPTION=x)", "alias"],
    ["h/x?use-ssl=true", '"use-ssl"'],
  ])("refuse oracle://%s", (rest, advice) => {
    expect(refusal(() => oracle(rest))).toContain(advice);
  });
});
