import { Kysely, MysqlDialect, PostgresDialect, sql } from "kysely";
import { Migrator } from "kysely/migration";
import { expect, onTestFinished, test, vi } from "vitest";
import { CREATE_ITEMS, describeLibrary, MANY, namesIn, testLeak } from "./recipe.js";

const provider = {
  getMigrations: async () => ({ items: { up: (db) => sql.raw(CREATE_ITEMS).execute(db) } }),
};
const migrate = (db) => new Migrator({ db, provider }).migrateToLatest();

describeLibrary("kysely", ["mysql", "postgres"], (subject) => {
  async function open() {
    const recipe = await subject.use();
    onTestFinished(() => recipe.db.destroy());
    expect(await migrate(recipe.db)).toMatchObject({ results: [{ status: "Success" }] });
    return recipe;
  }

  test("migrates once", async () => {
    const { db } = await open();
    expect(await migrate(db)).toEqual({ results: [] });
    expect(await db.selectFrom("items").selectAll().execute()).toEqual([]);
  });

  test("commits and rolls back", async () => {
    const { db, database } = await open();
    const insert = (tx, id, name) => tx.insertInto("items").values({ id, name }).execute();
    const serializable = db.transaction().setIsolationLevel("serializable");
    await serializable.execute((tx) => insert(tx, 1, "kept"));
    const failing = db.transaction().execute(async (tx) => {
      await insert(tx, 2, "undone");
      await insert(tx, 1, "twice");
    });
    await expect(failing).rejects.toThrow(/duplicate/i);
    expect(await namesIn(database)).toEqual(["kept"]);
  });

  test("streams, also when the reader leaves early", async () => {
    const { db } = await open();
    await db.insertInto("items").values(MANY).execute();
    const all = db.selectFrom("items").selectAll().orderBy("id");
    for await (const row of all.stream()) if (row.id === 3) break;
    const rows = [];
    for await (const row of all.stream()) rows.push(row);
    expect(rows).toEqual(MANY);
  });

  test(`calls onCreateConnection for each ${subject.original ? "connection" : "borrowing"}`, async () => {
    const { pool } = await open();
    const onCreateConnection = vi.fn();
    const Dialect = subject.kind === "mysql" ? MysqlDialect : PostgresDialect;
    const db = new Kysely({ dialect: new Dialect({ pool, onCreateConnection }) });
    for (let i = 0; i < 3; i++) await sql`SELECT 1`.execute(db);
    expect(onCreateConnection).toHaveBeenCalledTimes(subject.original ? 1 : 3);
  });

  testLeak(subject, async () => {
    const { db, pool } = await open();
    const on = (connection) => async (text) => (await sql.raw(text).execute(connection)).rows;
    return { pool, borrow: (work) => db.connection().execute((it) => work(on(it))) };
  });
});
