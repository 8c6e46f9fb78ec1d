import { expect, test } from "vitest";
import { maskLiterals } from "../../../lib/sql/text/mask.js";

const syntaxes = {
  mysql: { mysql: true, backticks: true, backslashIn: `'"` },
  postgres: { postgres: true },
  sqlite: { backticks: true, brackets: true },
  oracle: { oracle: true },
};

test.each([
  ["sqlite", "SELECT 'it''s', x'0A', -1.5e-3, .5, 0xFF, 1_000", "SELECT ?, x?, -?, ?, ?, ?"],
  ["sqlite", "SELECT true, FALSE, NULL, truer, 1+2-3", "SELECT ?, ?, NULL, truer, ?+?-?"],
  ["sqlite", 'SELECT t1.c2, [a 1], `b\'2`, "c 3"', 'SELECT t1.c2, [a 1], `b\'2`, "c 3"'],
  ["sqlite", " /* ann */ SELECT\n  a -- bob\n FROM/**/t ", "SELECT a FROM t"],
  ["sqlite", String.raw`SELECT 'a\', 'b'`, "SELECT ?, ?"],
  ["sqlite", "SELECT 'open", "SELECT ? …"],
  ["sqlite", 'SELECT "open', "SELECT ? …"],
  ["mysql", `SELECT "ann", _utf8'bob', b'01' # eve`, "SELECT ?, _utf8?, b?"],
  ["mysql", "SELECT /*!50100 'a*/b', */ 1", "SELECT /*!50100 ?, */ ?"],
  ["mysql", String.raw`SELECT 'a\\', 'b\n', c`, "SELECT ?, ?, c"],
  ["mysql", String.raw`SELECT 'a\', 'secret'`, "SELECT ? …"],
  ["mysql", String.raw`SELECT 'a\' secret'`, "SELECT ? …"],
  ["postgres", String.raw`SELECT $1, $$a$$, $x$ $$ b $x$, E'c\'d', e`, "SELECT $1, ?, ?, ?, e"],
  ["postgres", String.raw`SELECT 'a\' secret'`, "SELECT ? …"],
  ["postgres", "SELECT /* a /* b */ c */ d[1:2], DATE '2020-01-01'", "SELECT d[?:?], DATE ?"],
  ["mysql", "SELECT 1 AS [it's], 'secret'", "SELECT ? AS [ …"],
  ["postgres", 'SELECT 1 AS "a\nb\x1b[31m"', 'SELECT ? AS "a b [31m"'],
  ["oracle", "SELECT q'[it's]', nq'!a!', 1.5f FROM dual", "SELECT ?, ?, ? FROM dual"],
  ["oracle", "ALTER USER ann identified BY secret", "ALTER USER ann identified …"],
] as const)("%s: %s", (database, sql, masked) => {
  expect(maskLiterals(sql, syntaxes[database])).toBe(masked);
});

test("the limit is on what is left after masking", () => {
  const sql = `SELECT '${"x".repeat(100)}', abc`;
  expect(maskLiterals(sql, {}, 13)).toBe("SELECT ?, abc");
  expect(maskLiterals(sql, {}, 11)).toBe("SELECT ?, a …");
});
