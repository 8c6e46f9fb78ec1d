import { AsyncLocalStorage } from "node:async_hooks";
import { once } from "node:events";
import { expect, test } from "vitest";
import { coreOf, one, useDropIn } from "./support.js";

test("callbacks and events run in their caller's async context", async () => {
  const { pool } = await useDropIn();
  const storage = new AsyncLocalStorage<string>();
  const seen: Record<string, unknown[]> = {};
  const note = (what: string) => () => void (seen[what] ??= []).push(storage.getStore());
  for (const name of ["acquire", "release", "enqueue"]) pool.on(name as "enqueue", note(name));
  const work = async () => {
    const connection = coreOf(await pool.getConnection());
    connection.query("SELECT 1", note("callback"));
    connection.ping(note("ping"));
    const query = connection.query("SELECT 1");
    for (const name of ["fields", "result", "end"]) query.on(name, note(name));
    await once(query.stream().on("data", note("data")), "close");
    await once(connection.query("SELECT nothing").on("error", note("error")), "error");
    connection.release();
  };
  await Promise.all(["a", "b"].map((name) => storage.run(name, work)));
  const names = "acquire release callback ping fields result end data error".split(" ");
  const each = Object.fromEntries(names.map((name) => [name, ["a", "b"]]));
  expect(seen).toEqual({ ...each, enqueue: ["b"] });
});

test("a loss is told to the borrower of the moment, in its context", async () => {
  const { pool, db } = await useDropIn();
  const storage = new AsyncLocalStorage<string>();
  const heard: unknown[] = [];
  const borrow = async (name: string) =>
    (await pool.getConnection()).on("error", () => heard.push([name, storage.getStore()]));
  (await storage.run("a", borrow, "first")).release();
  const second = await storage.run("b", borrow, "second");
  await Promise.all([once(second, "error"), db.kill(second.threadId)]);
  expect(heard).toEqual([["second", "b"]]);
});

test("a borrower's changes to config end with its lease, and a listener's stay", async () => {
  const { pool } = await useDropIn({ dateStrings: ["DATE"] });
  pool.on("connection", ({ config }) => void (config.decimalNumbers = true));
  const first = await pool.getConnection();
  const { config } = first;
  Object.assign(config, { decimalNumbers: false, queryFormat: () => "SELECT 2.5 AS a", mine: 1 });
  Object(config.dateStrings).push("DATETIME");
  expect(config.dateStrings).toEqual(["DATE", "DATETIME"]);
  const inFlight = [one(first, "DO 0"), one(first, "DO 0")];
  first.release();
  expect(await Promise.all(inFlight)).toEqual(["2.5", "2.5"]);
  const second = await pool.getConnection();
  config.rowsAsArray = true;
  expect((await second.query("SELECT 1.5 AS a"))[0]).toEqual([{ a: 1.5 }]);
  expect(second.config.dateStrings).toEqual(["DATE"]);
  expect([second.threadId, "mine" in second.config]).toEqual([first.threadId, false]);
});

test("no command gets past the pool", async () => {
  const { pool } = await useDropIn();
  const connection = await pool.getConnection();
  expect(() => Object(connection).createBinlogStream({})).toThrow("createConnection");
  expect(await one(connection, "SELECT 1")).toBe(1);
});

test("a transaction costs a reset only if its trigger has set a variable", async () => {
  let setups = 0;
  const { pool, db } = await useDropIn({}, { setup: () => void setups++ });
  await db.admin(
    "CREATE TRIGGER g BEFORE INSERT ON t FOR EACH ROW IF NEW.id = 2 THEN SET @a = 1; END IF",
  );
  const insert = async (id: number) => {
    const connection = await pool.getConnection();
    await connection.beginTransaction();
    await connection.execute("INSERT INTO t (id) VALUES (?)", [id]);
    await connection.commit();
    connection.release();
    return [await one(pool, "SELECT @a"), setups];
  };
  expect(await insert(1)).toEqual([null, 1]);
  expect(await insert(2)).toEqual([null, 2]);
});

test("execute stores text as it is, whatever earlier borrowers bound and others altered", async () => {
  const { db, pool } = await useDropIn();
  const insert = (name: string | number) => pool.execute("INSERT INTO t (name) VALUES (?)", [name]);
  await insert(12345);
  await insert("00501");
  expect(await one(pool, "SELECT name FROM t WHERE id = 2")).toBe("00501");
  await db.admin("ALTER TABLE t MODIFY name INT");
  await insert(1);
  await insert("5");
  await db.admin("ALTER TABLE t MODIFY name VARCHAR(20)");
  await insert("007");
  expect(await one(pool, "SELECT name FROM t WHERE id = 5")).toBe("007");
});
