import { once } from "node:events";
import { Writable } from "node:stream";
import { promisify } from "node:util";
import real from "mysql2";
import { describe, expect, onTestFinished, test } from "vitest";
import ours from "grabpool/mysql2/callback";
import { useDatabase } from "../../support/fixtures.js";
import { useRejections } from "../../support/rejections.js";
import { until } from "../../support/until.js";
import { failure, MANY_ROWS, one, useWarnings } from "./support.js";

// vitest fails the run at any uncaught exception or unhandled rejection.

async function usePool(mysql, ...own: object[]) {
  const db = await useDatabase("mysql");
  const pool = mysql.createPool({ uri: db.url, connectionLimit: 1 }, ...own);
  onTestFinished(() => promisify(pool.end).call(pool));
  const borrow = promisify(pool.getConnection).bind(pool);
  return { db, pool, borrow, warnings: useWarnings() };
}

const thrower = (error: unknown) => () => {
  throw error;
};

/** Pipes many rows to a reader that takes none, and has no listener for errors. */
async function stall(connection) {
  const stream = connection.query(MANY_ROWS).stream();
  stream.pipe(new Writable({ objectMode: true, write() {} }));
  await until("a full buffer", () => stream.readableLength >= stream.readableHighWaterMark);
  return stream;
}

describe.each([
  { name: "mysql2", mysql: real },
  { name: "grabpool/mysql2/callback", mysql: ours },
])("$name", ({ mysql }) => {
  test.each([
    ["fields", "SELECT 1"],
    ["result", "SELECT 1"],
    ["result", "DO 1"],
    ["end", "SELECT 1"],
    ["error", "SELEKT"],
  ])("a throw from a query's %s listener closes its connection (%s)", async (event, sql) => {
    const { pool, borrow } = await usePool(mysql);
    const connection = await borrow();
    const lost = new Promise((resolve) => connection.on("error", resolve));
    connection.query(sql).on(event, thrower(new RangeError("mine")));
    expect(await lost).toMatchObject({ name: "RangeError", message: "mine", fatal: true });
    expect(await one(pool.promise(), "SELECT CONNECTION_ID()")).not.toBe(connection.threadId);
  });

  test.each(["result", "end"])("the pool outlives a throw from its query's %s", async (event) => {
    const { pool } = await usePool(mysql);
    await new Promise((resolve) =>
      pool.query("SELECT 1").on(event, () => (setImmediate(resolve), JSON.parse("{"))),
    );
    expect(await one(pool.promise(), "SELECT 2")).toBe(2);
  });

  test("a connection listener may await the pool", async () => {
    const pool = (await usePool(mysql)).pool.promise();
    const heard = new Promise((resolve) =>
      pool.on("connection", async () => resolve(await one(pool, "SELECT 1"))),
    );
    expect([await one(pool, "SELECT 2"), await heard]).toEqual([2, 1]);
  });

  test("a stream with no listener for errors may lose its connection", async () => {
    const { pool, borrow } = await usePool(mysql);
    const connection = await borrow();
    await stall(connection);
    connection.destroy();
    expect(await one(pool.promise(), "SELECT 2")).toBe(2);
  });
});

describe("the stand-in", () => {
  test.each([
    ["release", ({ connection }) => connection.release()],
    ["the pool's end", ({ pool }) => pool.end()],
  ])("only warns of a stalled stream that is cut off by %s", async (_, cut) => {
    const { pool, borrow, warnings } = await usePool(ours, { graceMs: 0 });
    const connection = await borrow();
    const stream = await stall(connection);
    cut({ pool, connection });
    await new Promise((resolve) => stream.on("close", resolve));
    expect(warnings).toContainEqual(expect.stringContaining("a call with no callback failed"));
    expect(pool.grabpool.stats().busy).toBe(0);
  });

  test("keeps what a listener sets after it has awaited the pool, and commits the pool's write", async () => {
    const { db, pool: core } = await usePool(ours);
    await db.admin("CREATE TABLE t (n INT)");
    const pool = core.promise().on("connection", async (connection) => {
      connection.query("SET autocommit = 0");
      await pool.execute("INSERT INTO t VALUES (?)", [7]);
      connection.query("SET @n = ?", [await one(pool, "SELECT n FROM t")]);
    });
    const id = await one(pool, "SELECT CONNECTION_ID()");
    await pool.query("SET @n = 0");
    expect([await one(pool, "SELECT @n"), await one(pool, "SELECT CONNECTION_ID()")]).toEqual([
      7,
      id,
    ]);
    expect(await db.admin("SELECT n FROM t")).toEqual([{ n: 7 }]);
  });

  test("does not warn of a stream's error that is heard", async () => {
    const { pool, warnings } = await usePool(ours);
    const [error] = await once(pool.query("SELEKT").stream(), "error");
    expect([error.code, warnings]).toEqual(["ER_PARSE_ERROR", []]);
  });

  test.each([new Error("mine"), "text"])("fails a query with a row's throw: %s", async (thrown) => {
    const { pool } = await usePool(ours);
    const query = pool.query("SELECT 1 UNION SELECT 2").on("result", thrower(thrown));
    expect((await once(query, "error"))[0]).toBe(thrown);
    expect(await one(pool.promise(), "SELECT 2")).toBe(2);
  });

  test("fails a stream whose query has an error listener that throws", async () => {
    const { pool, warnings } = await usePool(ours);
    const query = pool.query("SELEKT").on("error", thrower(new Error("mine")));
    expect(await failure(query.stream().toArray())).toMatchObject({ code: "ER_PARSE_ERROR" });
    expect(warnings).toEqual(['a listener of "error" failed: mine']);
  });

  test("frees a lost connection whose listeners throw", async () => {
    const { db, pool, borrow, warnings } = await usePool(ours);
    const connection = await borrow();
    connection.on("end", thrower(new Error("one"))).on("error", thrower(new Error("two")));
    await db.kill(connection.threadId);
    expect(await one(pool.promise(), "SELECT 2")).toBe(2);
    expect(warnings.map((it) => it.slice(-3))).toEqual(["one", "two"]);
  });

  test("leaves a callback's throw unhandled, and goes on", async () => {
    const { pool } = await usePool(ours);
    const rejections = useRejections();
    const error = new Error("mine");
    await once(pool.query("SELECT 1", thrower(error)), "end");
    expect(await one(pool.promise(), "SELECT 2")).toBe(2);
    expect(rejections).toEqual([error]);
  });
});
