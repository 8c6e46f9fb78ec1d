import { expect, test } from "vitest";
import { sql } from "grabpool";
import { useDatabase, usePool } from "../../support/fixtures.js";

test("queryResults gives every result of a procedure, and its OUT parameters last", async () => {
  const db = await useDatabase("mysql");
  await db.admin(`CREATE PROCEDURE report(IN n INT, OUT total BIGINT, INOUT note VARCHAR(9)) BEGIN
    SELECT n AS a; SELECT 1 AS b FROM DUAL WHERE FALSE;
    SET total = 9007199254740993, note = CONCAT(note, '!');
  END`);
  const pool = usePool(db.url);
  expect(await pool.queryResults("CALL report(?, ?, ?)", [5, null, "hi"])).toEqual([
    [{ a: 5 }],
    [],
    [{ total: 9007199254740993n, note: "hi!" }],
  ]);
  await db.admin("CREATE TABLE t (id INT)");
  await db.admin(
    "CREATE PROCEDURE add_two(OUT n INT) BEGIN SET n = 2; INSERT INTO t VALUES (1), (2); END",
  );
  expect(await pool.query("CALL add_two(?)", [null])).toEqual([]);
  expect(await pool.execute("CALL add_two(?)", [null])).toMatchObject({ rowsChanged: 2 });
  expect(await pool.queryResults("CALL add_two(?)", [null])).toEqual([[{ n: 2 }]]);
  expect(pool.stats().created).toBe(1);
});

test("an OUT parameter's text is text, in any character set, and its bytes are bytes", async () => {
  const db = await useDatabase("mysql");
  await db.admin(`CREATE PROCEDURE p(OUT a TEXT, OUT b VARCHAR(9) CHARSET latin1, OUT c BLOB,
    OUT d CHAR(1) CHARSET utf8mb4 COLLATE utf8mb4_bin, OUT e CHAR(1) CHARSET utf16, INOUT n INT)
    SET a = '😀', b = 'é', c = 'é', d = 'é', e = '中', n = n + 1`);
  const pool = usePool(db.url, { max: 1 });
  for (const n of [1, "1", true, 1]) {
    expect(
      await pool.queryResults("CALL p(?, ?, ?, ?, ?, ?)", [...Array(5).fill(null), n]),
    ).toEqual([[{ a: "😀", b: "é", c: Buffer.from("é"), d: "é", e: "中", n: 2 }]]);
  }
});

test("an earlier call's types do not change a procedure's argument", async () => {
  const db = await useDatabase("mysql");
  await db.admin("CREATE PROCEDURE echo(v VARCHAR(9), w TEXT) SELECT v, w");
  await using connection = await usePool(db.url).grab();
  for (const v of [5, "007", null, 1.5, "007"]) {
    const text = v === null ? v : String(v);
    const rows = await connection.query("CALL echo(?, IFNULL(NULLIF(1, 1), ?))", [v, v]);
    expect(rows).toEqual([{ v: text, w: text }]);
  }
});

test("lists and inserts of many lengths leave few statements prepared", async () => {
  const db = await useDatabase("mysql");
  await db.admin("CREATE TABLE t (id INT)");
  await using connection = await usePool(db.url, { stmtCacheSize: 1000 }).grab();
  for (let length = 2; length <= 100; length++) {
    const ids = Array.from({ length }, (_, id) => id);
    await connection.query(sql`SELECT 1 FROM t WHERE id ${sql.in(ids)} LIMIT 1`);
    await connection.execute(sql`INSERT INTO t ${sql.values(ids.map((id) => ({ id })))}`);
  }
  const counts = await connection.query(
    "SHOW SESSION STATUS WHERE Variable_name IN ('Com_stmt_prepare', 'Com_stmt_close')",
  );
  const [closed, prepared] = counts.map(({ Value }) => Number(Value));
  expect(Math.abs(prepared - closed)).toBe(7);
});
