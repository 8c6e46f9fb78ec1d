import { AsyncLocalStorage } from "node:async_hooks";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { inspect } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { usePool } from "../../support/fixtures.js";

type Message = Record<string, unknown>;

function listen(name: string, describe = (message: Message): unknown => ({ ...message })) {
  const heard: unknown[] = [];
  const listener = (message: unknown) => heard.push(describe(message as Message));
  subscribe(`tracing:grabpool:${name}`, listener);
  onTestFinished(() => void unsubscribe(`tracing:grabpool:${name}`, listener));
  return heard;
}

test("a grab is published with its lease or its error", async () => {
  const pool = usePool("sqlite::memory:", { name: "shop" });
  const [starts, ends] = [listen("grab:start"), listen("grab:asyncEnd")];
  await using lease = await pool.grab({ tag: "a" });
  await pool.tryGrab();
  expect(starts).toEqual([
    { pool: "shop", tag: "a" },
    { pool: "shop", tag: "" },
  ]);
  expect(ends).toMatchObject([{ result: lease }, { error: { code: "POOL_BUSY" } }]);
});

test("each call is published once, without its values", async () => {
  const pool = usePool("sqlite::memory:", { name: "shop", ambientTransactions: true });
  const [starts, errors] = [listen("query:start"), listen("query:error", ({ sql }) => sql)];
  await pool.query("SELECT 1 WHERE ?", ["secret"]);
  await pool.executeBatch("SELECT 2 WHERE ?", [["secret"], ["secret"]]);
  await pool.transaction(() => pool.execute("SELECT 3 WHERE ?", ["secret"]));
  await pool.use((connection) => connection.executeQuery("SELECT 4 WHERE ?", ["secret"]));
  await pool.query("SELEKT").catch(() => {});
  const sqls = [...[1, 2, 3, 4].map((n) => `SELECT ${n} WHERE ?`), "SELEKT"];
  expect(starts).toEqual(sqls.map((sql) => ({ pool: "shop", type: "sqlite", sql })));
  expect(errors).toEqual(["SELEKT"]);
  expect(inspect(starts)).not.toContain("secret");
});

test("a query is published in its caller's context, also when it shares a connection", async () => {
  const pool = usePool("sqlite::memory:", { pipelining: true });
  const caller = new AsyncLocalStorage<number>();
  const heard = listen("query:start", ({ sql }) => sql === `SELECT ${caller.getStore()}`);
  await Promise.all([1, 2, 3, 4].map((n) => caller.run(n, () => pool.query(`SELECT ${n}`))));
  expect(heard).toEqual([true, true, true, true]);
});
