// @module-tag private-server
import { afterAll, beforeAll, expect, test } from "vitest";
import { usePool } from "../../support/fixtures.js";
import { type LocalServer, startServer, versionOf } from "../../support/servers/index.js";

// A MySQL as installed: it has made its own certificate, and its login needs TLS or an RSA key.
// MariaDB has neither, so it gets a private authority and only the advice on that is followed.

const PASSWORD = "hunter2";
let server: LocalServer;
let isMariaDb: boolean;
let url: string;
let authority: string;

beforeAll(async () => {
  // .ci/with names a MySQL here.
  const tls = !process.env.GRABPOOL_MYSQL_PROGRAM;
  server = await startServer("mysql", { tls, args: ["--loose-tls-version=TLSv1.2"] });
  isMariaDb = (await versionOf("mysql", server.url)).flavour === "mariadb";
  await server.admin(
    `CREATE USER shop IDENTIFIED ${isMariaDb ? "" : "WITH sha256_password"} BY '${PASSWORD}'`,
  );
  url = `mysql://shop:${PASSWORD}@${new URL(server.url).host}/`;
  authority = server.certificates?.ca ?? `${server.folder}/data/ca.pem`;
});
afterAll(() => server?.stop());

/** Fails to log in, then logs in with each URL that the error offers. Gives their queries. */
async function followAdvice(query: string): Promise<string[]> {
  const { message } = await usePool(url + query)
    .start()
    .catch((error) => error);
  expect(message).not.toContain(PASSWORD);
  const offered: string[] = message.match(/mysql:\/\/\S+/g);
  for (const text of offered) {
    const pool = usePool(text.replace("***", PASSWORD).replace("ca.pem", authority));
    expect(await pool.query("SELECT 1 AS v")).toEqual([{ v: 1 }]);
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
  await usePool(`${url}?server-public-key-path=${key}`).start();
});

test("a certificate of the server's own making fails with the URLs that work", async () => {
  expect(await followAdvice("?sslmode=require&charset=utf8mb4")).toEqual([
    "charset=utf8mb4&sslmode=verify-ca&ssl-ca=ca.pem",
    "charset=utf8mb4&sslmode=no-verify",
  ]);
});

test("a certificate that names no host fails with the URL that works", async ({ skip }) => {
  skip(!!server.certificates, "this server was given a certificate with its name");
  expect(await followAdvice(`?ssl-ca=${authority}`)).toEqual(["sslmode=verify-ca&ssl-ca=ca.pem"]);
});

test("a server that is older than minVersion is refused", async () => {
  const atLeast = (minVersion: string) =>
    usePool(`${url}?ssl=${JSON.stringify({ minVersion, rejectUnauthorized: false })}`).start();
  await atLeast("TLSv1.2");
  await expect(atLeast("TLSv1.3")).rejects.toMatchObject({ code: "CONNECT_FAILED" });
});
