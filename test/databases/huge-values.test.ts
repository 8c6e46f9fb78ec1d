// @module-tag long
import { expect, test, vi } from "vitest";
import { Pool } from "grabpool/pg";
import { one, useDatabase } from "./postgres/fixture.js";
import { open } from "./sqlite/support.js";

// Each holds one value that is a little longer than a string can be, so about 1 GB in all.

vi.setConfig({ testTimeout: 300_000 });

const it = useDatabase();

const BYTES = "SELECT repeat(repeat('a', 1000), 270000)::bytea";
const TOO_LONG = { code: "INVALID_CONVERSION", message: expect.stringContaining("too long") };

test("PostgreSQL gives a bytea whose digits no string can hold", async () => {
  const value = (await one(it.pool(), BYTES)) as Buffer;
  expect(value.equals(Buffer.alloc(270_000_000, "a"))).toBe(true);
});

test("PostgreSQL refuses such a text, and keeps the connection", async () => {
  await using connection = await it.pool().grab();
  const reading = connection.query("SELECT repeat(repeat('a', 1000), 540000)");
  await expect(reading).rejects.toMatchObject(TOO_LONG);
  expect(await one(connection, "SELECT 1")).toBe(1);
});

test("the stand-in fails the call where pg would end the process", async () => {
  const pool = new Pool({ connectionString: it.db.url, max: 1 });
  await expect(pool.query(BYTES)).rejects.toThrow("Cannot create a string longer");
  expect((await pool.query("SELECT 1 AS n")).rows).toEqual([{ n: 1 }]);
  await pool.end();
});

test("SQLite refuses such a text, and keeps a database in memory", async () => {
  const pool = open();
  await pool.execute("CREATE TABLE kept AS SELECT 1 AS n");
  const reading = pool.query("SELECT CAST(hex(zeroblob(270000000)) AS TEXT)");
  await expect(reading).rejects.toMatchObject(TOO_LONG);
  expect(await one(pool, "SELECT n FROM kept")).toBe(1);
});

test("a value that the database cannot take is refused before it is copied", async () => {
  // Pages that nothing touches take no memory.
  const value = Buffer.allocUnsafe(2 ** 30);
  await using connection = await it.pool().grab();
  await expect(connection.query("SELECT ?::bytea", [value])).rejects.toMatchObject({
    code: "INVALID_PARAMETER",
  });
  expect(await one(connection, "SELECT 1")).toBe(1);
  await expect(open().query("SELECT ?", [value])).rejects.toMatchObject({ code: "SQLITE_TOOBIG" });
});
