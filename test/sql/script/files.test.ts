import { readFileSync } from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { createPool, type SqlPoolOptions } from "grabpool";
import { mysql } from "../../conformance/targets/mysql.js";
import { postgres } from "../../conformance/targets/postgres.js";
import { sqlite } from "../../conformance/targets/sqlite.js";
import type { Target } from "../../conformance/targets/target.js";
import { isSelected } from "../../support/selection.js";

// Each x.dump.sql is what a real tool wrote of a database that x.sql had made: mariadb-dump 10.11
// with --routines, pg_dump 15 with --inserts --no-owner, and the .dump of sqlite3 3.40.
const read = (name: string) => readFileSync(new URL(`files/${name}`, import.meta.url));

async function open(target: Target, options?: SqlPoolOptions) {
  const database = await target.open();
  const pool = createPool(database.url, { max: 1, ...options });
  onTestFinished(() => pool.close().then(database.drop));
  return pool;
}

/** A file as it is, as Windows saves it, and its dump. */
function forms(name: string): [string, () => string | Buffer][] {
  const windows = () => `\ufeff${String(read(`${name}.sql`)).replaceAll("\n", "\r\n")}`;
  // The account that wrote the dump may not exist on this server, and MySQL 8 lacks one of its modes.
  const dump = () =>
    read(`${name}.dump.sql`)
      .toString("latin1")
      .replaceAll("`grabpool`@`%`", "CURRENT_USER")
      .replaceAll("NO_AUTO_CREATE_USER,", "");
  return [
    ["a schema with data", () => read(`${name}.sql`)],
    ["with a byte-order mark and CRLF", windows],
    ["in UTF-16", () => Buffer.from(windows(), "utf16le")],
    ["its dump", () => Buffer.from(dump(), "latin1")],
  ];
}

describe.runIf(isSelected("mysql"))("MySQL", () => {
  test.each(forms("mysql"))("%s", async (_, script) => {
    const pool = await open(mysql);
    await pool.executeScript(script());
    const columns = "name, HEX(data) data, HEX(bits) bits, CONCAT(price) price, at";
    expect(await pool.query(`SELECT ${columns} FROM item ORDER BY id`)).toEqual([
      {
        name: `it's; a \\ "?" -- /* 😀`,
        data: "00FF275C220A0D1A3B25C3",
        bits: "A7",
        price: "1234567890123456.7891",
        at: new Date("2024-03-10T10:30:00.123Z"),
      },
      { name: "two\r\nlines;\nDELIMITER //", data: "74657874", bits: "0", price: null, at: null },
      { name: null, data: "", bits: null, price: "0.0000", at: null },
    ]);
    await pool.execute("INSERT INTO item (id, name) VALUES (4, 'x')");
    const notes = await pool.query("SELECT `end` FROM audit ORDER BY item");
    expect(notes.map(({ end }) => end)).toEqual(["some;", "none;", "some;"]);
    expect(await pool.query("SELECT label, twice(id) n FROM named WHERE id = 4")).toEqual([
      { label: "x;?", n: 8 },
    ]);
    expect(await pool.query("CALL count_to(3)")).toEqual([{ n: 3, mark: "é;" }]);
  });

  test("a dump whose blobs were read as text is refused", async () => {
    const pool = await open(mysql);
    await expect(pool.executeScript(String(read("mysql.dump.sql")))).rejects.toThrow(/no encoding/);
    expect(await pool.query("SHOW TABLES")).toEqual([]);
  });

  test("a change of sql_mode or character set holds for the statements after it", async () => {
    const pool = await open(mysql);
    await pool.executeScript(String.raw`CREATE TABLE t (id SERIAL, s TEXT) CHARSET utf8mb4;
      INSERT INTO t (s) VALUES ('\';'); SET sql_mode = 'NO_BACKSLASH_ESCAPES';
      INSERT INTO t (s) VALUES ('\'); SET @saved = @@character_set_client;
      SET character_set_client = latin1; INSERT INTO t (s) VALUES ('é');
      SET character_set_client = @saved; INSERT INTO t (s) VALUES ('é😀');`);
    const rows = await pool.query("SELECT s FROM t ORDER BY id");
    expect(rows.map(({ s }) => s)).toEqual(["';", "\\", "é", "é😀"]);
  });

  test.each<[string, string, string | Buffer, string]>([
    ["a string under SET NAMES binary", "", "SET NAMES binary; @'Я😀'", "D0AFF09F9880"],
    ["a file under SET NAMES latin1", "", Buffer.from("SET NAMES latin1; @'Яé'"), "D0AFC3A9"],
    ["a string under SET NAMES latin1", "", "SET NAMES latin1; @'é'", "E9"],
    ["a blob with no header", "", Buffer.from("@'\xff\\0\xc3'", "latin1"), "FF00C3"],
    ["a UTF-8 file on a latin1 pool", "latin1", Buffer.from("@'é'"), "E9"],
    ["the same with its own SET NAMES", "latin1", Buffer.from("SET NAMES latin1; @'é'"), "C3A9"],
    ["a CRLF in a file", "", Buffer.from("@'\r\n'"), "0A"],
    ["a CRLF in a file that was read as text", "", "@'\r\n';\r\n", "0A"],
    ["a CRLF in a program's own string", "", "@'\r\n';", "0D0A"],
  ])("the bytes that reach the server: %s", async (_, charset, given, hex) => {
    const pool = await open(mysql, { driverOptions: charset ? { charset } : {} });
    const fill = (text: string) => text.replace("@", "INSERT INTO t SET b = ");
    const script =
      typeof given === "string"
        ? fill(given)
        : Buffer.from(fill(given.toString("latin1")), "latin1");
    const session = "SELECT @@character_set_client a, @@collation_connection b, HEX('é') c";
    const before = await pool.query(session);
    await pool.execute("CREATE TABLE t (b BLOB)");
    await pool.executeScript(script);
    expect(await pool.query("SELECT HEX(b) hex FROM t")).toEqual([{ hex }]);
    expect(await pool.query(session)).toEqual(before);
  });

  test.each([
    [
      Buffer.from("CREATE TABLE t (s TEXT);\nINSERT INTO t VALUES ('caf\xe9 au lait')", "latin1"),
      /line 2 .* not UTF-8/,
    ],
    ["SET NAMES latin1;\nDO 'Я'", /line 2 .* characters that latin1 lacks/],
    [
      Buffer.from("SET NAMES sjis;\nDO '\x95\x5c'; DO '\x95\x5c'", "latin1"),
      /line 1 .* sjis is not/,
    ],
  ])("text that would not arrive whole is refused (%#)", async (script, message) => {
    await expect((await open(mysql)).executeScript(script)).rejects.toThrow(message);
  });

  test("a view gets the server's collation for utf8mb4, unless one was chosen", async () => {
    const chosen = "utf8mb4_unicode_ci";
    const choose = `SET NAMES utf8mb4 COLLATE ${chosen};`;
    async function collationOfView(start: string, options?: SqlPoolOptions) {
      return (await open(mysql, options)).use(async (connection) => {
        await connection.executeScript(`${start} CREATE VIEW v AS SELECT 'a' AS a`);
        const view = await connection.queryOne("SHOW CREATE VIEW v");
        const { own } = await connection.queryOne("SELECT @@collation_connection AS own");
        return [view.collation_connection, own];
      });
    }
    const [usual] = await collationOfView("SET NAMES utf8mb4;");
    expect(usual).not.toBe(chosen);
    expect(await collationOfView("")).toEqual([usual, chosen]);
    const putBack = `SET @c = @@collation_connection; ${choose} SET collation_connection = @c;`;
    expect(await collationOfView(putBack)).toEqual([usual, chosen]);
    expect(await collationOfView(choose)).toEqual([chosen, chosen]);
    for (const options of [
      { driverOptions: { charset: chosen } },
      { setup: (it) => it.executeScript(choose) },
    ] satisfies SqlPoolOptions[]) {
      expect(await collationOfView("", options)).toEqual([chosen, chosen]);
    }
  });

  test("with autocommit off, a read after the last COMMIT needs no other", async () => {
    const pool = await open(mysql);
    const script =
      "SET autocommit = 0; INSERT INTO t VALUES (1); COMMIT; SELECT * FROM t; SET @a = 1;";
    await pool.executeScript(`CREATE TABLE t (n INT); ${script}`);
    await pool.use(async (connection) => {
      await connection.executeScript(script);
      expect(connection.inTransaction).toBe(false);
      await expect(connection.executeScript(`${script} DELETE FROM t`)).rejects.toMatchObject({
        code: "TRANSACTION_OPEN",
      });
    });
    expect(await pool.query("SELECT n FROM t")).toHaveLength(3);
  });

  test("with autocommit off, only a transaction that the script asked for needs its COMMIT", async () => {
    const pool = await open(mysql, { setup: (it) => it.executeScript("SET autocommit = 0;") });
    await pool.executeScript("CREATE TABLE t (n INT); INSERT INTO t VALUES (1)");
    for (const begin of ["BEGIN", "SET autocommit=0", "COMMIT AND CHAIN"]) {
      await expect(pool.executeScript(`${begin}; INSERT INTO t VALUES (2)`)).rejects.toMatchObject({
        code: "TRANSACTION_OPEN",
      });
    }
    expect(await pool.query("SELECT n FROM t")).toEqual([{ n: 1 }]);
  });

  test("a dump that fails leaves no table locked", async () => {
    const pool = await open(mysql);
    const script = "CREATE TABLE a (n INT); CREATE TABLE b (n INT); LOCK TABLES a WRITE; oops";
    await expect(pool.executeScript(script)).rejects.toMatchObject({ errno: 1064 });
    expect(await pool.query("SELECT n FROM b")).toEqual([]);
  });
});

describe.runIf(isSelected("postgres"))("PostgreSQL", () => {
  test.each(forms("postgres"))("%s", async (_, script) => {
    const pool = await open(postgres);
    await pool.executeScript(script());
    const columns = "name, encode(data, 'hex') AS data, doc, moods::text, at";
    expect(await pool.query(`SELECT ${columns} FROM item ORDER BY id`)).toEqual([
      {
        name: `it's; a \\ "?" $1 -- /* 😀`,
        data: "00ff275c",
        doc: { a: 1 },
        moods: "{ok;,it's}",
        at: new Date("2024-03-10T10:30:00.123Z"),
      },
      { name: "two\r\nlines;\n\\connect other\n", data: "", doc: null, moods: null, at: null },
    ]);
    await pool.executeScript(`INSERT INTO item (name, doc) VALUES ('x', '{"a": 0}');
      INSERT INTO inbox VALUES (2)`);
    expect(await pool.query("SELECT label, has_a, twice(id) FROM named WHERE id = 3")).toEqual([
      { label: "x;?", has_a: true, twice: 6 },
    ]);
    const notes = `SELECT "end;" AS note, count(*)::int AS n FROM audit GROUP BY 1 ORDER BY 1`;
    expect(await pool.query(notes)).toEqual([
      { note: "first", n: 2 },
      { note: "it's;", n: 3 },
      { note: "second", n: 2 },
    ]);
  });

  test("standard_conforming_strings holds for the statements after it", async () => {
    const pool = await open(postgres);
    await pool.executeScript(String.raw`CREATE TABLE t AS SELECT 1 AS n, '\' AS s;
      SET standard_conforming_strings = off; INSERT INTO t VALUES (2, '\';');`);
    expect(await pool.query("SELECT s FROM t ORDER BY n")).toEqual([{ s: "\\" }, { s: "';" }]);
  });

  test("no statement stays prepared, and a setting deep in a long one is undone", async () => {
    const pool = await open(postgres);
    await pool.use(async (connection) => {
      await connection.executeScript("SELECT 'again';".repeat(10));
      const prepared = "SELECT FROM pg_prepared_statements WHERE statement LIKE '%aga' || 'in%'";
      expect(await connection.query(prepared)).toEqual([]);
    });
    await pool.executeScript(`SELECT '${"x".repeat(70_000)}', set_config('my.mark', 'a', false)`);
    expect((await pool.queryOne("SELECT current_setting('my.mark', true) v")).v).toBeFalsy();
  });
});

describe.runIf(isSelected("sqlite"))("SQLite", () => {
  test.each(forms("sqlite"))("%s", async (_, script) => {
    // The dump of a virtual table writes to the schema's own table.
    const pool = await open(sqlite, { driverOptions: { defensive: false } });
    await pool.executeScript(script());
    expect(await pool.query("SELECT name, hex(data) data, price FROM item ORDER BY id")).toEqual([
      { name: `it's; a \\ "?" -- /* 😀`, data: "00FF275C", price: 0.1 },
      { name: "two\r\nlines;\n.quit", data: "01", price: null },
    ]);
    await pool.execute("INSERT INTO item (name) VALUES ('x')");
    const notes = await pool.query("SELECT [end;] AS note FROM audit ORDER BY item");
    expect(notes.map(({ note }) => note)).toEqual(["END;", "some;", "some;"]);
    expect(await pool.query("SELECT label FROM named WHERE id = 3")).toEqual([{ label: "x;?" }]);
    expect(await pool.query("SELECT body FROM words('tea')")).toEqual([{ body: "green tea" }]);
    await expect(pool.execute("INSERT INTO audit VALUES (9, '')")).rejects.toThrow(/FOREIGN KEY/);
  });

  test("a file that is not UTF-8 is refused before anything runs", async () => {
    const pool = await open(sqlite);
    const script = Buffer.from("CREATE TABLE t (s);\nINSERT INTO t VALUES ('caf\xe9');", "latin1");
    await expect(pool.executeScript(script)).rejects.toThrow(/line 2 .* not UTF-8/);
    expect(await pool.query("SELECT name FROM sqlite_schema")).toEqual([]);
  });

  test("in defensive mode, the dump of a virtual table says the way out and loads nothing", async () => {
    const pool = await open(sqlite);
    // Older bindings have no defensive mode. Without the pragma, they refuse in the same words.
    const script = read("sqlite.dump.sql").toString().replace("writable_schema=ON", "user_version");
    await expect(pool.executeScript(script)).rejects.toThrow(/line 10 .* defensive: false/);
    expect(await pool.query("SELECT name FROM sqlite_schema")).toEqual([]);
  });
});
