// @module-tag long
import { describe, test } from "vitest";
import { isSelected } from "../../support/selection.js";
import { dumpOf, expectSameResult, mysqlClient, sqliteClient } from "./clients.js";

// Each script is loaded by the database's own client and by a pool, and the results must not differ.

const EVERY_BYTE = Buffer.from(Array.from({ length: 256 }, (_, i) => i)).toString("hex");
const AWKWARD = `'Привет, café 😀', 'it''s; -- /* # ?', 'two\nlines;\nexit\n.quit\n'`;
const windows = (text: string) => Buffer.from(text.replaceAll("\n", "\r\n"));

describe.runIf(isSelected("mysql"))("MySQL", () => {
  const schema = String.raw`
CREATE TABLE item (
  a TEXT, b VARCHAR(40) COMMENT 'é; ü', c TEXT, western VARCHAR(20) CHARSET latin1, data BLOB, bits BIT(8)
);
INSERT INTO item VALUES
  (${AWKWARD}, 'café €', X'${EVERY_BYTE}', b'10100111'),
  ('\\', '\r\n\0\Z', '"\G', NULL, X'5C', b'0');
CREATE VIEW named AS SELECT CONCAT(a, 'é;') AS label FROM item;
DELIMITER //
CREATE FUNCTION marked(s TEXT) RETURNS TEXT DETERMINISTIC
BEGIN
  -- It isn't over; not yet.
  RETURN CONCAT(s, 'Я;');
END//
CREATE PROCEDURE find(s VARCHAR(40)) BEGIN SELECT * FROM item WHERE b = CAST(s AS CHAR); END//
CREATE TRIGGER noted BEFORE INSERT ON item FOR EACH ROW BEGIN SET NEW.c = 'ü'; END//
DELIMITER ;
CREATE EVENT tidy ON SCHEDULE AT '2037-01-01 00:00:00' DISABLE DO DELETE FROM item;
`;

  test.each([
    "--opt",
    "--compact",
    "--skip-opt",
    "--hex-blob",
    "--routines --events",
    "--routines --default-character-set=latin1",
    "--routines --default-character-set=binary",
  ])("a dump with %s", async (options) => {
    const dump = await dumpOf(mysqlClient, Buffer.from(schema), options.split(" "));
    await expectSameResult(mysqlClient, () => dump);
  });

  const table = "CREATE TABLE t (s TEXT, western TEXT CHARSET latin1, data BLOB);\n";
  const bytes = (text: string) => Buffer.from(table + text, "latin1");

  test.each<[string, (name: string) => Buffer]>([
    ["a schema", () => Buffer.from(schema)],
    ["a schema with CRLF", () => windows(schema)],
    [
      "mydumper's header",
      () =>
        bytes(`/*!40101 SET NAMES binary*/;\n/*!40014 SET FOREIGN_KEY_CHECKS=0*/;
/*!40103 SET TIME_ZONE='+00:00' */;
INSERT INTO t VALUES\n("\xd0\x9f\xd1\x80","caf\xe9 au lait","\xff\\0\\""),\n("\xc3\xa9",NULL,"");\n`),
    ],
    [
      "UTF-8 under SET NAMES latin1",
      () => Buffer.from(`${table}SET NAMES latin1; INSERT INTO t VALUES ('Яé', 'Яé', 'Яé');`),
    ],
    ["a file in latin1", () => bytes("SET NAMES latin1; INSERT INTO t SET s = '\xe9\x80';")],
    [
      "what people type",
      (name) =>
        Buffer.from(String.raw`use mysql
USE ${name}
${table}warnings
SET autocommit = 0;
INSERT INTO t SET s = 'a'\g
INSERT INTO t SET s = 'b'\G
COMMIT;
SELECT * FROM t\G
exit
DROP TABLE t;
`),
    ],
  ])("%s", (_, script) => expectSameResult(mysqlClient, script));
});

describe.runIf(isSelected("sqlite"))("SQLite", () => {
  const schema = `.headers on
.mode column
# It's typed by hand.
CREATE TABLE item (
  a TEXT, -- the first; of three
  b TEXT, c TEXT, data BLOB
);
CREATE TABLE audit (note TEXT);
CREATE VIEW named AS SELECT a || 'é;' AS label FROM item;
CREATE TRIGGER noted AFTER INSERT ON item BEGIN
  INSERT INTO audit VALUES ('END;');
END;
INSERT INTO item VALUES (${AWKWARD}, X'${EVERY_BYTE}'), ('\\', char(13, 10), NULL, X'');
SELECT count(*) FROM item;
.quit
DROP TABLE item;
`;

  test.each(["", "--newlines", "--preserve-rowids"])("a dump with %j", async (option) => {
    const dump = await dumpOf(sqliteClient, Buffer.from(schema), [option]);
    await expectSameResult(sqliteClient, () => dump);
  });

  test.each([
    ["a schema", Buffer.from(schema)],
    ["a schema with CRLF", windows(schema)],
    [
      "a table that is rebuilt with foreign keys off",
      Buffer.from(`CREATE TABLE a (id INTEGER PRIMARY KEY);
        CREATE TABLE b (id REFERENCES a ON DELETE CASCADE);
        INSERT INTO a VALUES (1); INSERT INTO b VALUES (1);
        PRAGMA foreign_keys = OFF;
        BEGIN;
        CREATE TABLE new (id INTEGER PRIMARY KEY, s TEXT); INSERT INTO new SELECT id, '' FROM a;
        DROP TABLE a; ALTER TABLE new RENAME TO a;
        COMMIT;`),
    ],
  ])("%s", (_, script) => expectSameResult(sqliteClient, () => script));
});
