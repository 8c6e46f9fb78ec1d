import { createRequire } from "node:module";
import path from "node:path";
import mysql2 from "mysql2/promise";
import { expect, onTestFinished, test } from "vitest";
import { advise, isPermanent } from "../../../lib/databases/mysql/errors.js";
import { sharedServerVersion } from "../../support/database.js";
import { useDatabase, usePool } from "../../support/fixtures.js";

test("MySQL 8's default login without TLS is a failure that retrying cannot cure", () => {
  // MariaDB never asks for this login, so the error comes straight from the driver's own check.
  const require = createRequire(import.meta.url);
  const home = path.dirname(require.resolve("mysql2"));
  const keys = require(path.join(home, "lib/auth_plugins/server_public_key.js"));
  expect(() =>
    keys.assertPublicKeyRetrievalAllowed({ config: {} }, "caching_sha2_password"),
  ).toThrow(expect.toSatisfy((error) => isPermanent(error) && advise(error)!.includes("RSA key")));
});

test("each refused login has its own cure", async () => {
  const db = await useDatabase("mysql");
  const user = `u_${db.name.slice(-8)}`;
  await db.admin(`CREATE USER ${user} IDENTIFIED BY 'pw' WITH MAX_USER_CONNECTIONS 1`);
  onTestFinished(async () => void (await db.admin(`DROP USER ${user}`)));
  const urlWith = (parts: Partial<URL>) => Object.assign(new URL(db.url), parts).href;
  const cure = (parts: Partial<URL>) =>
    mysql2.createConnection(urlWith(parts)).then((it) => it.end(), advise);
  const limited = { username: user, password: "pw", pathname: "/" };
  await usePool(urlWith(limited)).grab();
  expect(await cure(limited)).toContain("max_user_connections");
  expect(await cure({ password: "wrong" })).toContain("the password");
  expect(await cure({ pathname: `/${db.name}_not` })).toContain("create the database");
  expect(advise({ errno: 1040 })).toContain("max_connections");
  expect(advise({ errno: 3159 })).toContain("sslmode=require");
  expect(advise({ code: "HANDSHAKE_NO_SSL_SUPPORT" })).toContain("has no TLS");
  expect(advise(Object.assign(new Error(), { code: "ENOTFOUND" }))).toContain("host's name");
  expect(advise(undefined)).toBeUndefined();
});

test("two statements in one call get advice, and a faulty procedure does not", async () => {
  const { url } = await useDatabase("mysql");
  const message = (sql: string, values?: number[]) =>
    usePool(url)
      .query(sql, values)
      .catch((error) => error.message);
  const advice = "Send each in a call of its own";
  expect(await message("SELECT 1; SELECT 2")).toContain(advice);
  expect(await message("SELECT ?; SELECT 2", [1])).toContain(advice);
  expect(await message("SELEKT ';a';")).not.toContain(advice);
  expect(await message("CREATE PROCEDURE p() BEGIN SELEKT 1; END")).not.toContain(advice);
  expect(() => usePool(url, { driverOptions: { multipleStatements: true } })).toThrow(advice);
});

test("a statement that does not fit max_allowed_packet is refused, and one that just does runs", async () => {
  await using connection = await usePool((await useDatabase("mysql")).url).grab();
  const limit = Number((await connection.query("SELECT @@max_allowed_packet AS v"))[0]!.v);
  const refusal = {
    errno: 1153,
    message: expect.stringContaining(`max_allowed_packet of ${limit}`),
  };
  const bound = (bytes: number) => connection.query("SELECT LENGTH(?) AS v", [Buffer.alloc(bytes)]);
  const inText = (bytes: number) => connection.query("SELECT 1 AS v -- ".padEnd(bytes, "x"));
  await expect(bound(limit)).rejects.toMatchObject(refusal);
  await expect(inText(limit - 1)).rejects.toMatchObject(refusal);
  await expect(connection.executeQuery("SELECT ?", ["é".repeat(limit / 2)])).rejects.toMatchObject(
    refusal,
  );
  expect(await bound(limit - 24)).toEqual([{ v: limit - 24 }]);
  expect(await inText(limit - 2)).toEqual([{ v: 1 }]);
});

const { flavour, major, minor } = await sharedServerVersion("mysql");
const isAtLeast = (version: number) => flavour === "mysql" && major + minor / 10 >= version;

test("the statement that is advised for a blocked host runs", async () => {
  const advised = flavour === "mysql" ? /On MySQL, run (.*?) there/ : /On MariaDB, run (.*)\./;
  const db = await useDatabase("mysql");
  await expect(db.admin(advised.exec(advise({ errno: 1129 })!)![1])).resolves.toEqual([]);
});

test("a foreign key to a column that is not unique is explained where it is refused", async () => {
  const pool = usePool((await useDatabase("mysql")).url);
  await pool.execute("CREATE TABLE parent (id INT, KEY (id))");
  const child = "CREATE TABLE child (id INT, FOREIGN KEY (id) REFERENCES parent (id))";
  const refusal = {
    code: "ER_FK_NO_UNIQUE_INDEX_PARENT",
    errno: 6125,
    message: expect.stringContaining("turn restrict_fk_on_non_standard_key off"),
  };
  const outcome = await pool.execute(child).catch((error) => error);
  expect(outcome).toMatchObject(isAtLeast(8.4) ? refusal : { rowsChanged: 0 });
});

if (isAtLeast(8)) {
  test("a write to a read-only schema has that kind, and costs no connection", async () => {
    const db = await useDatabase("mysql");
    await db.admin("CREATE TABLE t (id INT)");
    await db.admin(`ALTER SCHEMA ${db.name} READ ONLY = 1`);
    const pool = usePool(db.url);
    const error = await pool.execute("INSERT INTO t VALUES (1)").catch((error) => error);
    await db.admin(`ALTER SCHEMA ${db.name} READ ONLY = 0`);
    expect(error).toMatchObject({ code: "ER_SCHEMA_READ_ONLY", kind: "readOnly" });
    await pool.execute("INSERT INTO t VALUES (1)");
    expect(pool.stats()).toMatchObject({ created: 1, destroyed: 0 });
  });
}
