import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import type { Connection as Core } from "mysql2";
import real, { type ResultSetHeader } from "mysql2/promise";
import { describe, expect, onTestFinished, test } from "vitest";
import ours, * as named from "grabpool/mysql2";
import { useDatabase } from "../../support/fixtures.js";
import { until } from "../../support/until.js";
import { withQuery } from "../../support/url.js";
import { CAN_CHANGE_USER, failure, MANY_ROWS, modules, one, useEither } from "./support.js";

test("the default and the named exports are the same, and all but createPool are mysql2's", () => {
  const { default: _, ...rest } = named;
  expect({ ...ours }).toEqual(rest);
  const own = Object.entries(rest).filter(([name, value]) => Reflect.get(real, name) !== value);
  expect(own.map(([name]) => name)).toEqual(["createPool"]);
});

describe.each(modules)("$name", ({ mysql }) => {
  test("takes a URI with options in it, and gives result tuples", async () => {
    const db = await useDatabase("mysql");
    const pool = mysql.createPool(withQuery(db.url, "connectionLimit=1&dateStrings=true"));
    onTestFinished(() => pool.end());
    const [rows, fields] = await pool.query("SELECT DATE(?) AS ??", ["2020-01-02", "a b"]);
    expect([rows, fields[0]!.name]).toEqual([[{ "a b": "2020-01-02" }], "a b"]);
    const id = () => one(pool, "SELECT CONNECTION_ID()");
    expect(new Set(await Promise.all([id(), id()])).size).toBe(1);
  });

  test("formats on the client, and reports writes", async () => {
    const { pool } = await useEither(mysql);
    const [header, fields] = await pool.query<ResultSetHeader>("INSERT INTO t (name) VALUES ?", [
      [["a"], ["b'?"]],
    ]);
    expect([header.affectedRows, header.insertId, fields]).toEqual([2, 1, undefined]);
    await pool.query("UPDATE t SET ? WHERE id IN (?)", [{ name: mysql.raw("UPPER(name)") }, [2]]);
    expect((await pool.execute("SELECT name FROM t WHERE id = ?", [2]))[0]).toEqual([
      { name: "B'?" },
    ]);
    const connection = await pool.getConnection();
    for (const it of [pool, connection]) {
      expect([it.escape("a'"), it.escapeId("a"), it.format("?", [1])]).toEqual([
        "'a\\''",
        "`a`",
        "1",
      ]);
    }
    expect(connection).toBeInstanceOf(mysql.PoolConnection);
    connection.release();
  });

  test("converts values as mysql2 does, in the server's own time zone", async () => {
    const { pool } = await useEither(mysql, { timezone: "+02:00" });
    const sql = `SELECT 9007199254740993 AS big, 1.50 AS exact, x'01' AS bytes,
      TIMESTAMP '2020-01-02 03:00:00' AS at, @@time_zone = @@global.time_zone AS sameZone`;
    const at = new Date("2020-01-02T01:00:00Z");
    const row = { big: 2 ** 53, exact: "1.50", bytes: Buffer.of(1), at, sameZone: 1 };
    expect((await pool.query(sql))[0]).toEqual([row]);
    expect((await pool.execute(sql))[0]).toEqual([row]);
  });

  test.each([
    [{ rowsAsArray: true }, [1]],
    [{ nestTables: true }, { "": { a: 1 } }],
    [{ typeCast: false }, { a: Buffer.from("1") }],
    [{ typeCast: (field: { string(): string }) => `<${field.string()}>` }, { a: "<1>" }],
    [{ queryFormat: (sql: string) => sql.replace("1 AS a", "2 AS a") }, { a: 2 }],
  ])("shapes rows by %o, also after a change of state", async (options, row) => {
    const { pool } = await useEither(mysql, { connectionLimit: 1, ...options });
    const [id] = await pool.query("SELECT CONNECTION_ID() AS id");
    await pool.query("SET @a = 1");
    expect((await pool.query("SELECT 1 AS a"))[0]).toEqual([row]);
    expect((await pool.query("SELECT CONNECTION_ID() AS id"))[0]).toEqual(id);
  });

  test("takes named placeholders, option objects and several statements", async () => {
    const { pool } = await useEither(mysql, { namedPlaceholders: true, multipleStatements: true });
    expect((await pool.query("SELECT :a AS a", { a: 1 }))[0]).toEqual([{ a: 1 }]);
    expect((await pool.execute("SELECT :a AS a", { a: "x" }))[0]).toEqual([{ a: "x" }]);
    expect((await pool.query({ sql: "SELECT ?", values: [1], rowsAsArray: true }))[0]).toEqual([
      [1],
    ]);
    expect((await pool.query("SELECT 1 AS a; SELECT 2 AS b"))[0]).toEqual([[{ a: 1 }], [{ b: 2 }]]);
  });

  test("keeps IGNORE_SPACE after a change of state", async () => {
    const { pool } = await useEither(mysql, { connectionLimit: 1 });
    const mode = await one(pool, "SELECT @@sql_mode");
    await pool.query("SET @a = 1");
    expect([await one(pool, "SELECT @@sql_mode"), await one(pool, "SELECT COUNT (*)")]).toEqual([
      mode,
      1,
    ]);
  });

  test("runs transactions, and calls in the order and with the values they were made", async () => {
    const { pool, db } = await useEither(mysql);
    const connection = await pool.getConnection();
    const values = [""];
    const insert = (name: string) => {
      values[0] = name;
      return connection.query("INSERT INTO t (name) VALUES (?)", values);
    };
    await Promise.all([connection.beginTransaction(), insert("no"), connection.rollback()]);
    await Promise.all([
      connection.beginTransaction(),
      insert("a"),
      insert("b"),
      connection.commit(),
    ]);
    expect(connection.threadId).toBe(await one(connection, "SELECT CONNECTION_ID()"));
    pool.releaseConnection(connection);
    expect(await db.admin("SELECT name FROM t ORDER BY id")).toEqual([
      { name: "a" },
      { name: "b" },
    ]);
  });

  test("prepares, pings, resets, changes user and destroys", async () => {
    const { pool, db } = await useEither(mysql, CAN_CHANGE_USER);
    const connection = await pool.getConnection();
    const statement = await connection.prepare("SELECT ? AS a");
    expect((await statement.execute(["x"]))[0]).toEqual([{ a: "x" }]);
    await statement.close();
    await connection.execute("SET @a = ?", [1]);
    connection.unprepare("SET @a = ?");
    expect(await connection.ping()).toBe(true);
    await connection.reset();
    expect(await one(connection, "SELECT @a")).toBe(null);
    await connection.changeUser({ database: "information_schema" });
    expect(await one(connection, "SELECT DATABASE()")).toBe("information_schema");
    await connection.query(`USE ${db.name}`);
    connection.destroy();
    await until("the session to end", async () => (await db.sessions()).length === 0);
  });

  test("gives the driver's errors, with a stack that reaches the caller", async () => {
    const { pool } = await useEither(mysql);
    const error = await failure(
      (async function myCaller() {
        await pool.query("SELECT * FROM nowhere WHERE ?", [1]);
      })(),
    );
    expect(error).toMatchObject({ code: "ER_NO_SUCH_TABLE", errno: 1146, sqlState: "42S02" });
    expect([error.name, error.sql]).toEqual(["Error", "SELECT * FROM nowhere WHERE 1"]);
    expect(error.stack).toContain("myCaller");
    expect(await failure(pool.execute("SELECT ?", [undefined as never]))).toBeInstanceOf(TypeError);
    expect(await failure(pool.query(""))).toMatchObject({ code: "ER_EMPTY_QUERY" });
    expect(await failure(pool.query({ sql: "DO SLEEP(0.3)", timeout: 50 }))).toMatchObject({
      code: "PROTOCOL_SEQUENCE_TIMEOUT",
      message: "Query inactivity timeout",
    });
  });

  test("reports a connection that is lost in mid-query as fatal", async () => {
    const { pool, db } = await useEither(mysql);
    const connection = await pool.getConnection();
    const failing = failure(connection.query("SELECT SLEEP(10)"));
    await until("it to run", async () => (await db.sessions()).some(({ query }) => query));
    await db.kill(connection.threadId);
    expect(await failing).toMatchObject({ code: "PROTOCOL_CONNECTION_LOST", fatal: true });
    connection.release();
    expect(await one(pool, "SELECT 1")).toBe(1);
  });

  test("refuses when it is full and may not wait, when its queue is full, and when closed", async () => {
    const impatient = await useEither(mysql, { connectionLimit: 1, waitForConnections: false });
    const held = await impatient.pool.getConnection();
    expect(await failure(impatient.pool.query("SELECT 1"))).toMatchObject({
      message: "No connections available.",
      code: "POOL_CONNLIMIT",
    });
    held.release();

    const { pool } = await useEither(mysql, { connectionLimit: "1", queueLimit: 1 });
    const connection = await pool.getConnection();
    const waiting = one(pool, "SELECT 1");
    expect(await failure(pool.getConnection())).toMatchObject({
      message: "Queue limit reached.",
      code: "POOL_ENQUEUELIMIT",
    });
    connection.release();
    expect(await waiting).toBe(1);
    await pool.end();
    expect(await failure(pool.query("SELECT 1"))).toMatchObject({ message: "Pool is closed." });
  });

  test("reports a wrong password and a closed port by their own codes", async () => {
    const { pool } = await useEither(mysql, { password: "wrong" });
    expect(await failure(pool.query("SELECT 1"))).toMatchObject({ code: "ER_ACCESS_DENIED_ERROR" });
    const server = createServer().listen(0, "127.0.0.1");
    await once(server, "listening");
    const { port } = server.address() as AddressInfo;
    await once(server.close(), "close");
    const refused = await useEither(mysql, { host: "127.0.0.1", port });
    expect(await failure(refused.pool.getConnection())).toMatchObject({
      code: "ECONNREFUSED",
      port,
    });
  });

  test("emits its events, and runs a connection listener's statement first", async () => {
    const { pool } = await useEither(mysql, { connectionLimit: 1 });
    const events: string[] = [];
    for (const name of ["connection", "acquire", "enqueue", "release"]) {
      pool.on(name as "enqueue", () => events.push(name));
    }
    pool.on("connection", (connection) => void connection.query("SET @greeted = ?", [1]));
    const connection = await pool.getConnection();
    expect(await one(connection, "SELECT @greeted")).toBe(1);
    const waiting = pool.getConnection();
    expect(events).toEqual(["connection", "acquire", "enqueue"]);
    connection.release();
    (await waiting).release();
    expect(events.at(-1)).toBe("release");
  });

  test("closes idle connections above maxIdle", async () => {
    const { pool, db } = await useEither(mysql, { maxIdle: 1 });
    for (const it of await Promise.all([1, 2, 3].map(() => pool.getConnection()))) it.release();
    await until("one to be left", async () => (await db.sessions()).length === 1);
    expect(await db.sessions()).toHaveLength(1);
  });

  test("streams and calls back through the connection and the pool underneath", async () => {
    const { pool } = await useEither(mysql, { connectionLimit: 1 });
    const connection = await pool.getConnection();
    const core = connection.connection as unknown as Core;
    let count = 0;
    for await (const row of core.query(MANY_ROWS).stream()) count += row.v.length;
    expect(count).toBe(20_000_000);
    const broken = core.query("SELECT * FROM nowhere").stream().toArray();
    expect(await failure(broken)).toMatchObject({ code: "ER_NO_SUCH_TABLE" });
    connection.release();
    expect(await pool.pool.query("SELECT 1 AS a").stream().toArray()).toEqual([{ a: 1 }]);
    const rows = new Promise((done) => pool.pool.query("SELECT 2 AS a", (_, it) => done(it)));
    expect(await rows).toEqual([{ a: 2 }]);
  });
});
