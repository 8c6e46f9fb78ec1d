import { inspect } from "node:util";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { type CreateRequest, MySqlPool, type SqlPool } from "grabpool";
import { useDatabase, usePool } from "../../support/fixtures.js";
import { until } from "../../support/until.js";
import { withQuery } from "../../support/url.js";
import { useProxy } from "./proxy.js";

const one = async (pool: Pick<SqlPool, "query">, sql: string, params?: never[]) =>
  Object.values((await pool.query(sql, params))[0]!)[0];
const status = async (pool: Pick<SqlPool, "query">, name: string) =>
  Number((await pool.query(`SHOW SESSION STATUS LIKE '${name}'`))[0]!.Value);

test("min 5, incr 2, max 10: the sixth grab leaves 7 open and 6 busy, as the server confirms", async () => {
  const db = await useDatabase("mysql");
  const pool = usePool(db.url, { min: 5, incr: 2, max: 10 });
  await pool.start();
  expect(await db.sessions()).toHaveLength(5);
  for (let i = 0; i < 6; i++) await pool.getConnection();
  await until("the spare to open", () => pool.stats().opening === 0);
  expect([pool.getOpenConnections(), pool.getBusyConnections()]).toEqual([7, 6]);
  expect(await db.sessions()).toHaveLength(7);
  await pool.terminate("SPD_FORCE");
  await until("the sessions to end", async () => (await db.sessions()).length === 0);
});

test("a clean grab and release sends nothing", async () => {
  const pool = usePool((await useDatabase("mysql")).url, { max: 1, pingAfterMs: Infinity });
  const received = () => status(pool, "Bytes_received");
  const [first, second] = [await received(), await received()];
  for (let i = 0; i < 5; i++) await pool.use(() => {});
  expect((await received()) - second).toBe(second - first);
});

test("a reset leaves every session variable as it was at first", async () => {
  const db = await useDatabase("mysql");
  await db.admin(`ALTER DATABASE ${db.name} CHARACTER SET latin2`);
  const pool = usePool(withQuery(db.url, "charset=utf8mb4_bin"), { max: 1 });
  const variables = async () =>
    (await pool.query<{ Variable_name: string }>("SHOW SESSION VARIABLES")).filter(
      (row) => !/^(timestamp|statement_id|gtid_executed|rand_seed\d)$/.test(row.Variable_name),
    );
  const before = await variables();
  await pool.execute("SET NAMES latin1, time_zone = '+03:00', sql_mode = 'ANSI'");
  expect(await variables()).toEqual(before);
  expect(await pool.query("SELECT ? AS v, @@time_zone AS zone", ["😀"])).toEqual([
    { v: "😀", zone: "+00:00" },
  ]);
  expect(pool.stats().created).toBe(1);
});

test("a session with no database is replaced once it has chosen one", async () => {
  const db = await useDatabase("mysql");
  const pool = usePool(db.url.replace(db.name, ""), { max: 1 });
  await pool.execute(`USE ${db.name}`);
  expect(await one(pool, "SELECT DATABASE()")).toBeNull();
});

test("only a session that an overridden create has changed is replaced for a reset", async () => {
  const { url } = await useDatabase("mysql");
  for (const [sql, created] of [
    ["SET @made = 1", 2],
    ["SELECT 1", 1],
  ] as const) {
    class CustomPool extends MySqlPool {
      protected override async create(request: CreateRequest) {
        const session = await super.create(request);
        await session.query(sql);
        return session;
      }
    }
    await using pool = new CustomPool(url, { max: 1 });
    await pool.execute("SET @made = 5");
    expect([await one(pool, "SELECT @made"), pool.stats().created]).toEqual([
      created === 2 ? 1 : null,
      created,
    ]);
  }
});

test("setup and applyTag may be overridden", async () => {
  class TenantPool extends MySqlPool {
    protected override async setup(session: Pick<SqlPool, "execute">) {
      await session.execute("SET @app = 'shop'");
    }
    protected override async applyTag(session: Pick<SqlPool, "execute">, tag: string) {
      await session.execute("SET @tenant = ?", [tag]);
    }
  }
  await using pool = new TenantPool((await useDatabase("mysql")).url, { max: 1 });
  for (const tag of ["a", "b'", ""]) {
    const [row] = await pool.query("SELECT CONCAT(@app, ':', COALESCE(@tenant, '')) AS v", [], {
      tag,
    });
    expect(String(row!.v)).toBe(`shop:${tag}`);
  }
});

test("with autocommit off, a write on the pool is still committed", async () => {
  const db = await useDatabase("mysql");
  await db.admin("CREATE TABLE t (id INT PRIMARY KEY)");
  const pool = usePool(db.url, {
    max: 1,
    pipelining: true,
    setup: (it) => it.execute("SET autocommit = 0"),
  });
  const outcomes = await Promise.allSettled(
    [1, 2, 2, 3].map((id) => pool.execute("INSERT INTO t VALUES (?)", [id])),
  );
  expect(outcomes.filter(({ status }) => status === "rejected")).toHaveLength(1);
  expect(await db.admin("SELECT id FROM t")).toEqual([{ id: 1 }, { id: 2 }, { id: 3 }]);

  await using connection = await pool.grab();
  await expect(connection.execute("INSERT INTO t VALUES (1)")).rejects.toMatchObject({
    code: "ER_DUP_ENTRY",
    errno: 1062,
    sqlState: "23000",
  });
  expect(connection.inTransaction).toBe(true);
});

test("the statement cache keeps to its size on the server", async () => {
  const pool = usePool((await useDatabase("mysql")).url, { max: 1, stmtCacheSize: 3 });
  const run = (n: number) => pool.query(`SELECT ? + ${n}`, [1]);
  const counts = async () => [
    await status(pool, "Com_stmt_prepare"),
    await status(pool, "Com_stmt_close"),
  ];
  for (const n of [1, 2, 3, 1, 2, 3]) await run(n);
  expect(await counts()).toEqual([3, 0]);
  await run(4);
  expect(await counts()).toEqual([4, 1]);
  pool.setStmtCacheSize(0);
  await run(4);
  expect(await counts()).toEqual([4, 4]);
});

test("placeholders follow the session's way of reading backslashes", async () => {
  await using connection = await usePool((await useDatabase("mysql")).url).grab();
  expect(await connection.query(String.raw`SELECT '\'?' AS a, ? AS b`, [1])).toEqual([
    { a: "'?", b: 1 },
  ]);
  await connection.execute("SET sql_mode = 'NO_BACKSLASH_ESCAPES'");
  expect(await connection.query(String.raw`SELECT '\' AS a, ? AS b`, [1])).toEqual([
    { a: "\\", b: 1 },
  ]);
});

test("MySQL's own types read the same by both protocols", async () => {
  const db = await useDatabase("mysql");
  await db.admin(
    "CREATE TABLE t (f FLOAT, u BIGINT UNSIGNED, j JSON, b BOOLEAN, d DECIMAL(25,2), old DATETIME)",
  );
  await using connection = await usePool(db.url).grab();
  const old = new Date("1000-01-01T00:00:00Z");
  await connection.execute("INSERT INTO t VALUES (?, ?, ?, ?, ?, ?)", [
    1.1,
    2n ** 64n - 1n,
    '{"a":[1]}',
    true,
    10n ** 22n,
    old,
  ]);
  await connection.execute("UPDATE t SET d = d + ?", [1]);
  const expected = [
    { f: 1.1, u: 2n ** 64n - 1n, j: { a: [1] }, b: 1, d: "10000000000000000000001.00", old },
  ];
  expect(await connection.query("SELECT * FROM t")).toEqual(expected);
  expect(await connection.query("SELECT * FROM t LIMIT ?", [1])).toEqual(expected);
  for await (const row of await connection.executeQuery("SELECT * FROM t"))
    expect([row]).toEqual(expected);
});

test("a generated key beyond 2^53 is exact", async () => {
  const db = await useDatabase("mysql");
  await db.admin("CREATE TABLE t (id BIGINT UNSIGNED AUTO_INCREMENT PRIMARY KEY)");
  const pool = usePool(db.url);
  for (const id of [2n ** 53n + 1n, 2n ** 63n + 1n]) {
    expect((await pool.execute("INSERT INTO t VALUES (?)", [id])).lastRowId).toBe(id);
  }
});

test("a negative key keeps its sign, and the highest keys stay positive", async () => {
  const db = await useDatabase("mysql");
  await db.admin("CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY)");
  await db.admin("CREATE TABLE u (id SERIAL) AUTO_INCREMENT = 18446744073709551600");
  const pool = usePool(db.url);
  const results = [
    await pool.execute("INSERT INTO t VALUES (?)", [-5]),
    await pool.execute("INSERT INTO t SELECT MIN(id) * 2 FROM t"),
    await pool.executeBatch("INSERT INTO t VALUES (?)", [[-1], ["-2"]]),
    await pool.execute("INSERT INTO u VALUES (NULL)"),
    await pool.execute("INSERT INTO u VALUES (18446744073709551611)"),
  ];
  const keys = [-5, -10, -2, 18446744073709551600n, 18446744073709551611n];
  expect(results.map(({ lastRowId }) => lastRowId)).toEqual(keys);
});

test("a procedure gives its first result", async () => {
  const db = await useDatabase("mysql");
  await db.admin("CREATE PROCEDURE two(n INT) BEGIN SELECT n AS a; SELECT 2 AS b; END");
  await using connection = await usePool(db.url).grab();
  expect(await connection.query("CALL two(?)", [1])).toEqual([{ a: 1 }]);
  const rows = [];
  for await (const row of await connection.executeQuery("CALL two(1)")) rows.push(row);
  expect(rows).toEqual([{ a: 1 }]);
});

test("a password function is asked for each connection, and nothing printed shows a password", async () => {
  const db = await useDatabase("mysql");
  const url = new URL(db.url);
  const secret = decodeURIComponent(url.password);
  let asked = 0;
  const pool = usePool(Object.assign(url, { password: "stale" }).href, {
    password: async () => (asked++, secret),
  });
  const leases = [await pool.grab(), await pool.grab()];
  expect(asked).toBe(2);
  const error = await leases[0]!.query(`SELECT '${secret}' FROM missing`).catch((it) => it);
  expect(error.code).toBe("ER_NO_SUCH_TABLE");
  const printed = inspect([pool, leases, leases[0]!.connection, error], {
    depth: 9,
    showHidden: true,
  });
  expect(printed).not.toContain(secret);
});

test("driver options pass through, except those that the pool relies on", async () => {
  const { url } = await useDatabase("mysql");
  const pool = new MySqlPool(url, { driverOptions: { jsonStrings: true } });
  onTestFinished(() => pool.close());
  expect(await pool.use(({ raw }) => (raw as { config: object }).config)).toMatchObject({
    jsonStrings: true,
  });
  expect(() => new MySqlPool(url, { driverOptions: { multipleStatements: true } })).toThrow(
    "driverOptions.multipleStatements",
  );
});

test("a cached statement follows the current database", async () => {
  const [first, second] = [await useDatabase("mysql"), await useDatabase("mysql")];
  await using connection = await usePool(first.url).grab();
  for (const db of [first, second]) {
    await db.admin("CREATE TABLE t (id INT)");
    await connection.execute(`USE ${db.name}`);
    await connection.execute("INSERT INTO t VALUES (?)", [1]);
    expect(await db.admin("SELECT id FROM t")).toEqual([{ id: 1 }]);
  }
});

async function withProcedure(body: string) {
  const db = await useDatabase("mysql");
  await db.admin("CREATE TABLE t (id INT PRIMARY KEY)");
  await db.admin(`CREATE PROCEDURE p() BEGIN ${body}; END`);
  return { url: db.url, ids: async () => (await db.admin("SELECT id FROM t")).map(({ id }) => id) };
}

test("with autocommit off, what a procedure wrote on the pool is committed", async () => {
  const { url, ids } = await withProcedure("INSERT INTO t VALUES (1)");
  await usePool(url, { setup: (it) => it.execute("SET autocommit = 0") }).execute("CALL p()");
  expect(await ids()).toEqual([1]);
});

test("a transaction that a failed procedure left open does not reach the next borrower", async () => {
  const insert = "INSERT INTO t VALUES (1)";
  const { url, ids } = await withProcedure(`START TRANSACTION; ${insert}; ${insert}`);
  const pool = usePool(url, { max: 1, resetMode: "never" });
  await expect(pool.execute("CALL p()")).rejects.toMatchObject({ errno: 1062 });
  await pool.execute("INSERT INTO t VALUES (2)");
  expect(await ids()).toEqual([2]);
});

test("once a procedure has ended a transaction, its work can neither write nor succeed", async () => {
  const { url, ids } = await withProcedure("ROLLBACK");
  const transaction = usePool(url).transaction(async (tx) => {
    await tx.execute("CALL p()");
    await tx.execute("INSERT INTO t VALUES (1)").catch(() => {});
    await tx.executeBatch("INSERT INTO t VALUES (?)", [[2]]).catch(() => {});
    await tx.transaction((it) => it.execute("INSERT INTO t VALUES (3)")).catch(() => {});
  });
  await expect(transaction).rejects.toMatchObject({ code: "TRANSACTION_ENDED" });
  expect(await ids()).toEqual([]);
});

test("MariaDB's error with the number of MySQL's idle timeout keeps the connection", async () => {
  const { url } = await withProcedure("SIGNAL SQLSTATE 'HY000' SET MYSQL_ERRNO = 4031");
  await using connection = await usePool(url).grab();
  await expect(connection.execute("CALL p()")).rejects.toMatchObject({ errno: 4031 });
  expect(await connection.ping()).toBe(true);
});

test.each([false, true])(
  "an error after a reset costs no other, pipelining %s",
  async (pipelining) => {
    let setups = 0;
    const pool = usePool((await useDatabase("mysql")).url, {
      max: 1,
      pipelining,
      setup: () => setups++,
    });
    await pool.execute("SET @a = 1");
    await expect(pool.use((it) => it.query("SELECT * FROM missing"))).rejects.toThrow(/exist/);
    expect(setups).toBe(2);
  },
);

test("the pool's own requests bind every value as mysql2's do", async () => {
  const pool = usePool((await useDatabase("mysql")).url, { max: 1, resetMode: "never" });
  const value = fc.oneof(
    fc.constantFrom(
      null,
      true,
      false,
      2n ** 63n,
      2n ** 64n,
      -(2n ** 63n) - 1n,
      -(2 ** 32),
      2 ** 32,
    ),
    fc.maxSafeInteger(),
    fc.bigInt(-(2n ** 66n), 2n ** 66n),
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.string({ unit: "grapheme" }),
    fc.constantFrom(250, 251, 65_535, 65_536).map((length) => "x".repeat(length)),
    fc.uint8Array({ maxLength: 300 }),
    fc.date({ min: new Date("1000-01-01"), max: new Date("9999-12-31"), noInvalidDate: true }),
  );
  const property = fc.asyncProperty(
    fc.array(value, { minLength: 1, maxLength: 20 }),
    async (values) => {
      const columns = values.map((_, i) => `? AS c${i}`).join(", ");
      // A statement that changes state is left to mysql2.
      const byDriver = await pool.query(`SELECT ${columns} FROM DUAL WHERE (@a := 1)`, values);
      expect(await pool.query(`SELECT ${columns}`, values)).toEqual(byDriver);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 150 });
});

test("text is bound in the connection's character set", async () => {
  const pool = usePool(withQuery((await useDatabase("mysql")).url, "charset=latin1"));
  expect(await pool.query("SELECT HEX(?) AS v, ? + 1 AS n", ["é", 2n ** 53n])).toEqual([
    { v: "E9", n: 2n ** 53n + 1n },
  ]);
});

test("an overridden reset adds to the pool's own, and cannot skip it", async () => {
  let calls = 0;
  class QuietPool extends MySqlPool {
    protected override reset() {
      calls++;
    }
  }
  const { url } = await useDatabase("mysql");
  await using pool = new QuietPool(url, {
    max: 1,
    applyTag: (session, tag) => session.execute("SET @t = ?", [tag]),
  });
  await pool.query("SELECT 1", [], { tag: "acme" });
  expect([await one(pool, "SELECT @t"), calls]).toEqual([null, 2]);
});

test("an overridden create that fails leaves no session behind", async () => {
  class BrokenPool extends MySqlPool {
    protected override async create(request: CreateRequest) {
      const session = await super.create(request);
      await session.execute("SELEKT");
      return session;
    }
  }
  const db = await useDatabase("mysql");
  await using pool = new BrokenPool(db.url);
  await expect(pool.grab()).rejects.toMatchObject({
    code: "CONNECT_FAILED",
    cause: { errno: 1064 },
  });
  await until("the session to end", async () => (await db.sessions()).length === 0);
});

test("a Date that changes while its statement waits is sent as it was", async () => {
  const date = new Date(0);
  const sent = usePool((await useDatabase("mysql")).url).query("SELECT YEAR(?) AS year", [date]);
  date.setUTCFullYear(2000);
  expect(await sent).toEqual([{ year: 1970 }]);
});

test.each([
  ["as it is", (url: string) => url],
  ["with compression", (url: string) => withQuery(url, "compress=yes")],
  ["taken for MySQL 8", async (url: string) => (await useProxy(url, { version: "8.4.0" })).url],
])("what the pool asks between two statements is never seen, on a server %s", async (_, reach) => {
  const db = await useDatabase("mysql");
  await db.admin(
    "CREATE TABLE t (id INT PRIMARY KEY) SELECT 1 AS id UNION SELECT 2 UNION SELECT 3",
  );
  await using connection = await usePool(await reach(db.url)).grab();
  const after = async (sql: string, question: string) => {
    await connection.query(sql).catch(() => {});
    return connection.query(question);
  };
  const read = "SELECT SQL_CALC_FOUND_ROWS SOUNDEX(id), YEAR('x') FROM t LIMIT 2";
  const counts = "SELECT FOUND_ROWS() AS found, ROW_COUNT() AS changed";
  expect(await after(read, counts)).toEqual([{ found: 3, changed: -1 }]);
  // MySQL 8 first warns that SQL_CALC_FOUND_ROWS is deprecated.
  expect((await after(read, "SHOW WARNINGS")).at(-1)).toMatchObject({ Code: 1292 });
  await connection.execute("START TRANSACTION");
  const failing = "INSERT INTO t VALUES (1)";
  expect(await after(failing, counts)).toMatchObject([{ changed: -1 }]);
  expect(await after(failing, "SHOW WARNINGS")).toMatchObject([{ Code: 1062 }]);
  await expect(connection.query("SELECT 1; SELECT 2")).rejects.toMatchObject({ errno: 1064 });
});

test.each([false, true])(
  "a variable set by a query's stored function ends with the lease, pipelining %s",
  async (pipelining) => {
    const db = await useDatabase("mysql");
    await db.admin("CREATE FUNCTION mark() RETURNS INT NO SQL BEGIN SET @a = 2; RETURN 1; END");
    const pool = usePool(db.url, { max: 1, pipelining });
    const [, mark] = await Promise.all([pool.query("SELECT mark()"), one(pool, "SELECT @a")]);
    expect([mark, pool.stats().created]).toEqual([null, 1]);
  },
);

test("a transaction costs a reset only if something in it has changed the session", async () => {
  const db = await useDatabase("mysql");
  await db.admin("CREATE TABLE t (a INT)");
  await db.admin(
    "CREATE TRIGGER g BEFORE INSERT ON t FOR EACH ROW IF NEW.a THEN SET @a = 1; END IF",
  );
  await db.admin("CREATE FUNCTION mark() RETURNS INT NO SQL BEGIN SET @a = 2; RETURN 1; END");
  await db.admin("CREATE VIEW marked AS SELECT mark() AS a");
  let setups = 0;
  const pool = usePool(db.url, { max: 1, setup: () => setups++ });
  const after = async (sql: string) => {
    await pool.transaction((tx) => tx.query(sql));
    return [await one(pool, "SELECT @a"), setups];
  };
  expect(await after("INSERT INTO t VALUES (0)")).toEqual([null, 1]);
  await expect(after("SELECT * FROM missing")).rejects.toMatchObject({ errno: 1146 });
  expect(await after("SELECT * FROM t")).toEqual([null, 1]);
  expect(await after("INSERT INTO t VALUES (1)")).toEqual([null, 2]);
  // MySQL tells of this one with the commit, next to its record of the transaction.
  expect(await after("SELECT * FROM marked")).toEqual([null, 3]);
});

test("a session that has become another user's is replaced", async () => {
  // As on MariaDB 12, where the change outlasts a reset. It is for the first connection alone.
  let changed = false;
  const { url } = await useProxy((await useDatabase("mysql")).url, {
    on({ text }) {
      if (text.includes("@@init_connect")) changed = false;
      if (text.includes("AUTHORIZATION")) return ((changed = true), "ok");
      const asks = changed && text.includes("CURRENT_USER()");
      return asks ? { text: text.replaceAll("CURRENT_USER()", "'other@%'") } : undefined;
    },
  });
  const pool = usePool(url, { max: 1 });
  const own = await one(pool, "SELECT CURRENT_USER()");
  await pool.use(async (connection) => {
    await connection.execute("SET SESSION AUTHORIZATION other");
    expect(await one(connection, "SELECT CURRENT_USER()")).toBe("other@%");
  });
  expect([await one(pool, "SELECT CURRENT_USER()"), pool.stats().created]).toEqual([own, 2]);
});
