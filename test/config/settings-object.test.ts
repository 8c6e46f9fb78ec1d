import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { ConnectionUrl, createPool, PostgresPool } from "grabpool";
import { tlsOptions } from "../../lib/config/tls-options.js";
import { mysqlSettings } from "../../lib/config/url-settings.js";
import { attempt, printed, refusal, SEEDED } from "./refusal.js";

const pem = (body: string) => `-----BEGIN X-----\n${body}\n-----END X-----\n`;
const tlsOf = (ssl) => mysqlSettings(new ConnectionUrl({ type: "mysql", ssl })).tls;

describe("a settings object", () => {
  it.each([
    [
      { type: "mysql", host: "h", port: "3307", user: "a@b", password: "p", database: "d" },
      "mysql://a%40b:***@h:3307/d",
    ],
    [{ type: "postgres", host: ["a", "::1", "b:1"], port: 2 }, "postgres://a:2,[::1]:2,b:1/"],
    [{ type: "postgresql", host: "/run/pg", ssl: false }, "postgresql://%2Frun%2Fpg/?ssl=false"],
    [
      { type: "mariadb", port: 1, parameters: { socketPath: "/s", compress: undefined } },
      "mariadb://:1/?socketPath=/s",
    ],
    [
      { type: "sqlite", database: ":memory:", parameters: { foreign_keys: true } },
      "sqlite::memory:?foreign_keys=true",
    ],
    [{ type: "sqlite", database: "/a b/c?.db" }, "sqlite:/a%20b/c%3F.db"],
    [{ type: "oracle", user: "u", database: "alias" }, "oracle://u@/alias"],
  ] as const)("%j stands for %s", async (settings, text) => {
    await using pool = createPool(settings);
    expect(String(pool.url)).toBe(text);
  });

  it("is taken by a subclass's constructor", async () => {
    class Shop extends PostgresPool {}
    await using pool = new Shop({ type: "postgresql", parameters: { connection_limit: 2 } });
    expect(pool.getMaxConnections()).toBe(2);
  });

  it("gives back any text, which needs no escaping", () => {
    const text = fc.string({ unit: "binary", minLength: 1 }).filter((it) => !it.includes("\0"));
    fc.assert(
      fc.property(text, text, text, (user, password, database) => {
        const url = new ConnectionUrl({ type: "mysql", user, password, database });
        expect([url.user, url.password, url.path]).toEqual([user, password, `/${database}`]);
      }),
      SEEDED,
    );
    for (const database of ["//host/share/a.db", "C:\\a.db", "a%20#.db"]) {
      expect(new ConnectionUrl({ type: "sqlite", database }).path).toBe(database);
    }
  });

  it("takes PEM as text, as a Buffer or in a list, also beyond a URL's length", async () => {
    const [a, b] = [pem("a"), pem("b".repeat(200_000))];
    const key = a.replaceAll("\n", "\\n");
    expect(
      await tlsOptions(tlsOf({ ca: [a, Buffer.from(b)], cert: Buffer.from(a), key })!),
    ).toEqual({
      ...{ ca: `${a}\n${b}`, cert: a, key: a },
      ...{ rejectUnauthorized: true, verifyIdentity: true },
    });
  });

  it.each([
    [true, "identity"],
    [{}, "identity"],
    ["verify-ca", "chain"],
    [{ mode: "verify-ca", rejectUnauthorized: true }, "chain"],
    [{ rejectUnauthorized: false }, "none"],
    [false, undefined],
  ])("with ssl: %j verifies: %s", (ssl, verify) => {
    expect(tlsOf(ssl)?.verify).toBe(verify);
  });

  it.each([
    [{ type: undefined }, '"type" must be'],
    [{ username: "u" }, 'unknown key "username"'],
    [{ max: 5 }, "pool options in the next argument"],
    [{ host: "u:hunter@h" }, '"host" must be'],
    [{ host: "" }, '"host" must be'],
    [{ port: NaN }, '"port" must be'],
    [{ password: () => "hunter" }, 'pool option "password"'],
    [{ password: "hunter\0" }, '"password" holds'],
    [{ ssl: null }, '"ssl" must be'],
    [{ ssl: { ca: "" } }, '"ssl.ca" must be'],
    [{ ssl: { ca: [] } }, '"ssl.ca" must be'],
    [{ ssl: { key: Buffer.from("hunter") } }, '"ssl.key" must be in PEM'],
    [{ ssl: { key: pem("hunter") } }, '"ssl.key" needs "ssl.cert"'],
    [{ ssl: { rejectUnauthorised: false } }, '"ssl.rejectUnauthorised"'],
    [
      { ssl: { mode: "verify-full", rejectUnauthorized: false } },
      '"ssl.mode" and "ssl.rejectUnauthorized"',
    ],
    [{ parameters: { fetchSize: 0 } }, '"fetchSize" must be'],
    [{ type: "sqlite", database: "a.db", host: "h" }, 'no "host"'],
    [{ parameters: { dbname: "d" } }, 'use the key "database"'],
    [{ database: "d;password=hunter" }, '"database" seems to hold a password'],
    [{ type: "oracle", host: "h", database: "(x)" }, '"database" must be a service name'],
    [{ type: "sqlite" }, '"database" must be'],
  ])("refuses %o in its own keys", (settings, problem) => {
    const make = () => createPool({ type: "mysql", ...settings } as never);
    expect(refusal(make)).toMatch(/^invalid connection settings: /);
    expect(refusal(make)).toContain(problem);
    expect(printed(attempt(make))).not.toContain("hunter");
  });

  it("is still blamed once it has become a ConnectionUrl", () => {
    const url = new ConnectionUrl({ type: "mysql", parameters: { fetchSize: 0 } });
    expect(refusal(() => createPool(url))).toMatch(/^invalid connection settings: "fetchSize"/);
    expect(refusal(() => new PostgresPool(url))).toBe(
      'invalid connection settings: this pool needs the type "postgresql", not "mysql"',
    );
  });

  it.each([
    ["PEM", pem("hunter")],
    ["bare base64", "hunter".repeat(11)],
  ])("never prints a password, a passphrase or a key in %s", async (_, key) => {
    const ssl = { cert: pem("a"), key, passphrase: "hunter" };
    await using pool = createPool({ type: "mysql", password: "hunter", ssl });
    const failure = await tlsOptions(tlsOf(ssl)!).then(() => "", printed);
    expect(printed(pool) + printed(pool.url) + failure).not.toContain("hunter");
  });
});
