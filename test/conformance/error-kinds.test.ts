import { expect, test } from "vitest";
import { BatchError, errorKind, type SqlError } from "grabpool";
import { sharedServerVersion } from "../support/database.js";
import { onEveryDatabase } from "./suite.js";

async function failure(work: Promise<unknown>) {
  const error = await work.then(
    () => undefined,
    (it: SqlError) => it,
  );
  // The driver's own error must say the same.
  if (error) expect(errorKind(error.cause)).toBe(error.kind);
  return error ? [error.kind, error.constraint?.toLowerCase()] : "no error";
}

onEveryDatabase((suite) => {
  /** SQLite does not say which key it was. */
  const named = (name: string) => (suite.type === "sqlite" ? undefined : name);

  test("a duplicate names its key, whatever the value says, also in a batch", async () => {
    const pool = suite.pool();
    const t = await suite.table("v VARCHAR(60), CONSTRAINT one_v UNIQUE (v)");
    const insert = `INSERT INTO ${t} VALUES (?)`;
    for (const v of [
      "a",
      "x' for key 'other",
      "x' for key 'other'\n",
      'constraint "other" (A.B)',
    ]) {
      await pool.execute(insert, [v]);
      expect(await failure(pool.execute(insert, [v]))).toEqual(["unique", named("one_v")]);
    }
    const batch = pool.executeBatch(insert, [["b"], ["a"]]);
    await expect(batch).rejects.toBeInstanceOf(BatchError);
    expect(await failure(batch)).toEqual(["unique", named("one_v")]);
  });

  test("a duplicate primary key is unique too, and other errors have no kind", async () => {
    const pool = suite.pool();
    const t = await suite.table("id INTEGER PRIMARY KEY");
    const insert = () => pool.query(`INSERT INTO ${t} VALUES (1)`);
    await insert();
    await expect(insert()).rejects.toMatchObject({ kind: "unique" });
    expect(await failure(pool.query(`SELECT nothing FROM ${t}`))).toEqual([undefined, undefined]);
  });

  test("a foreign key fails alike from either end", async () => {
    const pool = suite.pool();
    const parent = await suite.table("id INTEGER PRIMARY KEY");
    for (const rule of suite.type === "oracle" ? [""] : ["", "ON DELETE RESTRICT"]) {
      await pool.execute(`CREATE TABLE ${parent}_c (id INTEGER,
        CONSTRAINT has_parent FOREIGN KEY (id) REFERENCES ${parent} (id) ${rule})`);
      await pool.execute(`INSERT INTO ${parent} VALUES (1)`);
      await pool.execute(`INSERT INTO ${parent}_c VALUES (1)`);
      const orphan = await failure(pool.execute(`INSERT INTO ${parent}_c VALUES (2)`));
      const inUse = await failure(pool.execute(`DELETE FROM ${parent}`));
      await pool.execute(`DROP TABLE ${parent}_c`);
      await pool.execute(`DELETE FROM ${parent}`);
      expect(orphan).toEqual(["foreignKey", named("has_parent")]);
      expect(inUse).toEqual(orphan);
    }
  });

  test("a missing value and a failed check", async () => {
    const pool = suite.pool();
    const t = await suite.table("a INTEGER NOT NULL, b INTEGER, CONSTRAINT positive CHECK (b > 0)");
    for (const rest of ["VALUES (NULL, 1)", "(b) VALUES (1)"]) {
      expect(await failure(pool.execute(`INSERT INTO ${t} ${rest}`))).toEqual([
        "notNull",
        undefined,
      ]);
    }
    const ignoresChecks = suite.type === "mysql" && sharedServerVersion("mysql").major === 5;
    expect(await failure(pool.execute(`INSERT INTO ${t} VALUES (1, 0)`))).toEqual(
      ignoresChecks ? "no error" : ["check", "positive"],
    );
  });

  test("a write in a read-only transaction", async () => {
    const t = await suite.table("id INTEGER");
    const writing = suite
      .pool()
      .transaction((tx) => tx.execute(`INSERT INTO ${t} VALUES (1)`), { readOnly: true });
    expect(await failure(writing)).toEqual(["readOnly", undefined]);
  });

  test("a lock that does not come free", async () => {
    const pool = suite.pool();
    const t = await suite.table("id INTEGER PRIMARY KEY");
    await pool.execute(`INSERT INTO ${t} VALUES (1)`);
    const lock = `SELECT id FROM ${t} FOR UPDATE`;
    const impatient = {
      mysql: ["SET innodb_lock_wait_timeout = 1", lock],
      postgresql: [`${lock} NOWAIT`],
      oracle: [`${lock} NOWAIT`],
      sqlite: ["PRAGMA busy_timeout = 1", `DELETE FROM ${t}`],
    }[suite.type];
    await pool.transaction(async (tx) => {
      await tx.execute(`UPDATE ${t} SET id = 1`);
      const rival = pool.use(async (it) => {
        for (const text of impatient) await it.query(text);
      });
      expect(await failure(rival)).toEqual(["lockTimeout", undefined]);
    });
  });
});
