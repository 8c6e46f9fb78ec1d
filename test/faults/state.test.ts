import { expect, onTestFinished, test } from "vitest";
import { onEveryServer, valueOf } from "./scene.js";

/** What a borrower does, and a query whose answer that changes. */
type Leak = [statements: string | string[], probe: string];

const LEAKS: Record<string, Leak[]> = {
  mysql: [
    ["SET @a = 1", "SELECT @a AS v"],
    ["SELECT @a := 1", "SELECT @a AS v"],
    ["SELECT 1 INTO @a", "SELECT @a AS v"],
    ["INSERT INTO t VALUES (@a := 1, '')", "SELECT @a AS v"],
    ["/*!40101 SET @a = 1 */", "SELECT @a AS v"],
    ["SELECT sets_variable()", "SELECT @a AS v"],
    ["INSERT INTO t VALUES (sets_variable(), '')", "SELECT @a AS v"],
    ["INSERT INTO triggered VALUES (1)", "SELECT @a AS v"],
    ["CREATE TEMPORARY TABLE scratch (v INT)", "SELECT COUNT(*) AS v FROM scratch"],
    ["SELECT GET_LOCK(DATABASE(), 0)", "SELECT IS_FREE_LOCK(DATABASE()) AS v"],
    ["DO GET_LOCK(DATABASE(), 0)", "SELECT IS_FREE_LOCK(DATABASE()) AS v"],
    ["LOCK TABLES triggered READ", "SELECT COUNT(*) AS v FROM t"],
    ["USE information_schema", "SELECT DATABASE() AS v"],
    ["SET autocommit = 0", "SELECT @@autocommit AS v"],
    ["SET time_zone = '+01:00'", "SELECT @@time_zone AS v"],
    ["SET NAMES latin1", "SELECT @@character_set_results AS v"],
    ["SET SESSION TRANSACTION READ ONLY", "UPDATE t SET id = 1"],
    ["SET TRANSACTION READ ONLY", "UPDATE t SET id = 1"],
    ["PREPARE p FROM 'SELECT 1 AS v'", "EXECUTE p"],
    ["HANDLER t OPEN", "HANDLER t READ FIRST"],
    ["XA START 'left open'", "CREATE TABLE IF NOT EXISTS t (id INT)"],
    [["SET session_track_state_change = 0", "SELECT sets_variable()"], "SELECT @a AS v"],
  ],
  postgres: [
    ["SET app.a = '1'", "SELECT NULLIF(current_setting('app.a', true), '') AS v"],
    ["SELECT set_config('work_mem', '77MB', false)", "SELECT current_setting('work_mem') AS v"],
    ["SELECT sets_variable()", "SELECT current_setting('work_mem') AS v"],
    ["DO $$ BEGIN SET work_mem = '77MB'; END $$", "SELECT current_setting('work_mem') AS v"],
    [
      "UPDATE pg_settings SET setting = '77MB' WHERE name = 'work_mem'",
      "SELECT current_setting('work_mem') AS v",
    ],
    ["SET search_path = pg_catalog", "SELECT current_schema() AS v"],
    ["SET TIME ZONE 'Asia/Tokyo'", "SELECT current_setting('TimeZone') AS v"],
    ["CREATE TEMP TABLE scratch (v INT)", "SELECT COUNT(*) AS v FROM scratch"],
    ["SELECT 1 AS v INTO TEMP scratch", "SELECT COUNT(*) AS v FROM scratch"],
    [
      "SELECT pg_advisory_lock(1)",
      "SELECT COUNT(*) AS v FROM pg_locks WHERE pid = pg_backend_pid() AND locktype = 'advisory'",
    ],
    ["LISTEN news", "SELECT COUNT(*) AS v FROM pg_listening_channels()"],
    ["SET ROLE pg_monitor", "SELECT current_user AS v"],
    ["SET SESSION AUTHORIZATION pg_monitor", "SELECT session_user AS v"],
    ["SET default_transaction_read_only = on", "UPDATE t SET id = 1"],
    ["PREPARE p AS SELECT 1 AS v", "EXECUTE p"],
    ["DECLARE c CURSOR WITH HOLD FOR SELECT 1 AS v", "FETCH c"],
    [["BEGIN", "SET work_mem = '77MB'", "COMMIT"], "SELECT current_setting('work_mem') AS v"],
  ],
};

const ROUTINES = {
  mysql: [
    "CREATE FUNCTION sets_variable() RETURNS INT DETERMINISTIC BEGIN SET @a = 1; RETURN 1; END",
    "CREATE TABLE triggered (v INT)",
    "CREATE TRIGGER setter BEFORE INSERT ON triggered FOR EACH ROW SET @a = 1",
  ],
  postgres: [
    "CREATE FUNCTION sets_variable() RETURNS text AS $$ SELECT set_config('work_mem', '77MB', false) $$ LANGUAGE sql",
  ],
};

onEveryServer((stage, kind) => {
  test.each(LEAKS[kind]!)("%j does not reach the next borrower", async (statements, probe) => {
    const { db, pool } = await stage({ max: 1 });
    for (const sql of ROUTINES[kind]) await db.admin(sql);
    const look = (on: Parameters<typeof valueOf>[0]) =>
      valueOf(on, probe).catch((error) => `error ${error.code}`);
    const fresh = await look(pool);

    // First to show that the probe sees it. Then without the probe, which might cause a reset itself.
    for (const probing of [true, false]) {
      await pool.use(async (connection) => {
        for (const sql of [statements].flat()) await connection.query(sql);
        if (probing) expect(await look(connection)).not.toEqual(fresh);
      });
      expect(await look(pool)).toEqual(fresh);
      await db.admin("DELETE FROM t");
    }
  });

  test("state set by a statement that then fails does not reach the next borrower", async () => {
    const { db, pool } = await stage({ max: 1 });
    for (const sql of ROUTINES[kind]) await db.admin(sql);
    await db.admin("INSERT INTO t VALUES (1, '')");
    const [sql, probe] =
      kind === "mysql"
        ? ["INSERT INTO t VALUES (sets_variable(), '')", "SELECT COUNT(@a) AS v"]
        : [
            "INSERT INTO t VALUES (1, pg_advisory_lock(1)::text)",
            "SELECT COUNT(*) AS v FROM pg_locks WHERE pid = pg_backend_pid() AND locktype = 'advisory'",
          ];
    await expect(pool.execute(sql)).rejects.toThrow(/duplicate/i);
    expect(await valueOf(pool, probe)).toBe(0);
  });

  test("state set through the driver's own object, an open transaction included, is undone", async () => {
    const { pool, ids } = await stage({ max: 1 });
    await pool.use(async (connection) => {
      const raw = connection.raw as { query(sql: string, done: () => void): void };
      await new Promise<void>((resolve) => raw.query("BEGIN", resolve));
      raw.query("INSERT INTO t VALUES (1, '')", () => {});
      connection.tag = "kept";
    });
    await pool.use((connection) => connection.execute("COMMIT"), { tag: "kept" });
    expect(await ids()).toEqual([]);
  });

  test("plain reads, writes and transactions cost no reset", async () => {
    let setups = 0;
    const { pool } = await stage({ max: 1, setup: () => setups++ });
    await pool.execute("INSERT INTO t (id, note) VALUES (?, LOWER(?))", [1, "A"]);
    await pool.query("SELECT COUNT(*), MAX(id) FROM t WHERE id IN (?, ?)", [1, 2]);
    await pool.execute("INSERT INTO t VALUES (1, '')").catch(() => {});
    await pool.transaction((tx) => tx.transaction(() => tx.query("SELECT * FROM t FOR UPDATE")), {
      isolation: "serializable",
    });
    await pool.transaction((tx) => tx.query("SELECT * FROM t"), { readOnly: true });
    await pool.use((connection) => connection.execute("BEGIN"));
    await pool.query("SELECT 1");
    expect(setups).toBe(1);
  });

  test("a throwing listener disturbs neither the statement nor the pool", async () => {
    const { pool } = await stage({ max: 1 });
    const warnings: string[] = [];
    const emitWarning = process.emitWarning;
    process.emitWarning = (warning) => void warnings.push(String(warning));
    onTestFinished(() => void (process.emitWarning = emitWarning));
    for (const event of ["create", "grab", "release"] as const)
      pool.on(event, () => Promise.reject(new Error("oops")));
    await expect(pool.query("SELEKT")).rejects.toThrow(/syntax/);
    expect(await valueOf(pool, "SELECT 1 AS v")).toBe(1);
    expect(warnings[0]).toContain("oops");
  });
});

onEveryServer((stage) => {
  test("a borrower who throws keeps a tag that the pool set, and not one of its own", async () => {
    const { pool } = await stage({ max: 1, applyTag() {} });
    const tagAfter = async (work, options) => {
      await pool
        .use((it) => (work(it), it.query("SELECT * FROM missing")), options)
        .catch(() => {});
      return pool.use(({ tag }) => tag, { anyTag: true });
    };
    expect(await tagAfter(() => {}, { tag: "a" })).toBe("a");
    expect(await tagAfter((it) => (it.tag = "b"), {})).toBe("");
  });
});
