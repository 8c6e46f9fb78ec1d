import { describe, expect, test } from "vitest";
import { dumpOf, expectSameResult, postgresClient as psql } from "../../sql/script/clients.js";
import { useDatabase, usePool } from "../../support/fixtures.js";

const SOURCE = String.raw`
  CREATE TABLE "thé" (id serial PRIMARY KEY, s text DEFAULT 'à', b bytea);
  CREATE TABLE empty (a int);
  CREATE TABLE bare (); INSERT INTO bare DEFAULT VALUES;
  INSERT INTO "thé" (s, b) VALUES ('café', '\x00ff5c2e0a'), ('\.', NULL), ('', ''), ('\N', NULL),
    (E'a\n\\.\nb\r\n\t''; -- /* $$ ?', NULL), ('\connect other', NULL), (repeat('Ã©ÿ', 50000), NULL);
  CREATE VIEW v AS SELECT s || 'é' AS s FROM "thé";
  CREATE FUNCTION f() RETURNS text LANGUAGE sql AS $$ SELECT 'ü;'::text; $$;`;

const TYPED = String.raw`\set ON_ERROR_STOP on
\set VERBOSITY verbose
\timing
\echo 'it''s a \\ start' \pset pager off
\echo a \\ CREATE TABLE t (a int, s text);
\dt
copy t from STDIN; -- some rows
1	café
2	😀
\.
BEGIN;
COPY t (a, s)
  FROM stdin WITH (FORMAT csv, HEADER);
a,s
3,"two
lines; \. ""here"""
\.
COPY t FROM stdin;
\.
COMMIT;
\unset ON_ERROR_STOP
\q
DELETE FROM t;
`;

describe("a script does what psql does", () => {
  test.each([
    [[]],
    [["--encoding=LATIN1"]],
    [["--encoding=LATIN1", "--inserts", "--clean", "--if-exists"]],
  ])("pg_dump %j", async (options) => {
    const dump = await dumpOf(psql, Buffer.from(SOURCE), options);
    await expectSameResult(psql, () => dump);
  });

  test.each(["\n", "\r\n"])("as people type it, with %j", (end) =>
    expectSameResult(psql, () => Buffer.from(TYPED.replaceAll("\n", end))),
  );
});

async function start() {
  const db = await useDatabase("postgres");
  await db.admin("CREATE TABLE t (a int, s text)");
  const pool = usePool(db.url, { max: 1 });
  return { db, pool, stored: () => pool.query("SELECT a, s FROM t ORDER BY a") };
}

const FIRST = "COPY t FROM stdin;\n1\ta\n\\.\n";
const rows = (count: number) => "2\tb\n".repeat(count);

test.each([0, 500_000])("a bad row is named by its line, with %i after it", async (after) => {
  const { pool, stored } = await start();
  const script = `${FIRST}COPY t FROM stdin;\n${rows(30_000)}x\tb\n${rows(after)}\\.\n${FIRST}`;
  await expect(pool.executeScript(script)).rejects.toMatchObject({
    code: "22P02",
    statementNumber: 2,
    line: 30_005,
  });
  expect(await stored()).toEqual([{ a: 1, s: "a" }]);
  expect(pool.stats().created).toBe(1);
});

test.each([
  [`COPY t FROM stdin;\n${rows(3)}`, "INVALID_SQL"],
  [`COPY missing FROM stdin;\n${rows(3)}\\.\n`, "42P01"],
])("%j stores nothing", async (rest, code) => {
  const { pool, stored } = await start();
  await expect(pool.executeScript(FIRST + rest)).rejects.toMatchObject({ code, line: 4 });
  expect(await stored()).toEqual([{ a: 1, s: "a" }]);
});

test("text keeps its characters, in an error and across the pieces of a COPY", async () => {
  const { pool, stored } = await start();
  const s = `${"😀".repeat(40_000)}a${"😀".repeat(40_000)}`;
  await pool.executeScript(`COPY t FROM stdin;\n1\t${s}\n\\.`);
  expect(await stored()).toEqual([{ a: 1, s }]);
  await expect(pool.executeScript(Buffer.from("TABLE voilà"))).rejects.toMatchObject({
    statement: "TABLE voilà",
  });
});

test("a time limit stops a COPY", async () => {
  const { db, pool, stored } = await start();
  await db.admin(`CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql
      AS $$ BEGIN PERFORM pg_sleep(1); RETURN NEW; END $$;
    CREATE TRIGGER slow BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION slow()`);
  await pool.start();
  const script = `COPY t FROM stdin;\n${rows(4_000_000)}\\.\n`;
  await expect(pool.executeScript(script, { timeoutMs: 400 })).rejects.toMatchObject({
    code: "QUERY_TIMEOUT",
  });
  expect(await stored()).toEqual([]);
});

test("a script's encoding ends with it, and is not applied to a string", async () => {
  const { pool, stored } = await start();
  const script = "SET client_encoding = 'LATIN1';\nCOPY t FROM stdin;\n1\té\n\\.\n";
  await pool.use(async (held) => {
    await held.executeScript(script);
    await held.executeScript(Buffer.from(script, "latin1"));
    await held.execute("INSERT INTO t VALUES (1, 'é')");
    const failing = Buffer.from(`${script}BEGIN; SELECT 1 / 0;`, "latin1");
    await expect(held.executeScript(failing)).rejects.toMatchObject({ code: "22012" });
    await held.execute("INSERT INTO t VALUES (1, 'é')");
  });
  expect(await stored()).toEqual(Array(5).fill({ a: 1, s: "é" }));
  const misread = Buffer.from(script, "latin1").toString();
  await expect(pool.executeScript(misread)).rejects.toThrow(/line 3 .* U\+FFFD/);
});
