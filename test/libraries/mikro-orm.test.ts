import { EntitySchema, MikroORM } from "@mikro-orm/core";
import { expect, onTestFinished, test } from "vitest";
import { describeLibrary, MANY, namesIn, testLeak } from "./recipe.js";

describeLibrary("mikro-orm", ["mysql", "postgres"], (subject) => {
  async function open() {
    const recipe = await subject.use();
    const Item = new EntitySchema({
      name: "Item",
      tableName: "items",
      properties: {
        id: { type: "integer", primary: true, autoincrement: false },
        name: { type: "string" },
        day: { type: "date", nullable: true },
        seenAt: { type: "datetime", nullable: true },
      },
    });
    const orm = await MikroORM.init({ ...recipe.config, entities: [Item] });
    onTestFinished(() => orm.close());
    await orm.schema.create();
    return { ...recipe, orm, Item, em: orm.em.fork() };
  }

  test("makes its schema, and reads dates as they were written", async () => {
    const { orm, em, Item } = await open();
    expect(await orm.schema.getUpdateSchemaSQL({ wrap: false })).toBe("");
    const item = { id: 1, name: "a", day: "2024-02-29", seenAt: new Date("2024-02-29T23:30:00Z") };
    await em.insert(Item, { ...item });
    expect(await em.findOneOrFail(Item, 1)).toMatchObject(item);
  });

  test("commits, and rolls back a transaction or a savepoint", async () => {
    const { em, Item, database } = await open();
    const undone = (on) =>
      on.transactional(async (tx) => {
        await tx.insert(Item, { id: 1, name: "undone" });
        throw new Error("undo");
      });
    await expect(undone(em)).rejects.toThrow("undo");
    await em.transactional(async (tx) => {
      await expect(undone(tx)).rejects.toThrow("undo");
      tx.create(Item, { id: 2, name: "kept" });
    });
    expect(await namesIn(database)).toEqual(["kept"]);
  });

  test("streams", async () => {
    const { em, Item } = await open();
    await em.insertMany(Item, structuredClone(MANY));
    const rows = [];
    for await (const { id, name } of em.stream(Item, { orderBy: { id: "asc" } })) {
      rows.push({ id, name });
    }
    expect(rows).toEqual(MANY);
  });

  testLeak(subject, async () => {
    const { em, pool } = await open();
    const borrow = (work) => em.transactional((tx) => work((text) => tx.execute(text)));
    return { pool, borrow };
  });
});
