import { describe, expect, test } from "vitest";
import { useDatabase, usePool, useRelay } from "../support/fixtures.js";
import { SERVER_KINDS } from "../support/selection.js";
import { passTrial, shares, whileFull } from "../support/sharing.js";
import { until } from "../support/until.js";
import { codeOf, SQL, valueOf } from "./scene.js";

describe.each(SERVER_KINDS)("%s", (kind) => {
  const { sleep } = SQL[kind];
  const times = <T>(length: number, call: (i: number) => Promise<T>) =>
    Array.from({ length }, (_, i) => call(i));

  async function setUp(options = {}) {
    const db = await useDatabase(kind);
    await db.admin("CREATE TABLE t (id INTEGER PRIMARY KEY)");
    const relay = await useRelay(db.url);
    const pool = usePool(relay.url, { max: 1, pipelining: true, ...options });
    await pool.start();
    return { db, relay, pool, count: async () => (await db.admin("SELECT id FROM t")).length };
  }

  /** Gives what reads a whole table, once the pool shares that read for each of these. */
  async function sharedReads(pool, tables: string[]) {
    const read = (table: string) => pool.query(`SELECT * FROM ${table}`);
    for (const table of tables) {
      await passTrial(pool, () => read(table));
      expect(await shares(pool, () => read(table))).toBe(true);
    }
    return read;
  }

  /** Locks table `t` against readers, and gives what unlocks it. */
  async function lockTable(db) {
    if (kind === "postgres") await db.admin("BEGIN");
    await db.admin(kind === "mysql" ? "LOCK TABLES t WRITE" : "LOCK TABLE t");
    return () => db.admin(kind === "mysql" ? "UNLOCK TABLES" : "COMMIT");
  }

  test("statements share a connection only when all are busy, and to a bounded depth", async () => {
    const { pool } = await setUp({ max: 2 });
    const answers = await Promise.all(times(2 + 33, (i) => valueOf(pool, `SELECT ${i} AS v`)));
    expect(answers).toEqual([...answers.keys()]);
    expect(pool.stats().grabs).toBe(2 + 3);
  });

  test("a group is sent without waiting for answers", async () => {
    const { relay, pool, count } = await setUp();
    const held = await pool.grab();
    // Its first statement tells a connection that no pooler is in the way.
    await held.query("SELECT 1");
    const inserts = times(8, (i) => codeOf(pool.execute(`INSERT INTO t VALUES (${i})`)));
    relay.cutAfter(/VALUES \(7\)/);
    await held.release();
    const codes = await Promise.all(inserts);
    expect(codes.filter((code) => code === "OUTCOME_UNKNOWN").length).toBeGreaterThan(1);
    expect(await count()).toBeLessThanOrEqual(8);
  });

  test("statements that change state, or have a limit or a tag, go alone", async () => {
    const { pool } = await setUp({ applyTag() {} });
    await Promise.all([
      pool.query("SELECT 1"),
      ...times(2, () =>
        pool.execute(kind === "mysql" ? "SELECT @a := 1" : "SELECT set_config('a.b', '1', false)"),
      ),
      ...times(2, () => pool.execute("BEGIN")),
      ...times(2, () => pool.query("SELECT 1", [], { timeoutMs: 9000 })),
      ...times(2, () => pool.query("SELECT 1", [], { tag: "a" })),
    ]);
    expect(pool.stats().grabs).toBe(9);
  });

  test("one statement's error, timeout or abort touches no other", async () => {
    const { pool, count } = await setUp();
    const insert = (id: number) => codeOf(pool.execute("INSERT INTO t VALUES (?)", [id]));
    const codes = await Promise.all([
      codeOf(pool.query(sleep(60), [], { timeoutMs: 100 })),
      insert(1),
      codeOf(pool.query("SELECT * FROM missing WHERE id = ?", [1])),
      codeOf(pool.query("SELECT * FROM missing WHERE id = ?", [2])),
      codeOf(pool.query("SELECT ?", [])),
      insert(2),
      codeOf(pool.query(sleep(60), [], { signal: AbortSignal.timeout(400) })),
      insert(3),
    ]);
    expect(codes.map((code) => code === "no error")).toEqual([
      false,
      true,
      false,
      false,
      false,
      true,
      false,
      true,
    ]);
    expect(await count()).toBe(3);
  });

  test("state that only the server can see reaches no other caller", async () => {
    const { db, pool } = await setUp();
    const [routine, probe] =
      kind === "mysql"
        ? ["CREATE FUNCTION f() RETURNS INT DETERMINISTIC BEGIN SET @a = 1; RETURN 1; END", "@a"]
        : [
            "CREATE FUNCTION f() RETURNS text AS $$ SELECT set_config('a.b', '1', false) $$ LANGUAGE sql",
            "NULLIF(current_setting('a.b', true), '')",
          ];
    await db.admin(routine);
    const seen = await Promise.all(
      times(12, (i) => valueOf(pool, `SELECT ${i === 5 ? "f()" : probe} AS v`)),
    );
    // The function goes alone, so it may come before or after any of the others.
    expect(seen.toSpliced(5, 1)).toEqual(Array(11).fill(null));
    expect(await valueOf(pool, `SELECT ${probe} AS v`)).toBeNull();
  });

  test.each([0, 1, 2])(
    "a group may need more statements than a cache of %i keeps",
    async (stmtCacheSize) => {
      const { pool } = await setUp({ stmtCacheSize });
      const sum = (i: number) => pool.query(`SELECT ? + ${i % 4} AS v`, [i - (i % 4)]);
      expect(await Promise.all(times(40, sum))).toEqual(
        Array.from({ length: 40 }, (_, v) => [{ v }]),
      );
    },
  );

  test("maxWaiting counts each statement of a group, and NOWAIT reaches them all", async () => {
    const { pool } = await setUp({ maxWaiting: 32 });
    const held = await pool.grab();
    const codes = times(40, () => codeOf(pool.query("SELECT 1")));
    expect(await Promise.all(codes.slice(32))).toEqual(Array(8).fill("POOL_QUEUE_FULL"));
    pool.setBusyOption("NOWAIT");
    expect(await Promise.all(codes.slice(0, 32))).toEqual(Array(32).fill("POOL_BUSY"));
    await held.release();
  });

  const ADD_COLUMN = "ALTER TABLE u ADD more INTEGER";
  test.each([
    ["behind it", ["t", "u", "u", "u"], "SELECT 1", 0],
    ["before it, that must be prepared again", ["u", "t"], ADD_COLUMN, 0],
    ["before it, that answers late and must be prepared again", ["u", "t"], ADD_COLUMN, 150],
  ])(
    "unasked, a quick read that waits for a lock holds up none %s",
    async (_, tables, change, delayMs) => {
      const { db, relay, pool } = await setUp({ pipelining: undefined, max: 2 });
      await db.admin("CREATE TABLE u (id INTEGER)");
      const read = (table: string) => pool.query(`SELECT * FROM ${table} WHERE id = ?`, [1]);
      await passTrial(
        pool,
        () => read("t"),
        () => read("u"),
      );
      await db.admin(change);
      const unlock = await lockTable(db);
      const held = await Promise.all(times(2, () => pool.grab()));
      relay.delay(delayMs);
      const reads = tables.map(read);
      const [locked] = reads.splice(tables.indexOf("t"), 1);
      await Promise.all(held.map((lease) => lease.release()));
      expect(await Promise.all(reads)).toEqual(reads.map(() => []));
      await unlock();
      expect(await locked).toEqual([]);
    },
  );

  test("a write that a view hides in a stuck read happens once", async () => {
    const { db, pool } = await setUp({ pipelining: undefined, max: 2 });
    await db.admin("CREATE TABLE audit (id INTEGER)");
    await db.admin("CREATE TABLE u (id INTEGER)");
    await db.admin(
      kind === "mysql"
        ? "CREATE FUNCTION f(n INT) RETURNS INT DETERMINISTIC BEGIN INSERT INTO audit VALUES (n); RETURN n; END"
        : "CREATE FUNCTION f(n int) RETURNS int AS $$ INSERT INTO audit VALUES (n) RETURNING id $$ LANGUAGE sql",
    );
    await db.admin("CREATE VIEW audited AS SELECT f(id) AS seen FROM u");
    const read = await sharedReads(pool, ["t", "audited"]);
    await db.admin("INSERT INTO u VALUES (7)");
    const unlock = await lockTable(db);
    const held = await Promise.all(times(2, () => pool.grab()));
    const reads = Promise.all([read("t"), read("audited")]);
    const { grabs } = pool.stats();
    await Promise.all(held.map((lease) => lease.release()));
    await until("the second try", () => pool.stats().grabs > grabs + 1 && pool.stats().busy === 1);
    await unlock();
    expect(await reads).toEqual([[], [{ seen: 7 }]]);
    await until("both runs to end", () => pool.stats().busy === 0);
    expect(await db.admin("SELECT id FROM audit")).toEqual([{ id: 7 }]);
  });

  test("under SERIALIZABLE, a read that is sent again waits for no row lock", async () => {
    const level = kind === "mysql" ? "SESSION" : "SESSION CHARACTERISTICS AS";
    const setup = (session) =>
      session.execute(`SET ${level} TRANSACTION ISOLATION LEVEL SERIALIZABLE`);
    const { db, pool } = await setUp({ pipelining: undefined, max: 2, setup });
    await db.admin("CREATE TABLE u (id INTEGER)");
    await db.admin("INSERT INTO u VALUES (1)");
    const read = await sharedReads(pool, ["t", "u"]);
    await using writer = await usePool(db.url).grab();
    await writer.execute("BEGIN");
    await writer.execute("UPDATE u SET id = 2");
    const unlock = await lockTable(db);
    const held = await Promise.all(times(2, () => pool.grab()));
    const [locked, free] = [read("t"), read("u")];
    await Promise.all(held.map((lease) => lease.release()));
    expect(await free).toEqual([{ id: 1 }]);
    await unlock();
    await locked;
  });

  test("a transaction is neither shared nor starved", async () => {
    const { pool, count } = await setUp();
    let done = false;
    let inserted = 0;
    const flood = times(50, async (caller) => {
      for (let i = 0; !done && i < 1000; i++, inserted++)
        await pool.execute("INSERT INTO t VALUES (?)", [caller * 1000 + i]);
    });
    await expect(
      pool.transaction((tx) => tx.query(sleep(0.05)).then(() => tx.query("SELEKT"))),
    ).rejects.toThrow(/syntax/);
    done = true;
    await Promise.all(flood);
    expect(inserted).toBeLessThan(200);
    expect(await count()).toBe(inserted);
  });

  test("each statement of a group waits out its own deadline", async () => {
    const { pool } = await setUp({ grabTimeoutMs: 1000 });
    const held = await pool.grab();
    const first = codeOf(pool.query("SELECT 1"));
    await held.query(sleep(0.5));
    const second = codeOf(pool.query("SELECT 2"));
    expect(await first).toBe("POOL_TIMEOUT");
    await held.release();
    expect(await second).toBe("no error");
  });

  test("a forced close in the middle of a group stops the server's work", async () => {
    const { db, pool } = await setUp();
    const isAsleep = async () => (await db.sessions()).some(({ query }) => query === sleep(60));
    const calls = ["SELECT 1", "SELECT 2", sleep(60)].map((sql) => codeOf(pool.query(sql)));
    await until("the slow statement", isAsleep);
    await pool.close({ graceMs: 0 });
    expect(await Promise.all(calls)).toEqual(["no error", "no error", "CONNECTION_LOST"]);
    await until("it to stop", async () => !(await isAsleep()));
  });

  test("a close fails the shared reads that wait for a lock", async () => {
    const { db, pool } = await setUp({ pipelining: undefined, max: 2 });
    const read = await sharedReads(pool, ["t"]);
    const unlock = await lockTable(db);
    const { grabs } = pool.stats();
    const { calls } = await whileFull(pool, () => times(2, () => codeOf(read("t"))));
    await until("the second to be sent again", () => pool.stats().grabs >= grabs + 4);
    await pool.close({ graceMs: 50 });
    expect(await Promise.all(calls)).toEqual(["CONNECTION_LOST", "CONNECTION_LOST"]);
    await unlock();
  });

  test("close serves the statements that wait, and refuses later ones", async () => {
    const { pool } = await setUp();
    const waiting = times(5, () => codeOf(pool.query("SELECT 1")));
    const closed = pool.close();
    expect(await codeOf(pool.query("SELECT 1"))).toBe("POOL_CLOSED");
    expect(new Set(await Promise.all(waiting))).toEqual(new Set(["no error"]));
    await closed;
  });
});
