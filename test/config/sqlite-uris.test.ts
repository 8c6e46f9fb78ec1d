import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { ConnectionUrl, createPool } from "grabpool";
import { sqliteSettings } from "../../lib/config/url-settings.js";

const folder = mkdtempSync(join(tmpdir(), "grabpool-uris-"));
afterAll(() => rmSync(folder, { recursive: true }));

test.each([
  "file::memory:",
  "file:shop?mode=memory&cache=shared",
  "file:/shop?vfs=memdb",
  "file:?mode=memory",
  "sqlite:file::memory:",
  "sqlite:///file::memory:?uri=true",
  "jdbc:sqlite:file:shop?mode=memory",
  "sqlite3::memory:",
  { type: "sqlite", database: "file::memory:?cache=shared" } as const,
  { type: "sqlite", database: "file:shop?cache=shared&mode=memory" } as const,
])("%j is in memory", (given) => {
  expect(sqliteSettings(new ConnectionUrl(given))).toMatchObject({
    filename: ":memory:",
    memory: true,
  });
});

test.each([
  ["file:./dev.db", "./dev.db"],
  ["file:///data/a%20b.db?mode=rwc&cache=private", "/data/a b.db"],
  ["sqlite3:db/development.sqlite3", "db/development.sqlite3"],
  ["sqlite:file:a.db", "file:a.db"],
])("%s is a file", (text, filename) => {
  expect(sqliteSettings(new ConnectionUrl(text))).toMatchObject({ filename, memory: false });
});

test("a named database in memory makes no file", async () => {
  const file = join(folder, "named");
  await using pool = createPool(`file:${file}?mode=memory&connection_limit=5`);
  await pool.execute("CREATE TABLE t (a)");
  expect(await pool.query("SELECT * FROM t")).toEqual([]);
  expect(existsSync(file)).toBe(false);
});

test("a URL can limit the pool, and open its file for reading only", async () => {
  const url = `file:${join(folder, "a.db")}`;
  await using writer = createPool(`${url}?connection_limit=1`);
  await writer.execute("CREATE TABLE t AS SELECT 1 AS a");
  expect(writer.getMaxConnections()).toBe(1);

  await using reader = createPool(`${url}?mode=ro`);
  expect(await reader.query("SELECT a FROM t")).toEqual([{ a: 1 }]);
  await expect(reader.execute("DELETE FROM t")).rejects.toThrow("readonly");
});
