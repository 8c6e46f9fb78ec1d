import { expect, test } from "vitest";
import type { Connection, SqlValue } from "grabpool";
import { sharedServerVersion } from "../../../support/database.js";
import { useDatabase, usePool } from "../../../support/fixtures.js";
import { COM_PREPARE, COM_QUERY, useProxy } from "../proxy.js";

const { flavour, major } = sharedServerVersion("mysql");
const INSERT = "INSERT INTO t (v) VALUES (?)";
const LONG = "x".repeat(100_000);
const DIGITS = "12345678901234567890.0123456789";

async function useTable(type: string) {
  const db = await useDatabase("mysql");
  await db.admin(`CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, v ${type})`);
  const { url, requests } = await useProxy(db.url);
  const c = await usePool(url).grab();
  const column = async (sql: string, values?: SqlValue[]) =>
    (await c.query(sql, values)).map(({ v }) => v);
  return { db, c, requests, column, stored: () => column("SELECT v FROM t ORDER BY id") };
}

async function byCursor(c: Connection, sql: string, values: SqlValue[]) {
  const rows = [];
  for await (const row of await c.executeQuery(sql, values)) rows.push(row);
  return rows;
}

test.each<[string, SqlValue, string]>([
  ["VARCHAR(30)", 12345, "00501"],
  ["VARCHAR(30)", new Date(0), "20240229"],
  ["DECIMAL(30,10)", 0.5, DIGITS],
  ["ENUM('2','1')", 2, "1"],
])("in a column of %s, an earlier %s does not change the text %s", async (type, first, text) => {
  const { c, stored } = await useTable(type);
  for (const value of [first, text]) await c.execute(INSERT, [value]);
  await c.executeBatch(INSERT, [[first], [text]]);
  expect(await stored()).toEqual([expect.anything(), text, expect.anything(), text]);
});

test("another session's change of a column changes no value", async () => {
  const { db, c, stored, column } = await useTable("INT");
  await c.execute(INSERT, ["5"]);
  await db.admin("ALTER TABLE t MODIFY v VARCHAR(30)");
  await c.execute(INSERT, ["007"]);
  expect(await stored()).toEqual(["5", "007"]);

  const compare = "SELECT COUNT(*) AS v FROM t WHERE v <=> ?";
  await c.execute("SET @flushes = 1, @the = 2");
  expect(await column(compare, ["007"])).toEqual([1]);
  await db.admin("ALTER TABLE t MODIFY v INT");
  expect(await column(compare, [null])).toEqual([0]);
  await db.admin("ALTER TABLE t MODIFY v VARCHAR(30)");
  expect(await column(compare, ["007"])).toEqual([0]);
});

test("text still goes in after its column has left latin1, by cursor too", async () => {
  const { db, c, stored } = await useTable("TEXT CHARSET latin1");
  const find = "SELECT id FROM t WHERE v = ?";
  await c.execute(INSERT, ["é"]);
  expect(await byCursor(c, find, ["é"])).toEqual([{ id: 1 }]);
  await db.admin("ALTER TABLE t MODIFY v TEXT CHARSET utf8mb4");
  await c.execute(INSERT, ["Ж"]);
  expect(await byCursor(c, find, ["Ж"])).toEqual([{ id: 2 }]);
  expect(await stored()).toEqual(["é", "Ж"]);
});

test.each([
  "INSERT INTO t (v) SELECT a FROM (SELECT ? a, ? b) x",
  "INSERT INTO t (v) SELECT ? UNION SELECT ?",
])("long text is whole after %s", async (sql) => {
  const { c, stored } = await useTable("LONGTEXT");
  await c.execute(sql, [LONG, LONG]);
  expect((await stored()).map((text) => (text as string).length)).toEqual([LONG.length]);
});

test("a value in an expression keeps its own type", async () => {
  const { c, column } = await useTable("INT");
  await c.execute(INSERT, [null]);
  expect(await column("SELECT IFNULL(v, ?) AS v FROM t", ["none"])).toEqual(["none"]);
  expect(await column("SELECT id + ? AS v FROM t", ["1.5"])).toEqual([2.5]);
  expect(await column("SELECT id + ? AS v FROM t", ["1"])).toEqual([2]);
  const bytes = Buffer.from("ff00c8", "hex");
  expect(await column("SELECT ? AS v", [bytes])).toEqual([bytes]);
  const json = "SELECT CONCAT(JSON_SET('{}', '$.on', ?)) AS v";
  expect(JSON.parse((await column(json, [true]))[0] as string)).toEqual({ on: true });
});

test("the bits that were read from a row find that row", async () => {
  const { c, stored, column } = await useTable("BIT(8)");
  await c.execute("INSERT INTO t (v) VALUES (1), (0), (200), (49)");
  for (const [i, bits] of (await stored()).entries()) {
    // To MariaDB, bytes are never a number, not even as a literal.
    const value = flavour === "mariadb" ? (bits as Buffer)[0]! : (bits as Buffer);
    expect(await column("SELECT id AS v FROM t WHERE v = ?", [value])).toEqual([i + 1]);
  }
});

test("results have one form, whether values are bound or written in", async () => {
  const { c } = await useTable("FLOAT");
  await c.execute(INSERT, [1234567]);
  const sql = "SELECT ?, id + ?, (?), ? 'alias', ? / 4 AS q FROM t WHERE id = ?";
  for (const id of [1, "1", true]) {
    const values = ["id", 1, "x", "y", 0.5, id];
    const row = { "?": "x", "id + ?": 2, alias: "y", q: 0.125 };
    expect(await c.query(sql, values)).toEqual([row]);
    expect(await byCursor(c, sql, values)).toEqual([row]);
    expect(await c.query("SELECT v FROM t WHERE id = ? AND ?", [id, true])).toEqual([
      { v: 1234567 },
    ]);
  }
});

test("a column keeps its name after its table has gained another", async () => {
  const { db, c } = await useTable("INT");
  await c.execute(INSERT, [7]);
  const sql = "SELECT t.*, NOT ? FROM t";
  expect(await c.query(sql, [true])).toEqual([{ id: 1, v: 7, "NOT ?": 0 }]);
  await db.admin("ALTER TABLE t ADD w INT");
  expect(await c.query(sql, [true])).toEqual([{ id: 1, v: 7, w: null, "NOT ?": 0 }]);
});

test("neither the name `value` nor the function VALUES begins a list of rows", async () => {
  const { c, column, stored } = await useTable("TEXT, value INT");
  await c.execute(INSERT, ["a"]);
  expect(await c.query("SELECT ? value", [true])).toEqual([{ value: 1 }]);
  expect(await column("SELECT value, CONCAT(JSON_ARRAY(?)) v FROM t", [true])).toEqual(["[true]"]);
  const upsert = "INSERT INTO t (id) VALUES (1) ON DUPLICATE KEY UPDATE id = VALUES(id)";
  await c.execute(`${upsert}, v = JSON_ARRAY(?)`, [false]);
  expect(await stored()).toEqual(["[false]"]);
});

test("long text is whole in a table of VALUES", async () => {
  const { column } = await useTable("INT");
  const row = flavour === "mariadb" ? "(?)" : "ROW(?)";
  const sql = `WITH x (a) AS (VALUES ${row}, ${row}) SELECT LENGTH(a) AS v FROM x`;
  const lengths = column(sql, [LONG, LONG]);
  if (major > 5) expect(await lengths).toEqual([LONG.length, LONG.length]);
  else await expect(lengths).rejects.toMatchObject({ errno: 1064 });
});

test("RETURNING keeps its names and a FLOAT's digits beside a value that is written in", async () => {
  const { c } = await useTable("FLOAT, n INT");
  const sql = "INSERT INTO t (v, n) VALUES (?, NOT ?) RETURNING v, ?, id + ?";
  const rows = c.query(sql, [1234567, true, null, 1]);
  if (flavour === "mariadb") expect(await rows).toEqual([{ v: 1234567, "?": null, "id + ?": 2 }]);
  else await expect(rows).rejects.toMatchObject({ errno: 1064 });
});

test("an error that quotes an expression shows no value that was written into it", async () => {
  const { c } = await useTable("INT");
  const sql = "SELECT 9223372036854775807 + LENGTH(?) + ?";
  for (const secret of ["secret", "it's \\ secret", "secret".repeat(200)]) {
    const error = await c.query(sql, [secret, true]).catch((it) => it);
    expect(error).toMatchObject({ errno: 1690 });
    expect(error.stack + error.cause.stack + JSON.stringify(error.cause)).not.toContain("secret");
  }
});

test("a count may be text, also beside values that are written in", async () => {
  const { c, column } = await useTable("INT");
  await c.executeBatch(INSERT, [[1], [2], [3]]);
  for (const tail of ["LIMIT ?, ?", "LIMIT ? OFFSET ?"]) {
    for (const flag of [1, true]) {
      const sql = `SELECT v FROM t WHERE NOT NOT ? ORDER BY v ${tail}`;
      expect(await column(sql, [flag, "1", "1"])).toEqual([2]);
    }
  }
  expect(await column("SELECT v FROM t WHERE ? LIMIT ?", [true, null])).toEqual([]);
  expect(await column("SELECT v FROM t WHERE ? LIMIT ?", [true, "9".repeat(23)])).toHaveLength(3);
  const windows = "SELECT LAG(id, ?) OVER (ORDER BY id) AS v FROM t WHERE ?";
  if (major > 5) expect(await column(windows, ["2", true])).toEqual([null, null, 1]);
  else await expect(column(windows, ["2", true])).rejects.toMatchObject({ errno: 1064 });
});

test("a value goes where the server takes only a literal, and no syntax error shows it", async () => {
  const { c, column } = await useTable("DATE");
  await c.executeBatch(INSERT, [["2024-02-29"], ["2024-03-01"]]);
  expect((await c.query("SHOW TABLES LIKE ?", ["t%"])).flatMap(Object.values)).toEqual(["t"]);
  for (const mode of ["ONLY_FULL_GROUP_BY", "NO_BACKSLASH_ESCAPES"]) {
    await c.execute("SET sql_mode = ?", [mode]);
    const joined = "SELECT GROUP_CONCAT(id ORDER BY id SEPARATOR ?) AS v FROM t";
    expect(await column(joined, ["\\'"])).toEqual(["1\\'2"]);
    const grouped = "SELECT DATE_FORMAT(v, ?) AS v FROM t GROUP BY DATE_FORMAT(t.v, ?)";
    expect(await column(grouped, ["%Y", "%Y"])).toEqual(["2024"]);
  }
  for (const send of [c.query, c.executeQuery]) {
    const error = await send.call(c, "SELECT FROM t WHERE v = ?", ["secret"]).catch((it) => it);
    expect(error).toMatchObject({ errno: 1064 });
    expect(error.stack + error.cause.stack + JSON.stringify(error.cause)).not.toContain("secret");
  }
});

test("values of their columns' types are bound, to statements that are prepared once", async () => {
  const { c, requests } = await useTable("VARCHAR(9), n INT, b BLOB, at DATETIME(3), f BOOL");
  const insert = "INSERT INTO t (v, n, b, at, f) VALUES (?, ?, ?, ?, ?)";
  const find = "SELECT id FROM t WHERE v = ? AND n IN (?, ?) AND at > ? LIMIT ?";
  const round = async (n: number) => {
    await c.execute(insert, ["it's", n, Buffer.alloc(16), new Date(1e12 + n), true]);
    await c.execute(insert, [null, n, null, new Date(1e12), false]);
    expect(await c.query(find, ["it's", n, 0, new Date(1), "9"])).toHaveLength(1);
  };
  await round(1);
  requests.length = 0;
  await round(2);
  expect(requests.filter(({ command }) => [COM_QUERY, COM_PREPARE].includes(command))).toEqual([]);
});

test("bytes that nearly fill a packet stay bound beside a value that is written in", async () => {
  const { c, column } = await useTable("LONGBLOB, n INT");
  const size = Math.floor(0.6 * Number((await column("SELECT @@max_allowed_packet AS v"))[0]));
  await c.execute("INSERT INTO t (v, n) VALUES (?, NOT ?)", [Buffer.alloc(size), true]);
  expect(await column("SELECT LENGTH(v) AS v FROM t")).toEqual([size]);
});

test("any number of patterns of NULL leaves few statements prepared", async () => {
  const { c, requests, column } = await useTable("INT, a INT, b INT, c INT, d INT, e INT");
  for (let bits = 0; bits < 64; bits++) {
    const row = [0, 1, 2, 3, 4, 5].map((i) => ((bits >> i) & 1 ? null : 1));
    await c.execute("INSERT INTO t (v, a, b, c, d, e) VALUES (?, ?, ?, ?, ?, ?)", row);
  }
  expect(await column("SELECT COUNT(v) + COUNT(e) AS v FROM t")).toEqual([64]);
  expect(requests.filter(({ command }) => command === COM_PREPARE).length).toBeLessThan(18);
});

test("a ? that the server does not count is refused", async () => {
  const { c } = await useTable("INT");
  await expect(c.query("SELECT ? /*!999999 , ? */", [1, 2])).rejects.toMatchObject({
    code: "INVALID_PARAMETER",
    message: expect.stringContaining("the server finds 1 placeholder"),
  });
});

test("an array of numbers goes only into a VECTOR", async () => {
  const hasVectors = flavour === "mysql" && major >= 9;
  const { c, column, stored } = await useTable(hasVectors ? "VECTOR(3)" : "BLOB");
  const refusal = { code: "INVALID_PARAMETER", message: expect.stringContaining("sql.in") };
  await expect(c.query("SELECT 1 FROM t WHERE id IN (?)", [[1, 2]])).rejects.toMatchObject(refusal);
  await expect(c.query("SHOW TABLES LIKE ?", [[1]])).rejects.toMatchObject(refusal);
  if (!hasVectors) return expect(c.execute(INSERT, [[1, 2]])).rejects.toMatchObject(refusal);

  await c.execute("INSERT INTO t (v) VALUES (NULL), (STRING_TO_VECTOR('[0.1, -2]'))");
  const [none, vector] = (await stored()) as SqlValue[];
  expect([none, vector]).toEqual([null, [Math.fround(0.1), -2]]);
  await c.execute(INSERT, [vector!]);
  await c.executeBatch(INSERT, [[vector!], [null]]);
  const all = [null, vector, vector, vector, null];
  expect(await column("SELECT v FROM t WHERE id > ?", [0])).toEqual(all);
  expect((await byCursor(c, "SELECT v FROM t", [])).map(({ v }) => v)).toEqual(all);
});
