import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { scan } from "../../../lib/sql/text/scanner.js";
import type { Syntax } from "../../../lib/sql/text/tokenizer.js";

const syntaxes: Record<string, Syntax> = {
  mysql: { mysql: true, backticks: true, backslashIn: `'"` },
  postgres: { postgres: true },
  sqlite: { backticks: true, brackets: true },
  oracle: { oracle: true },
};

const count = (sql: string, name: string) => scan(sql, syntaxes[name]!).pieces.length - 1;

test.each([
  ["mysql", String.raw`SELECT '\'?', "\"?", ?`, 1],
  ["mysql", "SELECT `a``?`, ? # ?", 1],
  ["mysql", "SELECT 1--?", 1],
  ["mysql", "SELECT /*!50000 ? */ /*+ ? */ ?", 2],
  ["mysql", "CREATE FUNCTION f() RETURNS INT LANGUAGE JAVASCRIPT AS $$ a ? 1 : 2 $$", 0],
  ["mysql", "create library l language javascript comment '' as /**/ $1$ '$$' ? $1$ ?", 1],
  ["mysql", "SELECT language javascript, 1 AS $a$, ?, 2 AS $a$", 1],
  ["mysql", "CREATE TABLE t SELECT 'LANGUAGE JAVASCRIPT' AS $$, ?", 1],
  ["postgres", String.raw`SELECT '\', ?, E'\'?', type'\', ?`, 2],
  ["postgres", "SELECT $a$ $$ ? $a$, $$?$$, a$b$, ?", 1],
  ["postgres", "SELECT /* /* ? */ ? */ a[?] # ?", 2],
  ["postgres", "SELECT ? -- ?\r, ?", 2],
  ["sqlite", "SELECT [?], `?`, /* /* */ ?", 1],
  ["oracle", "SELECT q'[it's ?]', NQ'!?'!', seq'?', ?", 1],
  ["oracle", "SELECT 'unclosed ?", 0],
])("%s: %s has %i placeholders", (name, sql, expected) => {
  expect(count(sql, name)).toBe(expected);
});

test("on PostgreSQL, ?? is a literal ?", () => {
  expect(scan("a ?? b ??| ? '??'", syntaxes.postgres!).pieces).toEqual(["a ? b ?| ", " '??'"]);
});

describe.each(Object.entries(syntaxes))("%s", (name, syntax) => {
  const noise = fc.string({ unit: fc.constantFrom(..."?'\"`\\-/*#$[]!qeE \n😀") });
  const quoted = (quote: string) =>
    noise.map((text) => {
      const escaped = syntax.backslashIn?.includes(quote) ? text.replaceAll("\\", "\\\\") : text;
      return quote + escaped.replaceAll(quote, quote + quote) + quote;
    });
  const token = fc.oneof(
    fc.constantFrom("?", "a", "1", ",", "(", "="),
    quoted("'"),
    quoted('"'),
    noise.map((text) => `-- ${text.replaceAll("\n", "")}\n`),
    noise.map((text) => `/* ${text.replaceAll("*", "")} */`),
    ...(syntax.backticks ? [quoted("`")] : []),
    ...(syntax.postgres ? [noise.map((text) => `$x$${text}$x$`)] : []),
    ...(syntax.oracle ? [noise.map((text) => `q'{${text}}'`)] : []),
  );

  test("exactly the bare question marks are placeholders, and no text is lost", () => {
    const property = fc.property(fc.array(token), (tokens) => {
      const sql = tokens.join(" ");
      const { pieces } = scan(sql, syntax);
      expect(pieces.length - 1).toBe(tokens.filter((it) => it === "?").length);
      expect(pieces.join("?")).toBe(sql);
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });

  test("any text at all is scanned to its end", () => {
    const property = fc.property(noise, (sql) => {
      expect(scan(sql, syntax).pieces.join("?").replace(/\?+/g, "?")).toBe(
        sql.replace(/\?+/g, "?"),
      );
    });
    fc.assert(property, { seed: 2, numRuns: 500 });
  });

  // A quadratic scan would not get through these within the test's time limit.
  test.each(["'", "/*", "/*!", "$a", "$a$ $b$", "q'[", "[", "--", "\\'", "?"])(
    "300 000 times %s",
    (piece) => {
      expect(count(`${piece.repeat(300_000)}`, name)).toBeLessThanOrEqual(
        piece === "?" ? 300_000 : 0,
      );
    },
  );
});
