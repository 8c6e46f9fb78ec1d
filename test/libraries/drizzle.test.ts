import { join } from "node:path";
import { eq, sql } from "drizzle-orm";
import { int, mysqlTable, text as mysqlText } from "drizzle-orm/mysql-core";
import { migrate as migrateMysql } from "drizzle-orm/mysql2/migrator";
import { migrate as migratePostgres } from "drizzle-orm/node-postgres/migrator";
import { integer, pgTable, text } from "drizzle-orm/pg-core";
import { expect, onTestFinished, test } from "vitest";
import { describeLibrary, MANY, namesIn, testLeak } from "./recipe.js";

const dialects = {
  mysql: {
    items: mysqlTable("items", { id: int(), name: mysqlText() }),
    migrate: migrateMysql,
    rowsOf: ([rows]) => rows,
  },
  postgres: {
    items: pgTable("items", { id: integer(), name: text() }),
    migrate: migratePostgres,
    rowsOf: ({ rows }) => rows,
  },
};
const migrations = { migrationsFolder: join(import.meta.dirname, "drizzle") };

describeLibrary("drizzle", ["mysql", "postgres"], (subject) => {
  const { items, migrate, rowsOf } = dialects[subject.kind];

  async function open() {
    const recipe = await subject.use();
    onTestFinished(() => recipe.pool.end());
    await migrate(recipe.db, migrations);
    return recipe;
  }

  test("migrates once, and runs a prepared query", async () => {
    const { db } = await open();
    await db.insert(items).values({ id: 1, name: "a" });
    await migrate(db, migrations);
    const all = db.select().from(items).prepare("all");
    for (const _ of [1, 2]) expect(await all.execute()).toEqual([{ id: 1, name: "a" }]);
  });

  test("commits, and rolls back a transaction or a savepoint", async () => {
    const { db, database } = await open();
    const undone = (on) =>
      on.transaction(async (tx) => {
        await tx.insert(items).values({ id: 1, name: "undone" });
        tx.rollback();
      });
    await expect(undone(db)).rejects.toThrow("Rollback");
    const work = async (tx) => {
      await tx.insert(items).values({ id: 2, name: "kept" });
      await expect(undone(tx)).rejects.toThrow("Rollback");
    };
    await db.transaction(work, { isolationLevel: "serializable" });
    expect(await namesIn(database)).toEqual(["kept"]);
  });

  // Drizzle has no stream on PostgreSQL.
  if (subject.kind === "mysql") {
    test("streams", async () => {
      const { db } = await open();
      await db.insert(items).values(MANY);
      const rows = [];
      for await (const row of db.select().from(items).orderBy(items.id).iterator()) rows.push(row);
      expect(rows).toEqual(MANY);
      expect(await db.$count(items)).toBe(MANY.length);
    });

    test("gives a new row's id, and updates it", async () => {
      const { db, database } = await open();
      await database.admin("CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, name TEXT)");
      const t = mysqlTable("t", { id: int().primaryKey().autoincrement(), name: mysqlText() });
      expect(await db.insert(t).values({ name: "a" }).$returningId()).toEqual([{ id: 1 }]);
      await db.update(t).set({ name: "b" }).where(eq(t.id, 1));
      expect(await db.select().from(t)).toEqual([{ id: 1, name: "b" }]);
    });
  }

  if (subject.kind === "mysql" && !subject.original) {
    test("an iterator that is left early holds nobody up", async () => {
      const { db, pool } = await open();
      pool.grabpool.setPoolSize(1);
      await db.insert(items).values(MANY);
      for await (const row of db.select().from(items).iterator()) if (row.id === 3) break;
      expect(await db.$count(items)).toBe(MANY.length);
    });
  }

  testLeak(subject, async () => {
    const { db, pool } = await open();
    const borrow = (work) =>
      db.transaction((tx) => work((text) => tx.execute(sql.raw(text)).then(rowsOf)));
    return { pool, borrow };
  });
});
