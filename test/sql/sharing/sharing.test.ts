import { AsyncLocalStorage } from "node:async_hooks";
import { expect, test } from "vitest";
import type { SqlPoolOptions } from "grabpool";
import { controlOf } from "../../../lib/pool/extension.js";
import { pass, times, useFakeTimers } from "../../pool/fakes.js";
import { READ, setUp } from "./fakes.js";

useFakeTimers();

test.each([
  "UPDATE t SET a = ?",
  "SELECT * FROM t WHERE a = ? FOR UPDATE",
  "SELECT * FROM t WHERE a = ? FOR  KEY SHARE",
  "SELECT nextval('s'), ?",
  "SELECT pg_try_advisory_xact_lock(?)",
  "SELECT my_function(?)",
  "SELECT current_setting('transaction_read_only'), ?",
  "SELECT current_setting(?)",
  "SELECT ? FROM stateful_view",
  "WITH gone AS (DELETE FROM t RETURNING a) SELECT ? FROM gone",
])("unasked, this never shares: %s", async (sql) => {
  const { learn, grabsFor } = await setUp();
  await learn(sql);
  expect(await grabsFor(sql)).toBe(34);
});

test("nor does a read that has been slow, has limits of its own, or meets a proxy", async () => {
  const { learn, grabsFor } = await setUp();
  await learn("SELECT ? AS slow", 5);
  expect(await grabsFor("SELECT ? AS slow")).toBe(34);
  expect(await grabsFor(READ, { timeoutMs: 1000 })).toBe(34);
  expect(await (await setUp({}, false)).grabsFor()).toBe(34);
});

test.each<SqlPoolOptions>([
  { pipelining: false },
  { resetMode: "always" },
  { maxWaiting: 99 },
  { maxRows: 0, busyOption: "FORCEGET" },
])("nothing shares with %o", async (options) =>
  expect(await (await setUp(options)).grabsFor()).toBe(34),
);

test("a pool of one keeps its calls in order", async () => {
  const { pool, ran } = await setUp({ max: 1 });
  await Promise.all([READ, READ, "UPDATE t SET a = ?", READ].map((sql) => pool.query(sql, [0])));
  expect(ran.slice(3).map((text) => text[0])).toEqual([..."SSUS"]);
});

test("a read that is sent again is observed as one wait and one statement, its caller's", async () => {
  const { pool, ran } = await setUp();
  const held = await Promise.all([pool.grab(), pool.grab()]);
  const caller = new AsyncLocalStorage<number>();
  const ended: string[] = [];
  const begin = (what: string) => () => {
    const name = `${what} ${caller.getStore()}`;
    return () => void ended.push(name);
  };
  controlOf(pool).observed.observer = { wait: begin("wait"), statement: begin("statement") };
  ran.length = 0;
  for (const ms of [5000, 1]) void caller.run(ms, () => pool.query(READ, [ms]));
  for (const connection of held) void connection.release();
  await pass(6000);
  expect(ran).toHaveLength(3);
  expect(ended).toEqual(["wait 5000", "wait 1", "statement 1", "statement 5000"]);
});

test("each shared statement reaches the driver in its own caller's context", async () => {
  const { pool, links } = await setUp();
  await Promise.all([pool.grab(), pool.grab()]).then(([free]) => free.release());
  const caller = new AsyncLocalStorage<number>();
  const seen: unknown[] = [];
  const { run } = links[0];
  links[0].run = (...args) => (seen.push(caller.getStore()), run.apply(links[0], args));
  await Promise.all(times(5, (i) => caller.run(i, () => pool.query(READ, [0]))));
  expect(seen).toEqual([0, 1, 2, 3, 4]);
});
