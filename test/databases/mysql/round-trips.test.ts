import { createConnection } from "mysql2/promise";
import { expect, test } from "vitest";
import type { SqlPool, SqlPoolOptions } from "../../../lib/index.js";
import { sharedServerVersion } from "../../support/database.js";
import { useDatabase, usePool } from "../../support/fixtures.js";
import { countRoundTrips } from "../../support/round-trips.js";
import { useProxy } from "./proxy.js";

const isMariaDb = sharedServerVersion("mysql").flavour === "mariadb";
const SELECT = "SELECT ? AS v, @tenant AS tenant";
const INSERT = "INSERT INTO t (a) VALUES (?)";
const ROWS = Array.from({ length: 200 }, (_, i) => [i + 1]);
const applyTag: SqlPoolOptions["applyTag"] = async (session, tag) =>
  void (await session.execute("SET @tenant = ?", [tag]));

async function useCounted(options?: SqlPoolOptions) {
  const db = await useDatabase("mysql");
  await db.admin("CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, a INT)");
  const trips = await countRoundTrips(db.url);
  const pool = usePool(trips.url, { max: 1, ...options });
  /** The pool has one connection, so the second grab waits for the clean-up. */
  const count = (work: () => Promise<unknown>, tag?: string) =>
    trips.count(() => work().then(() => pool.use(() => {}, { tag })));
  /** Counts a second run, which finds its statements prepared. */
  const countAgain = (work: () => Promise<unknown>) => count(work).then(() => count(work));
  return { pool, count, countAgain, trips };
}

async function selectAs(pool: SqlPool, tag: string) {
  expect(await pool.use((c) => c.query(SELECT, [1]), { tag })).toEqual([{ v: 1, tenant: tag }]);
}

test("the first query of a new pool", async () => {
  const { pool, count, trips } = await useCounted();
  // A login is two, with the greeting, unless the server's way of checking passwords takes more.
  const login = await trips.count(async () => (await createConnection(trips.url)).destroy());
  expect(2 - login + (await count(() => pool.query(SELECT, [1])))).toBe(isMariaDb ? 5 : 6);
});

test.each([undefined, "serializable"] as const)(
  "a transaction of two statements, with isolation %s",
  async (isolation) => {
    const { pool, countAgain } = await useCounted();
    const work = () =>
      pool.transaction((tx) => tx.execute(INSERT, [1]).then(() => tx.execute(INSERT, [2])), {
        isolation,
      });
    expect(await countAgain(work)).toBe(4);
  },
);

test("a batch of 200 inserts, and one of 200 updates", async () => {
  const { pool, count } = await useCounted();
  await pool.query("SELECT 1");
  expect(await count(() => pool.executeBatch(INSERT, ROWS))).toBe(isMariaDb ? 4 : 3);
  const update = () => pool.executeBatch("UPDATE t SET a = 0 WHERE id = ?", ROWS);
  expect(await count(update)).toBe(3);
  expect(await pool.query("SELECT COUNT(*) AS n FROM t WHERE a = 0")).toEqual([{ n: 200 }]);
});

test.each([
  [false, isMariaDb ? 4 : 5],
  [true, 2],
])("a select that changes the tag, with tagsOverwrite %s", async (tagsOverwrite, expected) => {
  const { pool, count } = await useCounted({ applyTag, tagsOverwrite });
  await selectAs(pool, "a");
  expect(await count(() => selectAs(pool, "b"), "b")).toBe(expected);
});

test("a borrower sets a variable, and the next selects", async () => {
  const { pool, countAgain } = await useCounted();
  const work = async () => {
    await pool.use((c) => c.execute("SET @tenant = 1"));
    expect(await pool.query(SELECT, [1])).toEqual([{ v: 1, tenant: null }]);
  };
  expect(await countAgain(work)).toBe(isMariaDb ? 3 : 4);
});

test("a session's first statement fails as any other does", async () => {
  const { url } = await useDatabase("mysql");
  await usePool(url).use(async (c) => {
    await expect(c.query("SELECT ? FROM missing", [1])).rejects.toMatchObject({ errno: 1146 });
    expect(await c.query("SHOW WARNINGS")).toMatchObject([{ Code: 1146 }]);
  });
  await usePool(url).use(async (c) => {
    const late = new Date("+010000-01-01");
    await expect(c.query(SELECT, [late])).rejects.toMatchObject({ code: "INVALID_PARAMETER" });
    expect(await c.query(SELECT, [1])).toEqual([{ v: 1, tenant: null }]);
  });
});

test("no transaction stays open if its isolation level is refused", async () => {
  const { url } = await useProxy((await useDatabase("mysql")).url, {
    on: ({ text }) =>
      text.startsWith("SET TRANSACTION") ? { text: "SET nothing = 1" } : undefined,
  });
  await usePool(url).use(async (c) => {
    const attempt = c.transaction(() => {}, { isolation: "serializable" });
    await expect(attempt).rejects.toMatchObject({ errno: 1193 });
    await expect(
      c.execute("SAVEPOINT s").then(() => c.execute("ROLLBACK TO s")),
    ).rejects.toMatchObject({ errno: 1305 });
  });
});

test("with compression, nothing is sent ahead", async () => {
  const db = await useDatabase("mysql");
  const pool = usePool(db.url, { max: 1, driverOptions: { compress: true }, applyTag });
  await db.admin("CREATE TABLE t (a INT)");
  await selectAs(pool, "a");
  await selectAs(pool, "b");
  const batch = pool.transaction((tx) => tx.executeBatch(INSERT, ROWS), {
    isolation: "serializable",
  });
  expect((await batch).rowsChanged).toBe(200);
});
