import fc from "fast-check";
import { expect, test } from "vitest";
import { sharedServerVersion } from "../../../support/database.js";
import { useDatabase, usePool } from "../../../support/fixtures.js";
import { withQuery } from "../../../support/url.js";

const isMariaDb = sharedServerVersion("mysql").flavour === "mariadb";
const SYNTAX = [..."'\"`\\?;#%_ \n\0\x1a", "\\\\", "\\'", "''", "-- ", "/*", "*/", "); DO 1", "a"];
/** Each of these ends with the byte of a backslash or a quote in one of the encodings below. */
const WIDE = { utf8mb4: "é¿縗😀", gbk: "縗乗", big5: "功許", cp932: "表ソ", latin1: "é¿" };
const MODES = ["", "NO_BACKSLASH_ESCAPES", "ANSI_QUOTES", "ANSI,NO_BACKSLASH_ESCAPES"];

const textOf = (wide: string) => fc.string({ unit: fc.constantFrom(...SYNTAX, ...wide) });

async function useSession(charset: string) {
  const db = await useDatabase("mysql");
  await db.admin("CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, n INT, v TEXT)");
  await db.admin("CREATE PROCEDURE fib(mode TEXT) SET sql_mode = mode");
  return usePool(withQuery(db.url, `charset=${charset}`)).grab();
}

test.each(Object.entries(WIDE))("any text stays data in %s", async (charset, wide) => {
  const c = await useSession(charset);
  // A boolean in an expression has the whole statement sent with literals.
  const insert = "INSERT INTO t (v, n) VALUES (?, NOT ?)";
  const mode = fc.constantFrom(...MODES);
  const property = fc.asyncProperty(textOf(wide), mode, mode, async (text, real, flagged) => {
    await c.execute("SET sql_mode = ?", [real]);
    // After this, the server's flag tells of the procedure's mode, which has not lasted.
    await c.execute("CALL fib(?)", [flagged]);
    await c.execute(insert, [text, true]);
    await c.executeBatch(insert, Array(2).fill([text, true]));
    const rows = await c.query(
      "SELECT v, IFNULL(NULLIF(n, 0), ?) AS w FROM t WHERE v = ? AND ? UNION ALL SELECT ?, ?",
      [text, text, true, text, text],
    );
    expect(rows).toEqual(Array(4).fill({ v: text, w: text }));
    expect((await c.execute("DELETE FROM t")).rowsChanged).toBe(3);
  });
  await fc.assert(property, { seed: 1, numRuns: 40 });
});

test.each(["latin1", "sjis"])("a character that %s writes as syntax is not", async (charset) => {
  const c = await useSession(charset);
  for (const text of ["ħ, 1 -- ", "Ŝ", "¥", "¥', 1 -- "]) {
    const [row] = await c.query("SELECT NOT ? AS a, ? AS b UNION SELECT 1, 2", [true, text]);
    expect(Object.keys(row!)).toEqual(["a", "b"]);
    expect(row!.b).toHaveLength(text.length);
  }
});

test("a statement's own odd text cannot turn a value into SQL", async () => {
  const c = await useSession("utf8mb4");
  const text = "\n*/', 1 -- ";
  expect(await c.query("SELECT 1--? AS v, NOT ? AS w", [2, true])).toEqual([{ v: 3, w: 0 }]);
  expect(await c.query("SELECT 1--? AS v, NOT ? AS w", [text, true])).toEqual([{ v: 1, w: 0 }]);
  expect(await c.query("SELECT /*! ? AS v, */ NOT ? AS w", [text, true])).toEqual([
    { v: text, w: 0 },
  ]);
  expect(await c.query("SELECT 'a\\'' AS a, ? AS v UNION SELECT 1, 2 LIMIT 1", [text])).toEqual([
    { a: "a'", v: text },
  ]);
  // In a batch, the quote that is left open would be closed by the next row's value.
  const unclosed = c.executeBatch("INSERT INTO t (v) VALUES (?), ('", [["a"], ["), (1) -- "]]);
  await expect(unclosed).rejects.toMatchObject({ errno: 1064 });
  expect(await c.query("SELECT v FROM t")).toEqual([]);
});

test("a backslash is kept where MariaDB takes the empty string for NULL", async () => {
  const c = await useSession("utf8mb4");
  await c.execute("SET sql_mode = ?", [isMariaDb ? "EMPTY_STRING_IS_NULL,ORACLE" : ""]);
  const rows = await c.query("SELECT ? AS v, NOT ? AS w", ["\\\\a\\", true]);
  expect(rows).toEqual([{ v: "\\\\a\\", w: 0 }]);
});
