import { CompiledQuery, type Generated, Kysely, type Migration, Migrator, sql } from "kysely";
import { describe, expect, onTestFinished, test } from "vitest";
import { createPool, type SqlPool, type SqlPoolOptions } from "grabpool";
import { kyselyDialect } from "grabpool/kysely";
import { mysql } from "../../conformance/targets/mysql.js";
import { postgres } from "../../conformance/targets/postgres.js";
import { sqlite } from "../../conformance/targets/sqlite.js";
import type { Target } from "../../conformance/targets/target.js";
import { usePool } from "../../support/fixtures.js";
import { until } from "../../support/until.js";

interface Shop {
  items: { id: Generated<number>; name: string };
}

const over = (pool: SqlPool, tag?: string) =>
  new Kysely<Shop>({ dialect: kyselyDialect(pool, { tag }) });
const insert = (db: Kysely<Shop>, name: string) => db.insertInto("items").values({ name });
const migrator = (db: Kysely<Shop>, migrations: Record<string, Migration>) =>
  new Migrator({ db, provider: { getMigrations: async () => migrations } });

async function open(target: Target, options?: SqlPoolOptions) {
  const { url, drop } = await target.open();
  onTestFinished(drop);
  const pool = usePool(url, options);
  await pool.execute(`CREATE TABLE items (id ${target.types.serial}, name VARCHAR(40) UNIQUE)`);
  const names = async () =>
    (await pool.query("SELECT name FROM items ORDER BY id")).map(({ name }) => name);
  return { url, pool, db: over(pool), names };
}

describe.each([mysql, postgres, sqlite])("$type", (target) => {
  test("queries give rows, keys and counts", async () => {
    const { db, pool } = await open(target);
    const name = "it's $1 or ?";
    expect(await insert(db, name).executeTakeFirst()).toEqual({
      insertId: target.rowIds ? 1n : undefined,
      numInsertedOrUpdatedRows: 1n,
    });
    await insert(db, "jam").execute();
    const found = db.selectFrom("items").selectAll().where("name", "in", [name, "x"]).limit(5);
    expect(await found.execute()).toEqual([{ id: 1, name }]);
    const update = db.updateTable("items").set({ name: "tea" }).where("id", "=", 1);
    expect(await db.executeQuery(update)).toEqual({ rows: [], numAffectedRows: 1n });
    expect(await db.executeQuery(found)).toStrictEqual({ rows: [] });
    expect(await db.deleteFrom("items").executeTakeFirst()).toEqual({ numDeletedRows: 2n });
    expect(await db.deleteFrom("items").executeTakeFirst()).toEqual({ numDeletedRows: 0n });
    const { numAffectedRows } = await sql`drop table items`.execute(db);
    expect(numAffectedRows).toBe(target === postgres ? undefined : 0n);
    expect(pool.stats()).toMatchObject({ busy: 0, created: 1 });
  });

  test("raw SQL has the database's own placeholders, which quotes and comments hide", async () => {
    const { db } = await open(target);
    const fragment = sql`select '? $1' as a, /* $2 ? */ ${"x"} as ${sql.id("b?$1")} -- ? '`;
    expect((await fragment.execute(db)).rows).toEqual([{ a: "? $1", "b?$1": "x" }]);
    const raw = CompiledQuery.raw(`select ${target === postgres ? "$1" : "?"} as a`, ["x"]);
    expect((await db.executeQuery(raw)).rows).toEqual([{ a: "x" }]);
  });

  test("errors are the pool's, and an object is refused with advice", async () => {
    const { db, pool, names } = await open(target);
    await insert(db, JSON.stringify({ a: 1 })).execute();
    await expect(insert(db, '{"a":1}').execute()).rejects.toMatchObject({ name: "SqlError" });
    await expect(insert(db, { a: 1 } as never).execute()).rejects.toThrow("JSON.stringify");
    expect([await names(), pool.stats().busy]).toEqual([['{"a":1}'], 0]);
  });

  test("the pool's time limit applies", async () => {
    const { url } = await open(target);
    const slow = sql.raw(target.slow).execute(over(usePool(url, { queryTimeoutMs: 50 })));
    await expect(slow).rejects.toMatchObject({ code: "QUERY_TIMEOUT" });
  });

  test("a transaction commits, or rolls back on a throw", async () => {
    const { db, names } = await open(target);
    await db.transaction().execute(async (tx) => {
      await insert(tx, "tea").execute();
      expect(await names()).toEqual([]);
    });
    const failing = db.transaction().execute(async (tx) => {
      await insert(tx, "jam").execute();
      throw new Error("no jam");
    });
    await expect(failing).rejects.toThrow("no jam");
    expect(await names()).toEqual(["tea"]);
  });

  test("the access mode holds for one transaction, and a missing level is refused", async () => {
    const { db, names } = await open(target, { max: 1 });
    const write = (tx: Kysely<Shop>) => insert(tx, "tea").execute();
    const serial = db.transaction().setIsolationLevel("serializable");
    await expect(serial.setAccessMode("read only").execute(write)).rejects.toThrow(/read.?only/i);
    await serial.setAccessMode("read write").execute(write);
    const snapshot = db.startTransaction().setIsolationLevel("snapshot").execute();
    await expect(snapshot).rejects.toMatchObject({ code: "UNSUPPORTED" });
    expect(await names()).toEqual(["tea"]);
  });

  test("a controlled transaction has savepoints of any name", async () => {
    const { db, pool, names } = await open(target);
    const name = 'a "b" `c`; ? $1';
    const tx = await db.startTransaction().execute();
    await insert(tx, "tea").execute();
    const saved = await tx.savepoint(name).execute();
    await insert(saved, "jam").execute();
    await expect(insert(saved, "tea").execute()).rejects.toThrow(/unique|duplicate/i);
    await saved.rollbackToSavepoint(name).execute();
    await saved.releaseSavepoint(name).execute();
    await expect(saved.rollbackToSavepoint("other" as never).execute()).rejects.toThrow(/other/);
    await tx.rollback().execute();

    const next = await (await db.startTransaction().execute()).savepoint(name).execute();
    await insert(next, "jam").execute();
    await next.rollbackToSavepoint(name).execute();
    await insert(next, "milk").execute();
    await next.commit().execute();
    expect(await names()).toEqual(["milk"]);
    await until("the release", () => pool.stats().busy === 0);
  });

  test("a transaction begun in plain SQL is the caller's to end", async () => {
    const { db, names } = await open(target);
    await db.connection().execute(async (one) => {
      await sql`begin`.execute(one);
      await insert(one, "tea").execute();
      await sql`rollback`.execute(one);
    });
    expect(await names()).toEqual([]);
  });

  test("a stream gives every row, whatever the pool's maxRows", async () => {
    const { db } = await open(target, { maxRows: 10 });
    const series = db.selectFrom(sql<{ n: number }>`(${sql.raw(target.series(500))})`.as("s"));
    const query = series.select("n").where("n", ">", 250);
    let sum = 0;
    for await (const { n } of query.stream(7)) sum += n;
    expect(sum).toBe((250 * 751) / 2);
    expect(await query.execute()).toHaveLength(250);
    await expect(query.stream(0).next()).rejects.toThrow("a whole number from 1 up");
  });

  test("a stream of more rows than memory holds can be left early", async () => {
    const { db, names } = await open(target, { max: 1 });
    const endless = CompiledQuery.raw(target.series(2e9));
    let seen = 0;
    for await (const { rows } of db.getExecutor().stream(endless, 100)) {
      if ((seen += rows.length) === 1000) break;
    }
    expect([seen, await names()]).toEqual([1000, []]);
  });

  test("introspection lists tables and columns", async () => {
    const { db } = await open(target);
    const columns = [
      { name: "id", isAutoIncrementing: true },
      { name: "name", isAutoIncrementing: false, isNullable: true },
    ];
    expect(await db.introspection.getTables()).toMatchObject([{ name: "items", columns }]);
  });

  test("migrations go up and down, and a failure frees the lock", async () => {
    const { db, names } = await open(target, { max: 1 });
    const a: Migration = {
      up: async (db) => void (await insert(db, "tea").execute()),
      down: async (db) => void (await db.deleteFrom("items").execute()),
    };
    const b: Migration = { up: () => Promise.reject(new Error("broken")) };
    expect(await migrator(db, { a }).migrateToLatest()).toEqual({
      results: [{ migrationName: "a", direction: "Up", status: "Success" }],
    });
    expect((await migrator(db, { a, b }).migrateToLatest()).error).toEqual(new Error("broken"));
    expect(await names()).toEqual(["tea"]);
    expect((await migrator(db, { a, b }).migrateDown()).error).toBeUndefined();
    expect(await names()).toEqual([]);
  });

  test("migrators that start together run each migration once", async () => {
    const { db, pool, url } = await open(target);
    const other = usePool(url);
    let runs = 0;
    const a: Migration = {
      async up(db) {
        runs++;
        // Time for the rivals to get past the lock, if it lets them.
        await new Promise((resolve) => setTimeout(resolve, 500));
        await db.schema.createTable("extra").addColumn("id", "integer").execute();
      },
    };
    const all = [db, db, over(other)].map((each) => migrator(each, { a }).migrateToLatest());
    const outcomes = (await Promise.all(all)).map(({ error, results }) => error ?? results?.length);
    expect([runs, outcomes.sort(), pool.stats().busy]).toEqual([1, [0, 0, 1], 0]);
  });

  test("tenants share a pool by tag, and destroying one leaves it open", async () => {
    const applyTag: SqlPoolOptions["applyTag"] = async (session, tag) => {
      await session.execute("CREATE TEMPORARY TABLE tenant (name VARCHAR(40))");
      await session.execute("INSERT INTO tenant VALUES (?)", [tag]);
    };
    const { pool } = await open(target, { max: 1, applyTag });
    const who = async (db: Kysely<Shop>) => (await sql`select name from tenant`.execute(db)).rows;
    const [acme, globex] = [over(pool, "acme"), over(pool, "globex")];
    expect(await who(acme)).toEqual([{ name: "acme" }]);
    expect(await acme.transaction().execute(who)).toEqual([{ name: "acme" }]);
    expect(pool.stats().tagHits).toBe(1);
    await acme.destroy();
    expect(await who(globex)).toEqual([{ name: "globex" }]);
  });
});

test.each([postgres, sqlite])("$type has RETURNING, also in a stream", async (target) => {
  const { db, names } = await open(target);
  expect(await db.executeQuery(insert(db, "tea").returningAll())).toEqual({
    rows: [{ id: 1, name: "tea" }],
    numAffectedRows: target === postgres ? 1n : undefined,
  });
  const two = db.insertInto("items").values([{ name: "jam" }, { name: "milk" }]);
  for await (const row of two.returning("name").stream(1)) {
    expect(row).toEqual({ name: "jam" });
    break;
  }
  expect(await names()).toEqual(["tea", "jam", "milk"]);
});

test.each([mysql, postgres])("$type applies the isolation level", async (target) => {
  const { db } = await open(target);
  const seesNewRow = (level: "read committed" | "repeatable read") =>
    db
      .transaction()
      .setIsolationLevel(level)
      .execute(async (tx) => {
        const row = tx.selectFrom("items").selectAll().where("name", "=", level);
        await row.execute();
        await insert(db, level).execute();
        return (await row.execute()).length === 1;
      });
  expect([await seesNewRow("read committed"), await seesNewRow("repeatable read")]).toEqual([
    true,
    false,
  ]);
});

test("with autocommit off, a write outside a transaction commits, also after a failure", async () => {
  const { db, names } = await open(mysql, { setup: (it) => it.execute("SET autocommit = 0") });
  await insert(db, "tea").execute();
  await db.connection().execute(async (one) => {
    await expect(insert(one, "tea").execute()).rejects.toThrow(/duplicate/i);
    await insert(one, "jam").execute();
  });
  for await (const row of insert(db, "milk").stream()) expect.unreachable(String(row));
  expect(await names()).toEqual(["tea", "jam", "milk"]);
});

describe("PostgreSQL", () => {
  test("?, ?| and ?& are operators", async () => {
    const { db } = await open(postgres);
    const doc = sql`${JSON.stringify({ a: 1, b: 2 })}::jsonb`;
    const query = db.selectNoFrom((eb) => [
      eb(doc, "?", "a").as("has"),
      eb(doc, "?|", sql.val(["x", "b"])).as("any"),
      eb(doc, "?&", sql.val(["x", "b"])).as("all"),
      sql`${'{"a":1}'}?${"a"}::text and jsonb '{"a":1}' @? '$.a ? (@ > 0)'`.as("tight"),
    ]);
    const expected = { has: true, any: true, all: false, tight: true };
    expect(await query.execute()).toEqual([expected]);
    expect((await query.stream().next()).value).toEqual(expected);
  });

  test("numbered placeholders may repeat, in any order", async () => {
    const { db } = await open(postgres);
    const run = async (text: string, ...values: unknown[]) =>
      (await db.executeQuery(CompiledQuery.raw(text, values))).rows;
    expect(
      await run("select $2::int as a, $1::text as b, $2 is null as c, $2 as d", "x", 2),
    ).toEqual([{ a: 2, b: "x", c: false, d: 2 }]);
    expect(
      await run("select $$1 $1?$$ as a$1, $q$$1$q$ as b, E'\\'$1' as c, $1 as d", "x"),
    ).toEqual([{ a$1: "1 $1?", b: "$1", c: "'$1", d: "x" }]);
    await run("create function twice(int) returns int return $1 * 2");
    expect(await run("select twice($1)", 4)).toEqual([{ twice: 8 }]);
    await expect(run("select $1", 1, 2)).rejects.toThrow("has 1 placeholder(s), but got 2");
    await expect(run("select $1::int, $2::int", 1)).rejects.toThrow(
      "has 2 placeholder(s), but got 1",
    );
  });

  test("a transaction that swallowed an error does not report success", async () => {
    const { db, names } = await open(postgres);
    const swallowing = db.transaction().execute(async (tx) => {
      await insert(tx, "tea").execute();
      await expect(insert(tx, "tea").execute()).rejects.toThrow(/duplicate/);
    });
    await expect(swallowing).rejects.toMatchObject({ code: "TRANSACTION_ABORTED" });
    expect(await names()).toEqual([]);
  });
});

test.each(["a file", "memory"])(
  "a SQLite migration in %s can turn foreign keys off and have its own transaction",
  async (place) => {
    const oddName = encodeURIComponent(" 100% #?");
    const pool = usePool(
      place === "memory" ? "sqlite::memory:" : (await open(sqlite)).url + oddName,
    );
    await pool.execute("CREATE TABLE parent (id INTEGER PRIMARY KEY)");
    await pool.execute("CREATE TABLE child (id REFERENCES parent ON DELETE CASCADE)");
    for (const table of ["parent", "child"]) await pool.execute(`INSERT INTO ${table} VALUES (1)`);
    const a: Migration = {
      async up(db) {
        await sql`pragma foreign_keys = off`.execute(db);
        await db.transaction().execute((tx) => tx.schema.dropTable("parent").execute());
      },
    };
    const both = [1, 2].map(() => migrator(over(pool), { a }).migrateToLatest());
    expect((await Promise.all(both)).map(({ error }) => error)).toEqual([undefined, undefined]);
    expect(await pool.query("SELECT id FROM child")).toEqual([{ id: 1 }]);
  },
);

test("what cannot work is refused at once", () => {
  const pool = usePool("sqlite::memory:");
  const unsupported = expect.objectContaining({ code: "UNSUPPORTED" });
  expect(() => kyselyDialect(createPool("oracle://u:p@127.0.0.1/db"))).toThrow(unsupported);
  expect(() => kyselyDialect(pool, { tag: "acme" })).toThrow(unsupported);
  expect(() => kyselyDialect(pool, { tags: "a" } as never)).toThrow('unknown option "tags"');
  expect(() => kyselyDialect({} as never)).toThrow("pool must be a SqlPool");
});
