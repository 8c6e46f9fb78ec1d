import real from "mysql2/promise";
import { expect, onTestFinished, test, vi } from "vitest";
import { raw } from "grabpool/mysql2";
import { times } from "../../pool/fakes.js";
import { passTrial, shares, whileFull } from "../../support/sharing.js";
import { until } from "../../support/until.js";
import { configOf, failure, one, useDropIn } from "./support.js";

const BY_ID = "SELECT * FROM t WHERE id = ?";

async function setUp(options = {}, own = {}) {
  const { db, pool } = await useDropIn({ connectionLimit: 2, ...options }, own);
  await db.admin("INSERT INTO t VALUES (1, 'it''s'), (2, 'Zoë'), (3, NULL)");
  /** Gives a read every chance to count as quick, and says whether it then shares. */
  const everShares = async (read: () => Promise<unknown>) => {
    await passTrial(pool.grabpool, read);
    return await shares(pool.grabpool, read);
  };
  /** Has the calls wait for a connection, and so form one group. */
  const asGroup = <T>(start: () => T) => whileFull(pool.grabpool, start);
  return { db, pool, everShares, asGroup };
}

test("shared reads give each caller what mysql2 gives", async () => {
  const { db, pool } = await setUp({ namedPlaceholders: true });
  const original = real.createPool({ uri: db.url, namedPlaceholders: true });
  onTestFinished(() => original.end());
  const typeCast = (field) => `<${field.string()}>`;
  const reads = [
    (on, id) => on.execute(BY_ID, [id]),
    (on, id) => on.query(BY_ID, [id]),
    (on, id) => on.execute("SELECT name FROM t WHERE id = :id", { id }),
    (on, id) => on.query("SELECT ?? FROM t WHERE id IN (?)", ["name", [id, 3]]),
    (on, id) => on.query("SELECT id FROM t WHERE name = ?", [["it's", "Zoë", "\\"][id % 3]]),
    (on, id) => on.query({ sql: "SELECT name, ? FROM t", rowsAsArray: true, typeCast }, [id]),
    (on, id) => on.execute({ sql: "SELECT id FROM t WHERE id > ?", nestTables: true }, [id]),
    // Fails for most values.
    (on, id) => on.execute("SELECT (SELECT id FROM t WHERE id >= ?) AS v", [id]),
  ];
  await passTrial(pool.grabpool, ...reads.map((read) => () => read(pool, 3)));
  const outcomes = (on) =>
    Promise.all(
      times(200, (i) =>
        reads[i % reads.length]!(on, i % 5).then(
          ([rows, fields]) => ({ rows, names: fields.map(({ name }) => name) }),
          ({ code, errno, message }) => ({ code, errno, message }),
        ),
      ),
    );
  const { grabs } = pool.grabpool.stats();
  expect(await outcomes(pool)).toEqual(await outcomes(original));
  expect(pool.grabpool.stats().grabs - grabs).toBeLessThan(200);
});

test("a call that may be more than a plain read goes alone", async () => {
  const { pool, everShares } = await setUp({ multipleStatements: true });
  expect(await everShares(() => pool.query(BY_ID, [1]))).toBe(true);
  for (const call of [
    () => pool.query(BY_ID, [raw("1 FOR UPDATE")]),
    () => pool.query({ sql: BY_ID, timeout: 9000 }, [1]),
    () => pool.query("SELECT 1; DO 1"),
    () => pool.query("SELECT ?? (-1)", ["abs"]),
    () => pool.query("SELECT id FROM t FOR UPDATE"),
    () => pool.execute("DELETE FROM t WHERE id = ?", [9]),
  ]) {
    expect(await everShares(call), String(call)).toBe(false);
  }
});

test.each<[string, (pool) => unknown]>([
  ["acquire", (pool) => pool.on("acquire", () => {})],
  ["release", (pool) => pool.pool.on("release", () => {})],
  ["enqueue", (pool) => pool.on("enqueue", () => {})],
  ["queueLimit", (pool) => (configOf(pool).queueLimit = 99)],
  ["resetOnRelease", (pool) => (configOf(pool).resetOnRelease = true)],
])("sharing stops for %s", async (_, change) => {
  const { pool, everShares } = await setUp();
  const read = () => pool.execute(BY_ID, [1]);
  expect(await everShares(read)).toBe(true);
  change(pool);
  expect(await shares(pool.grabpool, read)).toBe(false);
});

test("nothing shares with pipelining off, or with a connection's own queryFormat", async () => {
  const off = await setUp({}, { pipelining: false });
  expect(await off.everShares(() => off.pool.query("SELECT 1"))).toBe(false);
  const { pool, everShares } = await setUp();
  pool.on("connection", ({ config }) => void (config.queryFormat = (sql) => sql));
  expect(await everShares(() => pool.query("SELECT 1"))).toBe(false);
});

test("on a pool that is not full, a listener that comes just after a read hears of it", async () => {
  const { pool } = await setUp();
  await passTrial(pool.grabpool, () => pool.query("SELECT 1"));
  const heard = vi.fn();
  const reading = pool.query("SELECT 1");
  pool.on("release", heard);
  await reading;
  expect(heard).toHaveBeenCalledOnce();
});

test("on a full pool, a value that throws fails only its callback", async () => {
  const { pool, asGroup } = await setUp();
  const value = Object.defineProperty({}, "a", { enumerable: true, get: () => JSON.parse("{") });
  const callback = vi.fn();
  await asGroup(() => void pool.pool.query("SELECT ?", [value], callback));
  await until("the callback", () => callback.mock.calls.length > 0);
  expect(callback.mock.calls[0]![0]).toBeInstanceOf(SyntaxError);
});

test("the queue's length counts each waiting read", async () => {
  const { pool, asGroup } = await setUp();
  const read = () => pool.execute(BY_ID, [1]);
  const queued = () => Object(pool.pool)._connectionQueue.length;
  await passTrial(pool.grabpool, read);
  const { calls } = await asGroup(() => ({ all: Promise.all(times(40, read)), queued: queued() }));
  await calls.all;
  expect(calls.queued).toBe(40);
  // Reads that a slow server has had sent again may still be in the queue.
  await expect.poll(queued, { timeout: 10_000 }).toBe(0);
});

test("a read that waits for a lock holds up no other, and keeps its connection", async () => {
  const { db, pool, asGroup } = await setUp();
  await db.admin("CREATE TABLE u (id INT)");
  const read = async (table: string) =>
    (await pool.query(`SELECT id FROM ${table} WHERE id = ?`, [1]))[0];
  await passTrial(
    pool.grabpool,
    () => read("t"),
    () => read("u"),
  );
  await db.admin("LOCK TABLES t WRITE");
  const {
    calls: [locked, ...others],
  } = await asGroup(() => ["t", "u", "u"].map(read));
  expect(await Promise.all(others)).toEqual([[], []]);
  const { grabs } = pool.grabpool.stats();
  // Longer than the pool lets a connection stand still for reads that it has sent elsewhere.
  await db.admin("DO SLEEP(1.2)");
  expect(pool.grabpool.stats().grabs).toBe(grabs);
  await db.admin("UNLOCK TABLES");
  expect(await locked).toEqual([{ id: 1 }]);
});

test("state that a view leaves in the middle of a group reaches no later borrower", async () => {
  const { db, pool, asGroup } = await setUp();
  await db.admin(
    "CREATE FUNCTION f(n INT) RETURNS INT DETERMINISTIC BEGIN IF n = 2 THEN SET @a = 1; END IF; RETURN n; END",
  );
  await db.admin("CREATE VIEW v AS SELECT id, f(id) AS n FROM t");
  const read = (id: number) => pool.execute("SELECT n FROM v WHERE id = ?", [id]);
  await passTrial(pool.grabpool, () => read(1));
  await (
    await asGroup(() => Promise.all([1, 2, 1, 1].map(read)))
  ).calls;
  const both = await Promise.all(times(2, () => pool.getConnection()));
  expect(await Promise.all(both.map((it) => one(it, "SELECT @a")))).toEqual([null, null]);
});

test("a connection that is killed fails only the read that it was running", async () => {
  const { db, pool, asGroup } = await setUp();
  await db.admin("CREATE TABLE u (id INT)");
  const read = (table: string) => pool.execute(`SELECT id FROM ${table} WHERE id = ?`, [1]);
  await passTrial(
    pool.grabpool,
    () => read("t"),
    () => read("u"),
  );
  await db.admin("LOCK TABLES t WRITE");
  const { calls } = await asGroup(() => [failure(read("t")), read("u").then(([rows]) => rows)]);
  const stuck = async () => (await db.sessions()).find(({ query }) => query?.includes("FROM t"));
  await until("the read to wait", async () => !!(await stuck()));
  await db.kill((await stuck())!.id);
  expect(await Promise.all(calls)).toMatchObject([{ fatal: true, outcomeUnknown: false }, []]);
  await db.admin("UNLOCK TABLES");
});
