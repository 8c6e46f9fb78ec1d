import type { Client } from "pg";
import { expect, test, vi } from "vitest";
import { sql } from "grabpool";
import type { Connection } from "grabpool";
import { until } from "../../support/until.js";
import { one, useDatabase } from "./fixture.js";

const it = useDatabase();

/** Through a cursor, which is never prepared itself. */
async function prepared(connection: Connection) {
  const sql = "SELECT statement FROM pg_prepared_statements ORDER BY 1";
  const texts = [];
  for await (const { statement } of await connection.executeQuery(sql)) texts.push(statement);
  return texts;
}

test("the server keeps only the most recently used statements", async () => {
  await using connection = await it.pool({ stmtCacheSize: 2 }).grab();
  for (const n of [1, 2, 1, 3]) await connection.query(`SELECT ${n}`);
  expect(await prepared(connection)).toEqual(["SELECT 1", "SELECT 3"]);
  connection.stmtCacheSize = 0;
  await connection.query("SELECT 4");
  expect(await prepared(connection)).toEqual([]);
});

test("with pgbouncer=true no statement has a name", async () => {
  await using connection = await it.open(`${it.db.url}?pgbouncer=true`).grab();
  await connection.query("SELECT 1");
  await connection.prepareStatement("SELECT 2");
  expect(await prepared(connection)).toEqual([]);
});

test("prepareStatement refuses bad SQL at once, and runs nothing", async () => {
  await using connection = await it.pool().grab();
  await expect(connection.prepareStatement("SELECT nope")).rejects.toMatchObject({ code: "42703" });
  await connection.prepareStatement("SELECT pg_sleep(60)");
  expect(await prepared(connection)).toEqual(["SELECT pg_sleep(60)"]);
});

test.each(["DISCARD ALL", "DEALLOCATE ALL", "DO $$BEGIN EXECUTE 'DEALLOCATE ALL'; END$$"])(
  "a cached statement works in a transaction after %s",
  async (sql) => {
    await using connection = await it.pool().grab();
    await connection.query("SELECT 1");
    await connection.execute(sql);
    expect(await connection.transaction((tx) => one(tx, "SELECT 1"))).toBe(1);
  },
);

test("statements prepared by the pool and through raw both survive what the other does", async () => {
  const pool = it.pool();
  for (let lease = 0; lease < 2; lease++) {
    await using connection = await pool.grab();
    const client = connection.raw as Client;
    await connection.query("SELECT 1");
    await client.query("DEALLOCATE ALL");
    expect(await one(connection, "SELECT 1")).toBe(1);
    expect((await client.query({ name: "own", text: "SELECT 2 AS n" })).rows).toEqual([{ n: 2 }]);
  }
  expect(pool.stats().created).toBe(1);
});

test("a cached statement follows a renamed column and a widened parameter", async () => {
  await it.db.admin("CREATE TABLE widened (a int)");
  const pool = it.pool();
  const insert = (n: number) => pool.query("INSERT INTO widened VALUES (?) RETURNING *", [n]);
  await insert(1);
  await it.db.admin("ALTER TABLE widened RENAME a TO b");
  expect(await insert(2)).toEqual([{ b: 2 }]);
  await insert(3);
  await it.db.admin("ALTER TABLE widened ALTER b TYPE bigint");
  expect(await insert(2 ** 40)).toEqual([{ b: 2 ** 40 }]);
  expect(await one(pool, "SELECT count(*) FROM widened")).toBe(4);
});

test("a cached statement that fails while it runs is not run again", async () => {
  await it.db.admin("CREATE SEQUENCE runs");
  const pool = it.pool();
  const sql = "SELECT 1 / (2 - nextval('runs'))";
  await pool.query(sql);
  await expect(pool.query(sql)).rejects.toMatchObject({ code: "22012", sqlState: "22012" });
  expect(await one(pool, "SELECT last_value FROM runs")).toBe(2);
});

test("a literal is not frozen at the time or in the zone of its first run", async () => {
  await using connection = await it.pool().grab();
  const now = "SELECT 'now'::timestamptz = now()";
  expect([await one(connection, now), await one(connection, now)]).toEqual([true, true]);
  const noon = "SELECT '2024-01-01 12:00'::timestamptz";
  await connection.query(noon);
  await connection.query("SELECT set_config('TimeZone', 'Asia/Tokyo', false)");
  expect(await one(connection, noon)).toEqual(new Date("2024-01-01T03:00Z"));
});

test("pipelined statements leave in one write, fail alone, and take turns with cursors", async () => {
  const pool = it.pool({ pipelining: true, stmtCacheSize: 2 });
  const holder = await pool.grab();
  const { stream } = (holder.raw as Client).connection;
  await holder.release();
  const blocker = await pool.grab();
  const kinds = [
    "SELECT 6 / ?::int AS n",
    "SELECT nope, ?",
    "SELECT 1 + ? AS n",
    "SELECT ? + 2 AS n",
  ];
  const calls = Array.from({ length: 16 }, (_, i) =>
    pool.query(kinds[i % 4]!, [i >> 2]).then(
      ([row]) => row!.n,
      (error) => error.code,
    ),
  );
  const writes = vi.spyOn(stream, "write");
  await blocker.release();
  expect(await Promise.all(calls)).toEqual(
    ["22012", 6, 3, 2].flatMap((quotient, n) => [quotient, "42703", 1 + n, n + 2]),
  );
  expect(String(writes.mock.calls[0]![0]).split("S\0\0\0\x04")).toHaveLength(16 + 1);
  await using connection = await pool.grab();
  expect(await prepared(connection)).toHaveLength(2);
  expect(pool.stats().created).toBe(1);
});

test("a write that fails only as it commits is an error, also through a cursor", async () => {
  await it.db.admin("CREATE TABLE late (a int UNIQUE DEFERRABLE INITIALLY DEFERRED)");
  const sql = "INSERT INTO late VALUES (1), (1) RETURNING a";
  const duplicate = { code: "23505" };
  await using connection = await it.pool().grab();
  await expect(connection.query(sql)).rejects.toMatchObject(duplicate);
  await expect(connection.executeQuery(sql)).rejects.toMatchObject(duplicate);
  connection.fetchSize = 1;
  await expect((await connection.executeQuery(sql)).close()).rejects.toMatchObject(duplicate);
  expect(await one(connection, "SELECT count(*) FROM late")).toBe(0);
});

test("a COMMIT that the server answers with ROLLBACK is an error", async () => {
  await using connection = await it.pool().grab();
  await connection.beginTransaction();
  await expect((connection.raw as Client).query("SELECT 1 / 0")).rejects.toThrow("by zero");
  await expect(connection.commit()).rejects.toMatchObject({ code: "TRANSACTION_ABORTED" });
  expect(connection.inTransaction).toBe(false);
});

test("COPY with the client is refused, and the connection carries on", async () => {
  await it.db.admin("CREATE TABLE copied AS SELECT 1 AS a");
  await using connection = await it.pool().grab();
  for (const sql of [
    "COPY copied FROM STDIN",
    "COPY copied TO STDOUT",
    "/* all */ copy (DELETE FROM copied\nRETURNING a) to /* here */ stdout",
  ]) {
    await expect(connection.execute(sql)).rejects.toThrow("connection.raw");
    await expect(connection.executeQuery(sql)).rejects.toThrow("connection.raw");
  }
  expect(await one(connection, "SELECT count(*) FROM copied")).toBe(1);
});

test("what the protocol cannot carry is refused before it is sent", async () => {
  await using connection = await it.pool().grab();
  await expect(connection.query("SELECT 1\0")).rejects.toMatchObject({ code: "INVALID_SQL" });
  const many = Array<number>(65_536).fill(1);
  await expect(
    connection.executeQuery(`SELECT 1 IN (${many.map(() => "?").join()})`, many),
  ).rejects.toMatchObject({ code: "INVALID_PARAMETER" });
  expect(await connection.query("SELECT 1 AS n LIMIT?OFFSET?", [1, 0])).toEqual([{ n: 1 }]);
});

test("$1 may stand in place of ?, which is then the JSON operator", async () => {
  const pool = it.pool({ max: 1 });
  const text = `SELECT $2::jsonb ? $1 AS has, $2::jsonb ?| ARRAY['b'] AS any, $1::text AS key`;
  for (const key of ["a", "b", "a"]) {
    const row = await pool.queryOne(text, [key, '{"a":1}']);
    expect(row).toEqual({ has: key === "a", any: false, key });
  }
  await expect(pool.query("SELECT $2::int", [1])).rejects.toMatchObject({
    code: "INVALID_PARAMETER",
  });
});

test("$1 beside ? is refused, and is left alone where it is no placeholder", async () => {
  await using connection = await it.pool().grab();
  for (const sql of ["SELECT $1::int a, ?::int b", "SELECT $1::int = ?"]) {
    await expect(connection.query(sql, [7])).rejects.toThrow(/mix \$1/);
    await expect(connection.executeQuery(sql, [7])).rejects.toMatchObject({ code: "INVALID_SQL" });
  }
  expect(await connection.query(`SELECT '$1' || ? AS a$1 -- $2`, ["x"])).toEqual([{ a$1: "$1x" }]);
  await connection.execute("PREPARE mine(int) AS SELECT $1");
});

test.each(["? 'a'", "?| '{a}'", "?& '{a}'", "@? '$.a'"])(
  "a bare %s gets advice that works",
  async (rest) => {
    const pool = it.pool();
    const sql = `SELECT '{"a":1}'::jsonb ${rest}`;
    await expect(pool.query(sql)).rejects.toThrow("double the ?");
    expect(await one(pool, sql.replace("?", "??"))).toBe(true);
  },
);

test("two statements in one call get advice, and other syntax errors do not", async () => {
  const pool = it.pool();
  await expect(pool.query("SELECT 1; SELECT 2")).rejects.toThrow("a call of its own");
  await expect(pool.query("SELECT 1 1")).rejects.toThrow(/"1"$/);
});

test("placeholders follow standard_conforming_strings", async () => {
  await using connection = await it.pool().grab();
  expect(await connection.query("SELECT '\\' || ? AS v", ["a"])).toEqual([{ v: "\\a" }]);
  await connection.execute("SET standard_conforming_strings = off");
  expect(await connection.query("SELECT '\\'?' || ? AS v", ["a"])).toEqual([{ v: "'?a" }]);
});

test("a session that the server ends is lost, with the server's reason", async () => {
  const pool = it.pool();
  const connection = await pool.grab();
  const pid = (await one(connection, "SELECT pg_backend_pid()")) as number;
  const failure = connection.query("SELECT pg_sleep(61)").catch((error) => error);
  await until("the query", async () =>
    (await it.db.sessions()).some((s) => s.query?.includes("61")),
  );
  await it.db.kill(pid);
  expect(await failure).toMatchObject({ code: "CONNECTION_LOST", sqlState: "57P01" });
  await connection.release();
  expect(await one(pool, "SELECT pg_backend_pid()")).not.toBe(pid);
});

test("in a template, a ? is the JSON operator, with or without values", async () => {
  const pool = it.pool();
  expect(await pool.queryOne(sql`SELECT '{"?":1}'::jsonb ? '?' AS v`)).toEqual({ v: true });
  const query = sql`SELECT ${sql.json({ a: 1 })}::jsonb ?${"a"} AS v`;
  expect(await pool.queryOne(query)).toEqual({ v: true });
});

test("queryResults gives a procedure's OUT parameters as a row", async () => {
  const pool = it.pool();
  await pool.execute("CREATE PROCEDURE twice(n int, OUT v int) LANGUAGE sql AS 'SELECT 2 * n'");
  expect(await pool.queryResults("CALL twice(?, NULL)", [4])).toEqual([[{ v: 8 }]]);
});

test("too few values for $1 and $2 get the count, and no advice about ?", async () => {
  await expect(it.pool().query("SELECT $1, $2", [1])).rejects.toThrow(
    /^the statement has 2 placeholder\(s\), but got 1 value\(s\)[^?]*$/,
  );
  await expect(it.pool().query("SELECT $1 + $2", [1])).rejects.toThrow(/^[^?]*$/);
});

test("a connection keeps fewer statements where they are large", async () => {
  await using connection = await it.pool().grab();
  const run = (count: number) =>
    connection.query(`SELECT ARRAY[${Array(count).fill("?::int")}]`, Array(count).fill(1));
  for (const count of [1, 4000, 4001, 4002, 10_000]) await run(count);
  const kept = await connection.query(`SELECT cardinality(parameter_types) AS n
    FROM pg_prepared_statements WHERE parameter_types <> '{}' ORDER BY 1`);
  expect(kept).toEqual([{ n: 4001 }, { n: 4002 }]);
});
