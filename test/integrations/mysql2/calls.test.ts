import { once } from "node:events";
import core from "mysql2";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { until } from "../../support/until.js";
import { coreOf, failure, modules, one, useEither } from "./support.js";

describe.each(modules)("calls on $name", ({ mysql }) => {
  async function useConnection(options = {}) {
    const { pool, db } = await useEither(mysql, options);
    const connection = await pool.getConnection();
    onTestFinished(() => connection.destroy());
    return { pool, db, connection };
  }

  test("a connection listener may return its query", async () => {
    const { pool } = await useEither(mysql);
    pool.on("connection", (it) => it.query("SET time_zone = '+03:00'"));
    expect(await one(pool, "SELECT @@time_zone")).toBe("+03:00");
  });

  test("a queued query has the values of the moment of its call", async () => {
    const { db, connection } = await useConnection();
    class Money {
      #cents = 0;
      set = (cents: number) => (this.#cents = cents);
      toString() {
        return `${this.#cents}c`;
      }
    }
    const [row, money, bytes, date, list] = [{ id: 0 }, new Money(), Buffer.of(0), new Date(), [0]];
    const calls = [1, 2, 3].flatMap((i) => {
      row.id = list[0] = bytes[0] = money.set(i);
      date.setFullYear(2000 + i, 5);
      const sql = "SELECT CONCAT_WS(' ', ?, HEX(?), YEAR(?), ?) AS a";
      return [
        connection.query("INSERT INTO t SET ?", [row]),
        connection.query(sql, [money, bytes, date, [list]] as never),
      ];
    });
    const rows = (await Promise.all(calls)).flatMap(([it]) => (Array.isArray(it) ? it : []));
    expect(rows).toEqual([{ a: "1c 01 2001 1" }, { a: "2c 02 2002 2" }, { a: "3c 03 2003 3" }]);
    expect(await db.admin("SELECT id FROM t")).toEqual([{ id: 1 }, { id: 2 }, { id: 3 }]);
  });

  test.each(["query", "execute"] as const)("a queued %s reads names at once", async (method) => {
    const { connection } = await useConnection({ namedPlaceholders: true });
    const values = new (class {
      a = "";
    })();
    const calls = ["x", ":a ?", "z"].map((a) =>
      connection[method as "query"]("SELECT :a AS a", Object.assign(values, { a }) as never),
    );
    const rows = (await Promise.all(calls)).flatMap(([it]) => it);
    expect(rows).toEqual([{ a: "x" }, { a: ":a ?" }, { a: "z" }]);
  });

  test("a queued query is escaped for the sql_mode in which it runs", async () => {
    const { connection } = await useConnection();
    const text = "a\\' OR '";
    const calls = ["NO_BACKSLASH_ESCAPES", ""].map((mode) => {
      void connection.query("SET sql_mode = ?", [mode]);
      return connection.query("SELECT ? AS text", [text]);
    });
    expect((await Promise.all(calls)).flatMap(([it]) => it)).toEqual([{ text }, { text }]);
  });

  test("queryFormat and toSqlString run once for each query", async () => {
    const queryFormat = (sql: string, values: unknown[]) =>
      sql.replace(/#/g, () => mysql.escape(values.shift()));
    const { pool, connection } = await useConnection({ queryFormat });
    const calls = [pool, connection, connection].map((it) => it.query("SELECT # AS a", ["#"]));
    expect((await Promise.all(calls)).flatMap(([it]) => it)).toEqual(Array(3).fill({ a: "#" }));
    let count = 0;
    const next = { toSqlString: () => String(++count) };
    const plain = await useEither(mysql);
    expect((await plain.pool.query("SELECT ? AS a", [next]))[0]).toEqual([{ a: 1 }]);
  });

  test("queryFormat sees only the program's own queries", async () => {
    const seen: string[] = [];
    const queryFormat = (sql: string, values: Record<string, string>) => {
      seen.push(sql);
      return sql.replace(/:(\w+)/g, (_, name) => mysql.escape(values[name]));
    };
    const { pool } = await useEither(mysql, { connectionLimit: 1, queryFormat });
    pool.on("connection", (it) => it.query("SET time_zone = :zone", { zone: "+03:00" }));
    await pool.query("DO 0");
    expect(await one(pool, "SELECT @@time_zone")).toBe("+03:00");
    expect(seen).toEqual(["SET time_zone = :zone", "DO 0", "SELECT @@time_zone"]);
  });

  test("takes a template library's object, whose text is a getter", async () => {
    const { pool, connection } = await useConnection();
    class Template {
      values = ["x"];
      get sql() {
        return "SELECT ? AS a";
      }
    }
    for (const it of [pool, connection]) {
      expect((await it.query(new Template()))[0]).toEqual([{ a: "x" }]);
      expect((await it.execute(new Template()))[0]).toEqual([{ a: "x" }]);
    }
  });

  test("takes what createQuery made, and shows a query's text and values", async () => {
    const connection = coreOf((await useConnection()).connection);
    const rows = await new Promise((done) => {
      const made = Object(core).createQuery("SELECT ? AS a", [1], (_: never, it: never) =>
        done(it),
      );
      expect(connection.query(made)).toBe(made);
      expect(connection.query("DO ?", [2])).toMatchObject({ sql: "DO 2", values: [2] });
      expect(made.sql).toBe("SELECT 1 AS a");
    });
    expect(rows).toEqual([{ a: 1 }]);
  });

  test("a result does not show that the pool tracks changes of state", async () => {
    const { connection } = await useConnection({ multipleStatements: true });
    const headers = [
      (await connection.execute("SET @a = 1"))[0],
      Object(await connection.query("SELECT 1; SET @a = 2"))[0][1],
      ...(await coreOf(connection).query("SET @a = 3").stream().toArray()),
    ];
    const seen = headers.map((it) => [it.serverStatus, "stateChanges" in it]);
    expect(seen).toEqual(Array(3).fill([2, false]));
    expect((await connection.query("USE information_schema"))[0]).toMatchObject({
      stateChanges: { schema: "information_schema", trackStateChange: null },
    });
  });

  test("calls in turn that change the session share one connection", async () => {
    const { pool } = await useEither(mysql);
    // A grab waits only briefly for a reset, which a busy machine could outlast.
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
    onTestFinished(() => void vi.useRealTimers());
    let opened = 0;
    pool.on("connection", () => opened++);
    for (let i = 0; i < 30; i++) await pool.query("SET @a = 1");
    expect(opened).toBe(1);
  });

  test("a prepared statement streams its rows", async () => {
    const { statement } = Object(await (await useConnection()).connection.prepare("SELECT ? AS a"));
    expect(await statement.execute(["x"]).stream().toArray()).toEqual([{ a: "x" }]);
  });

  test("the objects underneath are of mysql2's callback classes", async () => {
    const { pool, connection } = await useConnection();
    const { Pool, PoolConnection, Connection } = Object(core);
    expect(pool.pool).toBeInstanceOf(Pool);
    expect(pool.pool.format("?? = ?", ["a", "b"])).toBe("`a` = 'b'");
    const it = coreOf(connection);
    expect([it instanceof PoolConnection, it instanceof Connection]).toEqual([true, true]);
    expect([it.authorized, it.connectionId, it.escapeId("a")]).toEqual([true, it.threadId, "`a`"]);
    expect(it.config.pool).toBe(pool.pool);
  });

  test("a connection that refuses a write as read-only is dropped", async () => {
    const { pool } = await useEither(mysql, { connectionLimit: 1 });
    const connection = await pool.getConnection();
    await connection.query("START TRANSACTION READ ONLY");
    expect(await failure(connection.query("DELETE FROM t"))).toMatchObject({ errno: 1792 });
    await connection.rollback();
    connection.release();
    expect(await one(pool, "SELECT CONNECTION_ID()")).toBe(connection.threadId);

    const demoted = await useEither(mysql, { connectionLimit: 1 });
    // Prepared text hides from the pool that the caller had a hand in it.
    demoted.pool.once("connection", (it) => {
      it.query("PREPARE demote FROM ?", ["SET SESSION TRANSACTION READ ONLY"]);
      it.query("EXECUTE demote");
    });
    expect(await failure(demoted.pool.query("DELETE FROM t"))).toMatchObject({ errno: 1792 });
    expect((await demoted.pool.query("DELETE FROM t"))[0]).toMatchObject({ affectedRows: 0 });
  });

  test.each(["idle", "working"])(
    "a lost %s connection says so, and needs no release",
    async (state) => {
      const { pool, db, connection } = await useConnection({ connectionLimit: 1 });
      const events: string[] = [];
      connection.on("end", () => events.push("end"));
      const lost =
        state === "idle"
          ? once(connection, "error").then(([error]) => error)
          : failure(connection.query("SELECT SLEEP(10)"));
      if (state === "working") {
        await until("it to run", async () => (await db.sessions()).some(({ query }) => query));
      }
      await db.kill(connection.threadId);
      expect(await lost).toMatchObject({ code: "PROTOCOL_CONNECTION_LOST", fatal: true });
      expect([events, await one(pool, "SELECT 1")]).toEqual([["end"], 1]);
      expect(await failure(connection.rollback())).toMatchObject({ fatal: true });
    },
  );

  test("a destroyed connection refuses calls as closed", async () => {
    const { connection } = await useConnection();
    connection.destroy();
    expect(await failure(connection.query("DO 0"))).toMatchObject({
      message: "Can't add new command when connection is in closed state",
      fatal: true,
    });
  });
});
