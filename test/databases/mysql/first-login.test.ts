// @module-tag private-server
// @module-tag tls
import { afterAll, beforeAll, expect, test } from "vitest";
import { usePool } from "../../support/fixtures.js";
import { type LocalServer, startServer, startsMariaDb } from "../../support/servers/index.js";

// A MySQL 8 or 9 as installed: it has made its own certificate, and its login needs TLS or an RSA key.
// MariaDB has neither, so it gets a private authority and only the advice on that is followed.

const PASSWORD = "hunter2";
let server: LocalServer;
let isMariaDb: boolean;
let url: string;
let authority: string;

beforeAll(async () => {
  isMariaDb = await startsMariaDb();
  server = await startServer("mysql", { tls: isMariaDb, args: ["--tls-version=TLSv1.2"] });
  await server.admin(`CREATE USER shop IDENTIFIED BY '${PASSWORD}'`);
  url = `mysql://shop:${PASSWORD}@${new URL(server.url).host}/`;
  authority = server.certificates?.ca ?? `${server.folder}/data/ca.pem`;
});
afterAll(() => server?.stop());

async function logIn(url: string) {
  // After one login, the server lets the account in from its cache, without TLS or a key.
  await server.admin("FLUSH PRIVILEGES");
  const pool = usePool(url);
  try {
    return await pool.query("SELECT 1 AS v");
  } finally {
    await pool.close();
  }
}

/** Fails to log in, then logs in with each URL that the error offers. Gives their queries. */
async function followAdvice(query: string): Promise<string[]> {
  const { message } = await logIn(url + query).catch((error) => error);
  expect(message).not.toContain(PASSWORD);
  const offered: string[] = message.match(/mysql:\/\/\S+/g);
  for (const text of offered) {
    const filledIn = text.replace("***", PASSWORD).replace("ca.pem", authority);
    expect(await logIn(filledIn)).toEqual([{ v: 1 }]);
  }
  return offered.map((text) => text.split("?")[1]!);
}

test("a login that needs a key fails with the URLs that work", async ({ skip }) => {
  skip(isMariaDb, "MariaDB has no login by RSA key");
  expect(await followAdvice("")).toEqual([
    "allowPublicKeyRetrieval=true",
    "sslmode=verify-ca&ssl-ca=ca.pem",
  ]);
  expect(await followAdvice("?useSSL=false&allowPublicKeyRetrieval=false")).toHaveLength(2);

  const key = `${server.folder}/data/public_key.pem`;
  expect(await logIn(`${url}?server-public-key-path=${key}`)).toEqual([{ v: 1 }]);
});

test("a plain URL works only while the server remembers a login", async ({ skip }) => {
  skip(isMariaDb, "MariaDB has no login by RSA key");
  await logIn(`${url}?allowPublicKeyRetrieval=true`);
  expect(await usePool(url).query("SELECT 1 AS v")).toEqual([{ v: 1 }]);
  await expect(logIn(url)).rejects.toMatchObject({ code: "CONNECT_FAILED" });
});

test("a login over the Unix socket needs neither TLS nor a key", async () => {
  expect(await logIn(`${url}?unix-socket=${server.socket}`)).toEqual([{ v: 1 }]);
});

test("a certificate of the server's own making fails with the URLs that work", async () => {
  expect(await followAdvice("?sslmode=require&charset=utf8mb4")).toEqual([
    "charset=utf8mb4&sslmode=verify-ca&ssl-ca=ca.pem",
    "charset=utf8mb4&sslmode=no-verify",
  ]);
});

test("a certificate that names no host fails with the URL that works", async ({ skip }) => {
  skip(isMariaDb, "this server was given a certificate with its name");
  expect(await followAdvice(`?ssl-ca=${authority}`)).toEqual(["sslmode=verify-ca&ssl-ca=ca.pem"]);
});

test("a server that is older than minVersion is refused", async () => {
  const atLeast = (minVersion: string) =>
    usePool(`${url}?ssl=${JSON.stringify({ minVersion, rejectUnauthorized: false })}`).start();
  await atLeast("TLSv1.2");
  await expect(atLeast("TLSv1.3")).rejects.toMatchObject({ code: "CONNECT_FAILED" });
});
