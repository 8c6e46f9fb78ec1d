import { setTimeout as sleep } from "node:timers/promises";
import { inspect } from "node:util";
import type { Connection as Core } from "mysql2";
import { expect, onTestFinished, test } from "vitest";
import { createPool, raw } from "grabpool/mysql2";
import { useRelay } from "../../support/fixtures.js";
import { until } from "../../support/until.js";
import { CAN_CHANGE_USER, failure, MANY_ROWS, one, useDropIn } from "./support.js";

test("a released connection is dead, with its statements, and the next borrower is untouched", async () => {
  const { pool } = await useDropIn();
  const first = await pool.getConnection();
  const statement = await first.prepare("SELECT 1");
  first.release();
  const second = await pool.getConnection();
  first.release();
  first.destroy();
  first.pause();
  const calls = [first.query("DO 0"), first.commit(), first.ping(), first.reset()];
  for (const call of [...calls, first.changeUser({}), statement.execute([])].map(failure)) {
    expect(await call).toMatchObject({ code: "LEASE_RELEASED" });
  }
  expect(await one(second, "SELECT CONNECTION_ID()")).toBe(first.threadId);
  expect(pool.grabpool.stats()).toMatchObject({ busy: 1, created: 1 });
});

test("on release, statements in flight finish and an open transaction is rolled back", async () => {
  const { pool } = await useDropIn();
  const connection = await pool.getConnection();
  const calls = ["INSERT INTO t VALUES (1, 'a')", "BEGIN", "INSERT INTO t VALUES (2, 'b')"].map(
    (sql) => connection.query(sql),
  );
  await connection.end();
  await Promise.all(calls);
  expect((await pool.query("SELECT id FROM t"))[0]).toEqual([{ id: 1 }]);
});

test.each([
  ["SET @a = 1", [], "SELECT @a"],
  ["SELECT ?", [raw("@a := 1")], "SELECT @a"],
  ["SET @a = 1; SELECT 1", [], "SELECT @a"],
  ["SELECT 1; LOCK TABLES t READ", [], "SELECT MAX(other.id) FROM t AS other"],
  ["SELECT GET_LOCK(DATABASE(), 0)", [], "SELECT IS_USED_LOCK(DATABASE())"],
  ["USE information_schema", [], "SELECT MAX(id) FROM t"],
])("what %s leaves does not reach the next borrower", async (sql, values, probe) => {
  const { pool } = await useDropIn({ multipleStatements: true });
  await pool.query(sql, values);
  expect(await one(pool, probe)).toBe(null);
  expect(pool.grabpool.stats().created).toBe(1);
});

test("a clean borrower costs no statement, and a statement that is left open is freed", async () => {
  const { pool } = await useDropIn({}, { pingAfterMs: Infinity });
  const status = async (name: string) =>
    Number(Object(await pool.query(`SHOW SESSION STATUS LIKE '${name}'`))[0][0].Value);
  const before = await status("Questions");
  await pool.query("SELECT ';', ?;", ["; SET"]);
  (await pool.getConnection()).release();
  expect(await status("Questions")).toBe(before + 2);

  const connection = await pool.getConnection();
  await connection.prepare("SELECT 1");
  connection.release();
  expect(await status("Com_stmt_prepare")).toBe(0);
});

test("a connection listener's settings outlast every reset, and it is called once", async () => {
  const { pool } = await useDropIn({}, { setup: (session) => session.execute("SET @c = 3") });
  let calls = 0;
  pool.on("connection", async (connection) => {
    calls++;
    const core = connection as unknown as Core;
    await sleep(20);
    core.query("SET SESSION time_zone = ?", ["+03:00"], () => core.query("SET @b = 2"));
  });
  const state = "SELECT CONCAT_WS(' ', @@time_zone, @b, @c)";
  const spoil = "SET time_zone = '+01:00', @b = 0, @c = 0";
  await pool.query(spoil);
  const connection = await pool.getConnection();
  expect(await one(connection, state)).toBe("+03:00 2 3");
  const [, , after] = await Promise.all([
    connection.query(spoil),
    connection.reset(),
    one(connection, state),
  ]);
  expect([after, calls]).toEqual(["+03:00 2 3", 1]);
});

test("a session whose listener did more than SET is replaced, not reset", async () => {
  const { pool } = await useDropIn();
  pool.on("connection", (it) => void it.query("CREATE TEMPORARY TABLE mine SELECT 1 AS a"));
  const connection = await pool.getConnection();
  expect(await failure(connection.reset())).toMatchObject({ code: "UNSUPPORTED" });
  await connection.query("SET @a = 1");
  connection.release();
  expect((await pool.query("SELECT a, @a AS b FROM mine"))[0]).toEqual([{ a: 1, b: null }]);
});

test("a listener's failed statement reaches the caller, and the session is not lent", async () => {
  const { pool, db } = await useDropIn();
  pool.on("connection", (it) => void it.query("SET no_such_setting = 1"));
  expect(await failure(pool.query("SELECT 1"))).toMatchObject({ errno: 1193 });
  await until("the session to end", async () => (await db.sessions()).length === 0);
});

test("a listener that throws costs no connection", async () => {
  const { pool } = await useDropIn();
  pool.once("acquire", () => JSON.parse("{")).once("release", () => JSON.parse("{"));
  expect([await one(pool, "SELECT 1"), await one(pool, "SELECT 2")]).toEqual([1, 2]);
});

test.each(["rollback", "beginTransaction"] as const)(
  "a deadlock's loser cannot carry on in autocommit, until its %s",
  async (wayOut) => {
    const { pool, db } = await useDropIn({ connectionLimit: 2 });
    await db.admin("INSERT INTO t VALUES (1, ''), (2, '')");
    const rivals = [await pool.getConnection(), await pool.getConnection()];
    const lock = "UPDATE t SET name = 'x' WHERE id = ?";
    for (const [i, rival] of rivals.entries()) {
      await rival.beginTransaction();
      await rival.query(lock, [1 + i]);
    }
    const results = await Promise.allSettled(rivals.map((it, i) => it.query(lock, [2 - i])));
    const lost = results.findIndex(({ status }) => status === "rejected");
    expect(results[lost]).toMatchObject({ reason: { code: "ER_LOCK_DEADLOCK" } });
    const loser = rivals[lost]!;
    const insert = () => loser.execute("INSERT INTO t VALUES (3, '')");
    expect(await failure(insert())).toMatchObject({ code: "TRANSACTION_ABORTED" });
    await loser[wayOut]();
    expect((await insert())[0]).toMatchObject({ affectedRows: 1 });
  },
);

test("a deadlock's loser cannot carry on after a call of several statements that began its transaction", async () => {
  const { pool, db } = await useDropIn({ connectionLimit: 2, multipleStatements: true });
  await db.admin("INSERT INTO t VALUES (1, ''), (2, '')");
  const [winner, loser] = [await pool.getConnection(), await pool.getConnection()];
  const lock = (id: number) => `UPDATE t SET name = 'x' WHERE id = ${id}`;
  // The server gives up the transaction that has written less.
  await winner.query(`BEGIN; INSERT INTO t (id) VALUES (7), (8), (9); ${lock(1)}`);
  const losing = failure(loser.query(`BEGIN; ${lock(2)}; ${lock(1)}`));
  await until("it to wait", async () => (await db.sessions()).some((it) => it.query === lock(1)));
  await winner.query(lock(2));
  expect(await losing).toMatchObject({ code: "ER_LOCK_DEADLOCK" });
  expect(await failure(loser.query("DO 0"))).toMatchObject({ code: "TRANSACTION_ABORTED" });
});

test("a call of the pool is committed even with autocommit off, and cannot begin a transaction", async () => {
  const { pool, db } = await useDropIn();
  pool.on("connection", (it) => void it.query("SET autocommit = 0"));
  await pool.query("INSERT INTO t VALUES (1, 'a')");
  expect(await db.admin("SELECT id FROM t")).toEqual([{ id: 1 }]);
  expect(await failure(pool.query("START TRANSACTION"))).toMatchObject({ code: "UNSUPPORTED" });
});

test("a connection that changed its user is replaced, even with a tag", async () => {
  const { pool, db } = await useDropIn(CAN_CHANGE_USER);
  const connection = await pool.getConnection();
  await connection.changeUser({ database: "information_schema" });
  connection.tag = "kept";
  connection.release();
  const next = await pool.getConnection({ tag: "kept" });
  expect([next.tag, await one(next, "SELECT DATABASE()")]).toEqual(["", db.name]);
  expect(next.threadId).not.toBe(connection.threadId);
});

test("a statement that times out is stopped on the server, and its connection is kept", async () => {
  const { pool } = await useDropIn({}, { grabTimeoutMs: 5000 });
  await failure(pool.execute({ sql: "SELECT SLEEP(20)", timeout: 50 }));
  expect(await one(pool, "SELECT 1")).toBe(1);
  expect(pool.grabpool.stats().created).toBe(1);
});

test("a stream whose connection is lost fails, and does not just end", async () => {
  const { pool, db } = await useDropIn();
  const connection = await pool.getConnection();
  const core = connection.connection as unknown as Core;
  const reading = failure(core.query(`${MANY_ROWS} WHERE SLEEP(20) = 0`).stream().toArray());
  await until("it to run", async () => (await db.sessions()).some(({ query }) => query));
  await db.kill(connection.threadId);
  expect(await reading).toMatchObject({ fatal: true });
});

test("a write that loses its connection says that its outcome is unknown", async () => {
  const { pool, db } = await useDropIn();
  const writing = failure(pool.query("INSERT INTO t VALUES (1, SLEEP(20))"));
  await until("it to run", async () =>
    (await db.sessions()).some((it) => it.query?.includes("SLEEP")),
  );
  await db.kill((await db.sessions())[0]!.id);
  expect(await writing).toMatchObject({ fatal: true, outcomeUnknown: true });
});

test("a statement on a connection that has died in silence fails as lost", async () => {
  const relay = await useRelay((await useDropIn()).db.url);
  const pool = createPool(relay.url, { silenceTimeoutMs: 1500 });
  onTestFinished(() => pool.end());
  const connection = await pool.getConnection();
  relay.drop();
  const error = await failure(connection.query("SELECT 1"));
  expect(error).toMatchObject({ code: "PROTOCOL_CONNECTION_LOST", fatal: true });
});

test("every wait ends, and a leak report names the borrower", async () => {
  const { pool } = await useDropIn({}, { leakWarningMs: 20 });
  const leak = new Promise((resolve) => pool.grabpool.on("leak", ({ stack }) => resolve(stack)));
  await (async function myBorrower() {
    await pool.getConnection();
  })();
  const error = await failure(pool.getConnection({ timeoutMs: 30 }));
  expect(error).toMatchObject({ code: "POOL_TIMEOUT" });
  expect(await leak).toContain("myBorrower");
});

test("a tagged connection has its tag's state, and an untagged one has none", async () => {
  let applied = 0;
  const { pool } = await useDropIn(
    {},
    { applyTag: (session, tag) => session.execute("SET @tenant = ?, @n = ?", [tag, ++applied]) },
  );
  for (let i = 0; i < 2; i++) {
    await using connection = await pool.getConnection({ tag: "acme" });
    expect([connection.tag, await one(connection, "SELECT @tenant")]).toEqual(["acme", "acme"]);
  }
  expect([applied, await one(pool, "SELECT @tenant")]).toEqual([1, null]);
});

test("no password is printed with the pool, a connection or an error", async () => {
  const secret = "s3cret-word";
  const { pool } = await useDropIn({ password2: secret });
  const refused = (await useDropIn({ password: secret })).pool;
  const connection = await pool.getConnection();
  const things = [
    pool,
    refused,
    refused.grabpool,
    connection,
    await connection.prepare("SELECT 1"),
  ];
  const errors = await Promise.all(
    [
      async function myCaller() {
        await refused.getConnection();
      },
      () => connection.query("SELECT ? FROM nowhere", [secret]),
      async () => createPool(`mysql://me:${secret}@[`),
      async () => createPool(`mysql://me:1?${secret}@localhost`),
    ].map((work) => failure(work())),
  );
  expect(inspect([things, errors], { depth: 10 })).not.toContain(secret);
  expect(errors[0].stack).toContain("myCaller");
});

test.each([
  [{ conectionLimit: 1 }, {}, 'unknown mysql2 option "conectionLimit"'],
  [{ uri: "mysql://localhost/a?ssl-ca=ca.pem" }, {}, '"ssl-ca". Keep TLS'],
  [{ grabTimeoutMs: 1 }, {}, "second argument"],
  [{ connectionLimit: -1 }, {}, "connectionLimit must be"],
  [{}, { silenceTimeoutMs: "soon" }, "silenceTimeoutMs must be"],
  [{}, { max: 1 }, 'unknown option "max"'],
  [{}, { grabTimeoutMs: "soon" }, "grabTimeoutMs must be"],
])("%o with %o is refused by name", (config, own, message) => {
  expect(() => createPool(config, own as never)).toThrow(message);
});

test("a statement that was prepared before a tag's USE does not run in the old database", async () => {
  const applyTag = (session) => session.execute("USE information_schema");
  const { pool } = await useDropIn({}, { applyTag });
  await pool.execute("SELECT id FROM t WHERE id = ?", [1]);
  const tagged = await pool.getConnection({ tag: "elsewhere" });
  const error = await failure(tagged.execute("SELECT id FROM t WHERE id = ?", [1]));
  expect(error.message).toMatch(/information_schema/);
});
