import pg from "pg";
import Cursor from "pg-cursor";
import { afterEach, expect, test, vi } from "vitest";
import { Pool } from "grabpool/pg";
import { Statements } from "../../../lib/databases/postgres/statements/statement-cache.js";
import { Subscriber } from "../../../lib/sql/listening/subscriber.js";
import { one, openLink, useDatabase } from "./fixture.js";

// Each of these throws inside a handler of the socket. Vitest fails a run that one escapes from.

const it = useDatabase();

afterEach(() => void vi.restoreAllMocks());

const NOTICE = "DO $$BEGIN RAISE NOTICE 'hello'; END$$";

function boom(): never {
  throw new Error("boom");
}

test.each([
  ["notice", NOTICE],
  ["notification", "NOTIFY news"],
] as const)("a %s listener on raw fails its own connection, and no other", async (event, sql) => {
  const pool = it.pool({ max: 2 });
  await using other = await pool.grab();
  await pool.use(async (connection) => {
    await connection.execute("LISTEN news");
    (connection.raw as pg.Client).on(event, boom);
    await expect(connection.execute(sql)).rejects.toThrow(/reply failed: boom/);
  });
  expect(await one(other, "SELECT 1")).toBe(1);
  expect(await one(pool, "SELECT 2")).toBe(2);
});

test("an error listener on raw causes only a warning", async () => {
  const warning = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  const pool = it.pool();
  await pool.use(async (connection) => {
    const client = (connection.raw as pg.Client).once("error", boom);
    client.connection.stream.destroy(new Error("cut"));
    await vi.waitFor(() => expect(warning.mock.calls.join()).toContain("boom"));
  });
  expect(await one(pool, "SELECT 1")).toBe(1);
});

test("a reply that pg cannot parse fails the call", async () => {
  const pool = it.pool();
  await pool.use(async (connection) => {
    const { stream } = (connection.raw as pg.Client).connection;
    const waiting = connection.query("SELECT pg_sleep(1)");
    stream.push(Buffer.from("D\0\0\0\x06\xff\xff", "latin1"));
    await expect(waiting).rejects.toMatchObject({
      message: expect.stringContaining("Invalid array length"),
    });
  });
  expect(await one(pool, "SELECT 1")).toBe(1);
});

test("the link's own code fails every call in flight, the one that it was ending too", async () => {
  const onLost = vi.fn();
  const link = await openLink(it.db.url, { onLost });
  await link.ping();
  vi.spyOn(Statements.prototype, "dropAll").mockImplementationOnce(boom);
  const calls = await Promise.allSettled([
    link.sql("DROP TABLE IF EXISTS t"),
    link.sql("SELECT 1"),
  ]);
  const failure = { reason: { message: expect.stringContaining("boom") } };
  expect(calls).toMatchObject([failure, failure]);
  expect(onLost).toHaveBeenCalledOnce();
});

test("a listening connection is replaced, and the gap is reported", async () => {
  const pool = it.pool();
  const [handler, onMissed] = [vi.fn(), vi.fn()];
  await pool.listen("news", handler, { onMissed });
  vi.spyOn(Subscriber.prototype, "deliver").mockImplementationOnce(boom);
  await pool.execute("NOTIFY news, 'first'");
  await vi.waitFor(() => expect(onMissed).toHaveBeenCalledOnce(), 20_000);
  await pool.execute("NOTIFY news, 'second'");
  await vi.waitFor(() => expect(handler.mock.calls).toEqual([["second", "news"]]), 20_000);
});

test("on the stand-in, a cursor's type parser fails its read", async () => {
  const pool = new Pool({ connectionString: it.db.url, max: 1 });
  const client = await pool.connect();
  const cursor = client.query(new Cursor("SELECT 1", [], { types: { getTypeParser: () => boom } }));
  await expect(cursor.read(1)).rejects.toThrow("boom");
  client.release();
  expect((await pool.query("SELECT 1 AS n")).rows).toEqual([{ n: 1 }]);
  await pool.end();
});
