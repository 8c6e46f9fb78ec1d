import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import mysql2 from "mysql2/promise";
import type { SqlValue } from "grabpool";
import { useDatabase, usePool } from "../../support/fixtures.js";
import { type LocalServer, startServer, versionOf } from "../../support/servers/index.js";
import { withQuery } from "../../support/url.js";

const VALUES: SqlValue[] = [
  ...[5, 1.5, 2n ** 63n, 10n ** 25n, "alice", "-1", null],
  ...[Buffer.from([0, 255]), new Date("2020-01-02T03:04:05.678Z")],
];

test("an earlier call's types change no result", async () => {
  const { url } = await useDatabase("mysql");
  const [cached, uncached] = [usePool(url, { max: 1 }), usePool(url, { max: 1, stmtCacheSize: 0 })];
  const sql = "SELECT 'alice' = ? AS found, COALESCE(?, 1.25) AS v";
  for (const value of VALUES.flatMap((first) => [first, "alice", first, 5])) {
    const [got, right] = await Promise.allSettled(
      [cached, uncached].map((it) => it.query(sql, [value, value])),
    );
    expect(got).toEqual(right);
  }
});

test("a cached statement follows another session's change of schema", async () => {
  const db = await useDatabase("mysql");
  await db.admin("CREATE TABLE t (v INT)");
  const pool = usePool(db.url, { max: 1 });
  const round = async () => {
    await pool.execute("INSERT INTO t (v) VALUES (?)", ["007"]);
    return pool.query("SELECT * FROM t WHERE v = ?", ["007"]);
  };
  expect(await round()).toEqual([{ v: 7 }]);
  await db.admin("ALTER TABLE t MODIFY v TEXT, ADD at DATETIME DEFAULT '2020-01-01' FIRST");
  expect(await round()).toEqual([{ at: new Date("2020-01-01"), v: "007" }]);
});

describe("when the server has no room for a statement", { tags: "private-server" }, () => {
  let server: LocalServer;
  beforeAll(async () => {
    server = await startServer("mysql", { args: ["--max-prepared-stmt-count=3"] });
  });
  afterAll(() => server?.stop());

  test("the caches of other connections and pools give way", async () => {
    const pool = usePool(server.url);
    const leases = [await pool.grab(), await pool.grab(), await usePool(server.url).grab()];
    for (const connection of leases) {
      for (const n of [1, 2, 3]) {
        expect(await connection.query(`SELECT ? + ${n} AS v`, [1])).toEqual([{ v: 1 + n }]);
      }
    }
  });

  test("no earlier statement runs in place of the one that found no room", async () => {
    const other = await mysql2.createConnection(server.url);
    onTestFinished(() => other.end());
    const pool = usePool(server.url, { max: 1 });
    await expect.poll(() => pool.query("SELECT ? AS earlier", [1])).toEqual([{ earlier: 1 }]);
    // This is followed by a reset.
    await pool.use((c) => c.execute("SET @a = 1"));
    await using connection = await pool.grab();
    await connection.execute("PREPARE named FROM 'SELECT ? AS named'");
    for (const n of [1, 2]) await expect.poll(() => other.prepare(`SELECT ${n}`)).toBeDefined();
    const isMariaDb = (await versionOf("mysql", server.url)).flavour === "mariadb";
    for (const v of [1, 2]) {
      const outcome = await connection.query("SELECT ? AS v", [v]).catch(({ errno }) => errno);
      expect(outcome).toEqual(isMariaDb ? [{ v }] : 1461);
    }
  });

  test("and another client holds them all, MariaDB gives the same results without one", async () => {
    await using connection = await usePool(withQuery(server.url, "charset=utf8mb4_bin")).grab();
    const values = [...VALUES, true, -1e300, "", "'\\😀", new Date(0)];
    const sql = `SELECT ${values.map((_, i) => `? AS c${i}`)}, ? = 'A' AS cased, ? / 3, '?' LIMIT ?`;
    const all = [...values, "a", 1, 1];
    const prepared = await connection.query(sql, all);
    await connection.execute("SET sql_mode = 'NO_BACKSLASH_ESCAPES'");
    const other = await mysql2.createConnection(server.url);
    onTestFinished(() => other.end());
    for (const n of [1, 2, 3]) await expect.poll(() => other.prepare(`SELECT ${n}`)).toBeDefined();

    if ((await versionOf("mysql", server.url)).flavour === "mysql") {
      return expect(connection.query(sql, all)).rejects.toMatchObject({ errno: 1461 });
    }
    expect(await connection.query(sql, all)).toEqual(prepared);
    const rows = [];
    for await (const row of await connection.executeQuery(sql, all)) rows.push(row);
    expect(rows).toEqual(prepared);
    await connection.execute("CREATE TEMPORARY TABLE t (id SERIAL)");
    expect(await connection.execute("INSERT INTO t VALUES (?)", [9])).toEqual({
      rowsChanged: 1,
      lastRowId: 9,
    });
  });
});

test("statements with long lists of values do not fill the server", async () => {
  await using connection = await usePool((await useDatabase("mysql")).url).grab();
  for (let length = 3000; length < 3010; length++) {
    const list = Array(length).fill("?").join();
    await connection.query(`SELECT 1 IN (${list})`, Array(length).fill(1));
  }
  const counts = await connection.query(
    "SHOW SESSION STATUS WHERE Variable_name IN ('Com_stmt_prepare', 'Com_stmt_close')",
  );
  const [closed, prepared] = counts.map(({ Value }) => Number(Value));
  expect(Math.abs(prepared! - closed!)).toBe(3);
});
