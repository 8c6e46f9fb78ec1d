import { once } from "node:events";
import QueryStream from "pg-query-stream";
import { expect, onTestFinished, test } from "vitest";
import { CREATE_ITEMS, describeLibrary, MANY, namesIn, testLeak } from "./recipe.js";

describeLibrary("pg-promise", ["postgres"], (subject) => {
  async function open() {
    const recipe = await subject.use();
    onTestFinished(() => recipe.db.$pool.end());
    expect("grabpool" in recipe.db.$pool).toBe(!subject.original);
    await recipe.db.none(CREATE_ITEMS);
    return recipe;
  }

  test("commits, and rolls back a transaction or a savepoint", async () => {
    const { db, database } = await open();
    const undone = (on) =>
      on.tx(async (tx) => {
        await tx.none("INSERT INTO items VALUES (1, 'undone')");
        throw new Error("undo");
      });
    await expect(undone(db)).rejects.toThrow("undo");
    await db.tx(async (tx) => {
      await tx.none({ name: "add", text: "INSERT INTO items VALUES ($1, $2)" }, [2, "kept"]);
      await expect(undone(tx)).rejects.toThrow("undo");
    });
    expect(await namesIn(database)).toEqual(["kept"]);
  });

  test("streams", async () => {
    const { db, pgp } = await open();
    await db.none(pgp.helpers.insert(MANY, ["id", "name"], "items"));
    const rows = [];
    const all = new QueryStream("SELECT * FROM items ORDER BY id");
    await db.stream(all, (stream) => stream.on("data", (row) => rows.push(row)));
    expect(rows).toEqual(MANY);
  });

  test("knows the server's version", async () => {
    const { db } = await open();
    const { server_version } = await db.one("SHOW server_version");
    expect(await db.task((task) => task.ctx.serverVersion)).toBe(server_version);
  });

  test("applies its schema option to every query", async () => {
    const { db } = await open();
    const pgp = db.$config.pgp;
    db.$config.options.schema = "other";
    const other = pgp({ connectionString: db.$cn, max: 1 });
    onTestFinished(() => other.$pool.end());
    for (let i = 0; i < 2; i++) {
      expect(await other.one("SHOW search_path")).toEqual({ search_path: "other" });
    }
  });

  test("outlives the loss of an idle connection", async () => {
    const { db, database } = await open();
    const { pid } = await db.one("SELECT pg_backend_pid() AS pid");
    await Promise.all([once(db.$pool, "error"), database.kill(pid)]);
    expect(await db.any("SELECT * FROM items")).toEqual([]);
  });

  testLeak(subject, async () => {
    const { db } = await open();
    return { pool: db.$pool, borrow: (work) => db.task((it) => work((text) => it.any(text))) };
  });
});
