import { once } from "node:events";
import { promisify } from "node:util";
import real from "mysql2";
import { describe, expect, onTestFinished, test } from "vitest";
import promised from "grabpool/mysql2";
import ours, * as named from "grabpool/mysql2/callback";
import { useDatabase } from "../../support/fixtures.js";
import { failure, MANY_ROWS } from "./support.js";

/** Calls a method with a callback, and gives the callback's arguments. */
const answer = (on, method: string, ...args: unknown[]) =>
  new Promise<unknown[]>((resolve) => on[method](...args, (...reply) => resolve(reply)));
const call = (on, method: string, ...args: unknown[]) => promisify(on[method]).apply(on, args);

async function usePool(mysql, options = {}, ...own: object[]) {
  const db = await useDatabase("mysql");
  await db.admin("CREATE TABLE t (id INT PRIMARY KEY AUTO_INCREMENT, name VARCHAR(20))");
  const pool = mysql.createPool({ uri: db.url, connectionLimit: 1, ...options }, ...own);
  onTestFinished(() => call(pool, "end"));
  return { db, pool };
}

test("has all of mysql2's exports, and only those that make a pool are its own", () => {
  const { default: _, ...rest } = named;
  expect({ ...ours }).toEqual(rest);
  expect(Object.keys(rest).sort()).toEqual(Object.keys(real).sort());
  const own = Object.keys(rest).filter((name) => real[name] !== rest[name]);
  expect(own).toEqual(expect.arrayContaining(["createPool", "createPoolPromise"]));
  expect(own).toHaveLength(2);
  expect(ours.createPoolPromise).toBe(promised.createPool);
});

test.each(["u:secret@a:3306,b:3306", "u:secret@a,b", "a:1,b:2", "u@[::1]:1,[::1]:2"])(
  "says that it takes one host, and not %s",
  (hosts) => {
    expect(() => ours.createPool(`mysql://${hosts}/db`)).toThrow(/^(?!.*secret).*several hosts/);
    expect(() => ours.createPool("mysql://u:a,b/c@host/db")).toThrow("Percent-encode");
  },
);

describe.each([
  { name: "mysql2", mysql: real },
  { name: "grabpool/mysql2/callback", mysql: ours },
])("$name", ({ mysql }) => {
  test("has the class names that libraries look for", async () => {
    const { pool } = await usePool(mysql);
    const connection = await pool.promise().getConnection();
    connection.release();
    const names = [pool, pool.promise(), connection, connection.connection].map(
      (it) => it.constructor.name,
    );
    expect(names).toEqual(["Pool", "PromisePool", "PromisePoolConnection", "PoolConnection"]);
  });

  test("a callback may return its next query", async () => {
    const { pool } = await usePool(mysql);
    const rows = await new Promise((resolve) =>
      pool.getConnection((_, c) =>
        c.query("DO 1", () =>
          c.ping(() => c.query("SELECT 1 AS n", (_, rows) => (c.release(), resolve(rows)))),
        ),
      ),
    );
    expect(rows).toEqual([{ n: 1 }]);
  });

  test.each(["query", "execute"])("%s calls back with rows and fields", async (method) => {
    const { pool } = await usePool(mysql);
    const write = await answer(pool, method, "INSERT INTO t (name) VALUES (?)", ["a"]);
    expect(write).toMatchObject([null, { affectedRows: 1, insertId: 1 }, undefined]);
    const read = await answer(pool, method, "SELECT name FROM t");
    expect(read).toMatchObject([null, [{ name: "a" }], [{ name: "name" }]]);
    const options = { sql: "SELECT name FROM t WHERE id = ?", rowsAsArray: true };
    expect(await call(pool, method, options, [1])).toEqual([["a"]]);
  });

  test.each(["query", "execute"])("%s calls back with the server's error", async (method) => {
    const { pool } = await usePool(mysql);
    const error = await failure(call(pool, method, "SELECT * FROM missing"));
    expect(error).toMatchObject({ code: "ER_NO_SUCH_TABLE", errno: 1146, sqlState: "42S02" });
    expect(await call(pool, method, "SELECT * FROM t")).toEqual([]);
  });

  test("takes a query from createQuery", async () => {
    const { pool } = await usePool(mysql);
    const connection = await call(pool, "getConnection");
    const rows = await new Promise((resolve) => {
      const done = (_error, rows) => resolve(rows);
      connection.query(mysql.createQuery("SELECT ? AS n", [1], done, connection.config));
    });
    connection.release();
    expect(rows).toEqual([{ n: 1 }]);
  });

  test("commits and rolls back on a borrowed connection", async () => {
    const { db, pool } = await usePool(mysql);
    for (const ending of ["rollback", "commit"]) {
      const connection = await call(pool, "getConnection");
      connection.beginTransaction();
      connection.query("INSERT INTO t SET ?", { name: ending });
      await call(connection, ending);
      pool.releaseConnection(connection);
    }
    expect(await db.admin("SELECT name FROM t")).toEqual([{ name: "commit" }]);
  });

  test("emits a query's rows and errors when there is no callback", async () => {
    const { pool } = await usePool(mysql);
    const rows: unknown[] = [];
    const query = pool.query("SELECT 1 AS n UNION SELECT 2").on("result", (row) => rows.push(row));
    await once(query, "end");
    expect(rows).toEqual([{ n: 1 }, { n: 2 }]);
    const [error] = await once(pool.query("SELECT * FROM missing"), "error");
    expect(error.code).toBe("ER_NO_SUCH_TABLE");
  });

  test("streams from the pool, and gives the connection back", async () => {
    const { pool } = await usePool(mysql);
    const stream = pool.query(`${MANY_ROWS} LIMIT 3000`).stream({ highWaterMark: 5 });
    expect(await stream.toArray()).toHaveLength(3000);
    expect(await call(pool, "query", "SELECT 1 AS n")).toEqual([{ n: 1 }]);
  });

  test("emits its events, and keeps what a connection listener sets", async () => {
    const { pool } = await usePool(mysql);
    const events: string[] = [];
    for (const name of ["connection", "acquire", "release"]) pool.on(name, () => events.push(name));
    pool.on("connection", (connection) => connection.query("SET time_zone = '+03:00'"));
    const connection = await call(pool, "getConnection");
    expect(await call(connection, "query", "SELECT @@time_zone AS z")).toEqual([{ z: "+03:00" }]);
    connection.release();
    expect(events).toEqual(["connection", "acquire", "release"]);
  });

  test("is of mysql2's classes, and has a face with promises", async () => {
    const { pool } = await usePool(mysql);
    const connection = await call(pool, "getConnection");
    expect(pool).toBeInstanceOf(mysql.Pool);
    expect(connection).toBeInstanceOf(mysql.PoolConnection);
    expect((await connection.promise().query("SELECT 1 AS n"))[0]).toEqual([{ n: 1 }]);
    connection.release();
    expect((await pool.promise().query("SELECT 2 AS n"))[0]).toEqual([{ n: 2 }]);
    expect(pool.format("?? = ?", ["a", "b"])).toBe("`a` = 'b'");
  });

  test("refuses when it is full, and after its end", async () => {
    const { pool } = await usePool(mysql, { waitForConnections: false });
    const connection = await call(pool, "getConnection");
    expect((await failure(call(pool, "getConnection"))).code).toBe("POOL_CONNLIMIT");
    connection.release();
    await call(pool, "end");
    expect((await failure(call(pool, "query", "SELECT 1"))).message).toBe("Pool is closed.");
  });

  test("passes a failed login to the callback", async () => {
    const { pool } = await usePool(mysql, { database: "grabpool_no_such_database" });
    expect((await failure(call(pool, "getConnection"))).code).toBe("ER_BAD_DB_ERROR");
  });
});

test("a borrower gets the state of its tag, and no other", async () => {
  const applyTag = (session, zone) => session.execute("SET time_zone = ?", [zone]);
  const { pool } = await usePool(ours, {}, { applyTag });
  const read = (on) => call(on, "query", "SELECT @@time_zone = '+02:00' AS tagged, @a AS a");
  const connection = await call(pool, "getConnection", { tag: "+02:00" });
  expect([connection.tag, await read(connection)]).toEqual(["+02:00", [{ tagged: 1, a: null }]]);
  connection.query("SET @a = 1");
  connection.release();
  expect(await read(pool)).toEqual([{ tagged: 0, a: null }]);
  expect((await failure(read(connection))).code).toBe("LEASE_RELEASED");
});
