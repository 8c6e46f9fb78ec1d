import { describe, expect, test } from "vitest";
import { dialect as mysql } from "../../../lib/databases/mysql/dialect.js";
import { dialect as oracle } from "../../../lib/databases/oracle/dialect.js";
import { dialect as postgres } from "../../../lib/databases/postgres/dialect.js";
import { dialect as sqlite } from "../../../lib/databases/sqlite/dialect.js";
import type { Dialect } from "../../../lib/sql/driver.js";
import { sqlError } from "../../../lib/sql/errors.js";
import { toScriptError } from "../../../lib/sql/script/script-error.js";
import { Splitter } from "../../../lib/sql/script/splitter.js";

async function split(script: string, { text: { syntax } }: Dialect, pause = async () => {}) {
  const splitter = new Splitter(script, pause);
  const statements: string[] = [];
  try {
    for (let text; (text = await splitter.next(syntax));) statements.push(text);
  } catch (error) {
    throw toScriptError(error, script, splitter.place, syntax);
  }
  return statements;
}

const whole: [string, Dialect, string[]][] = [
  [
    "MySQL",
    mysql,
    [
      "BEGIN",
      "BEGIN WORK",
      "SELECT 1--1, `a;`, begin, end FROM t",
      "CREATE TABLE event (begin INT, `trigger` INT)",
      "DROP PROCEDURE IF EXISTS p",
      "/*!50003 CREATE TRIGGER t AFTER INSERT ON a FOR EACH ROW BEGIN DO 1; END */",
      "CREATE TRIGGER t BEFORE INSERT ON a FOR EACH ROW SET NEW.begin = IF(NEW.end, 1, 2)",
      "CREATE FUNCTION f() RETURNS TEXT RETURN CASE WHEN a THEN IF(b, 1, 2) ELSE REPEAT('a', 2) END",
      "CREATE PROCEDURE p(begin INT) BEGIN SELECT begin, end FROM t FOR UPDATE; END",
      "CREATE DEFINER = root@127.0.0.1 PROCEDURE p() a: LOOP IF x THEN LEAVE a; END IF; END LOOP a",
      "CREATE PROCEDURE p() BEGIN DECLARE EXIT HANDLER FOR 1062 BEGIN ROLLBACK; END; DROP TABLE IF EXISTS t; END",
      "CREATE PROCEDURE p() BEGIN IF CASE WHEN a THEN 1 END THEN IF b THEN DO 1; END IF; END IF; END",
      "CREATE PROCEDURE p() BEGIN DO IF(a, 1, 2); DO CASE WHEN a THEN 1 END; END",
      "CREATE PROCEDURE p() BEGIN REPEAT DO 1; UNTIL CASE WHEN a THEN 1 END END REPEAT; END",
      "CREATE EVENT e ON SCHEDULE EVERY 1 DAY DO BEGIN DELETE FROM t; END",
      "CREATE EVENT IF NOT EXISTS e ON SCHEDULE EVERY 1 DAY DO IF a THEN DO 1; END IF",
      "CREATE FUNCTION f(a INT) RETURNS INT LANGUAGE JAVASCRIPT AS $$ if (a) return 1; // it's\n$$",
      "CREATE PROCEDURE p() LANGUAGE JAVASCRIPT USING (l AS m) AS $js$ m.f(`$$;`); i--; $js$",
      "CREATE LIBRARY IF NOT EXISTS d.l COMMENT 'a' LANGUAGE JAVASCRIPT AS $$ let a = /'/; $$",
      "CREATE VIEW v AS SELECT 1 AS $a$",
      "BEGIN NOT ATOMIC FOR i IN 1..3 DO IF i THEN DO 1; END IF; END FOR; END",
      "IF a THEN DO 1; ELSEIF b THEN DO 2; ELSE DO 3; END IF",
    ],
  ],
  [
    "PostgreSQL",
    postgres,
    [
      "BEGIN",
      "END",
      "DO $a$ BEGIN PERFORM $$;$$; END $a$",
      String.raw`SELECT a$b$, '\', E'\';', doc ? 'a'`,
      "SELECT begin atomic FROM stdin",
      "COPY (SELECT * FROM stdin) TO '/a'",
      "CREATE PROCEDURE p() BEGIN ATOMIC END",
      "CREATE FUNCTION f(begin atomic) RETURNS int RETURN CASE WHEN a THEN 1 END",
      "CREATE OR REPLACE PROCEDURE p() BEGIN ATOMIC SELECT CASE WHEN a THEN 1 END; END",
      "CREATE RULE r AS ON INSERT TO t DO (NOTIFY a; NOTIFY b)",
    ],
  ],
  [
    "SQLite",
    sqlite,
    [
      "BEGIN",
      String.raw`SELECT [a;], '\'`,
      "CREATE TABLE a (trigger, begin, end)",
      "create temp trigger t after insert on a begin select case when 1 then 2 end; update a set end = 1; end",
    ],
  ],
  ["Oracle", oracle, ["BEGIN", "SELECT q'[';]', 4\n/ 2 FROM dual", "SET TRANSACTION READ ONLY"]],
];

describe.each(whole)("%s", (_, dialect, statements) => {
  test.each(statements)("%s is one statement", async (statement) => {
    const script = `${statement};\r\n-- it's;\r\n${statement} /* ; */ ; ;COMMIT`;
    expect(await split(script, dialect)).toEqual([statement, statement, "COMMIT"]);
  });
});

test.each(["$$", "//", ";;", "|", "GO"])("DELIMITER %s ends a routine", async (mark) => {
  const routine = `CREATE PROCEDURE p() BEGIN SELECT '${mark}'; END`;
  const script = `delimiter ${mark}\r\nDO 1; ${routine}${mark}\r\nDO 2${mark}\nDELIMITER ;\nDO 3; DO 4`;
  expect(await split(script, mysql)).toEqual(["DO 1", routine, "DO 2", "DO 3", "DO 4"]);
});

test.each<[string, Dialect, string[]]>([
  ["use a\nDO 1", mysql, ["USE `a`", "DO 1"]],
  ["USE my-db; USE 'b' -- c\n\\u `d e`\n;", mysql, ["USE `my-db`", "USE `b`", "USE `d e`"]],
  ["USE\na; USE `a;``b`;", mysql, ["USE\na", "USE `a;``b`"]],
  ["DELIMITER $$\nUSE a$$\nDO 1$$", mysql, ["USE `a`", "DO 1"]],
  ["SELECT 1 FROM t\nUSE INDEX\n(i)", mysql, ["SELECT 1 FROM t\nUSE INDEX\n(i)"]],
  ["SELECT '\\G'\\G\nDO \\N\\g DO 2\\G;", mysql, ["SELECT '\\G'", "DO \\N", "DO 2"]],
  ["warnings\n\\W\nDO 1;\nexit\nDO 2", mysql, ["DO 1"]],
  [".mode box\n# it's\nSELECT 1;\n.quit\nSELECT 2", sqlite, ["SELECT 1"]],
])("%j is read as the client reads it", async (script, dialect, statements) => {
  expect(await split(script, dialect)).toEqual(statements);
});

test("on Oracle, a line with only a slash ends a block, and repeats nothing", async () => {
  const blocks = [
    "BEGIN NULL; END;",
    "DECLARE n NUMBER := 4\n/ 2; BEGIN NULL; END;",
    "<<a>> BEGIN x('\n/\n'); END;",
    "CREATE OR REPLACE EDITIONABLE PACKAGE BODY p AS PROCEDURE a IS BEGIN NULL; END; END;",
    "WITH FUNCTION f RETURN NUMBER IS BEGIN RETURN 1; END; SELECT f FROM dual",
    "DELETE FROM t",
  ];
  const script = `REM it's\nSET DEFINE OFF;\n${blocks.join("\r\n / \r\n")};\n/\nCOMMIT\n/`;
  expect(await split(script, oracle)).toEqual([...blocks, "COMMIT"]);
});

test.each<[string, Dialect, RegExp]>([
  ["SELECT\n'a;\n", sqlite, /quote .* never closed/],
  ["SELECT\n[a;\n", sqlite, /quote .* never closed/],
  ["SELECT\n'a\\'", mysql, /quote .* never closed/],
  ["DO\n$a$ $b$", postgres, /quote .* never closed/],
  ["\n/* /* */", postgres, /comment .* never closed/],
  ["\n/*!40101 SET a = 1;", mysql, /comment .* never closed/],
  ["\n-- a\rDROP TABLE t;\r", sqlite, /CR alone/],
  ["\nDELIMITER\nDO 1", mysql, /DELIMITER needs/],
  ["\nsource secret.sql", mysql, /source is a command of the mysql client/],
  ["\n\\connect password=secret", postgres, /\\connect is a command of the psql client/],
  ["\nSELECT 1 \\gset", postgres, /\\gset is a command/],
  ["\nCOPY t (a) FROM stdin;\nsecret\\.\n", postgres, /cut short/],
  ["\nCOPY t (a) FROM stdin", postgres, /cut short/],
  ["\nCOPY t (a) FROM stdin; SELECT 1;\n\\.\n", postgres, /only a -- comment/],
  ["\n\\set name secret", postgres, /\\set is a command/],
  ["\n\\set AUTOCOMMIT off", postgres, /\\set is a command/],
  ["\n\\echo `secret`", postgres, /\\echo is a command/],
  ["\n\\echo a \\i secret", postgres, /\\i is a command/],
  ["\n.read secret", sqlite, /\.read is a command of the sqlite3 client/],
  ["\nCONNECT scott/secret", oracle, /CONNECT is a command of the SQL\*Plus client/],
])("%j is refused, with its line", async (rest, dialect, message) => {
  const error = await split(`COMMIT;\n${rest}`, dialect).catch((e) => e);
  expect(error).toMatchObject({ code: "INVALID_SQL", statementNumber: 2, line: 3 });
  expect(error.message).toMatch(message);
  expect(error.message).not.toContain("secret");
});

test.each<[string, Dialect, string]>([
  ["CREATE USER a IDENTIFIED BY secret", oracle, "CREATE USER a IDENTIFIED …"],
  ["ALTER ROLE a\n PASSWORD $$secret$$", postgres, "ALTER ROLE a PASSWORD …"],
  [
    `CREATE SUBSCRIPTION "s" CONNECTION E'secret'`,
    postgres,
    `CREATE SUBSCRIPTION "s" CONNECTION …`,
  ],
  ['/*!40101 SELECT "secret" */', mysql, "SELECT …"],
  ["SELECT -- secret\n a", sqlite, "SELECT …"],
  ["DROP TABLE t1", sqlite, "DROP TABLE t1"],
])("an error shows no value of %j", (text, { text: { syntax } }, statement) => {
  const place = { number: 1, offset: 0, text };
  const error = toScriptError(sqlError("INVALID_SQL", "no"), text, place, syntax);
  expect(error).toMatchObject({ statement });
});

test.each(whole)("%s: whatever a row's text holds, it ends no statement", async (_, dialect) => {
  const bits = [
    ";",
    "''",
    "--",
    "/*",
    "*/",
    "\n/\n",
    "$$",
    '"',
    "`",
    "[",
    "#",
    "\\\\",
    " END ",
    "é",
  ];
  let seed = 1;
  const bit = () => bits[(seed = (seed * 48_271) % 2_147_483_647) % bits.length];
  const row = () => `(-1, 4 / 2, '${Array.from({ length: 6 }, bit).join("")}', NULL)`;
  const statements = Array.from({ length: 300 }, () => `INSERT INTO t VALUES ${row()}, ${row()}`);
  expect(await split(statements.join(" \n;"), dialect)).toEqual(statements);
});

test("a long statement is read in slices", async () => {
  let pauses = 0;
  const statement = `INSERT INTO t VALUES ${"(1),".repeat(50_000)}(1)`;
  expect(await split(statement, mysql, async () => void pauses++)).toEqual([statement]);
  expect(pauses).toBe(3);
});

test.each(["$$", "//"])("a body in JavaScript is one string under DELIMITER %s", async (end) => {
  const head = "CREATE FUNCTION f() RETURNS INT LANGUAGE JAVASCRIPT AS";
  const statements = [`${head} $$ return 1; // one\n$$`, `${head} 'return 1;'`, "SELECT 1 AS a"];
  const script = `DELIMITER ${end}\n${statements.map((it) => `${it} ${end}\n`).join("")}`;
  expect(await split(script, mysql)).toEqual(statements);
  await expect(split(`${head} $$ return 1;`, mysql)).rejects.toThrow("never closed");
});
