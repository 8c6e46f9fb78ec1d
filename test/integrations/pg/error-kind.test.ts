import real from "pg";
import { expect, test } from "vitest";
import { errorKind } from "grabpool";
import ours from "grabpool/pg";
import { untilTestEnds, useSharedDatabase } from "./support.js";

const database = useSharedDatabase();

test.each([
  ["pg", real],
  ["ours", ours],
])("errorKind knows the errors of %s", async (table, { Pool }) => {
  const pool = untilTestEnds(new Pool({ connectionString: database().url }));
  const kindOf = (text: string) => pool.query(text).then(() => "no error", errorKind);
  await pool.query(`CREATE TABLE ${table} (id int PRIMARY KEY)`);
  expect(await kindOf(`INSERT INTO ${table} VALUES (1), (1)`)).toBe("unique");
  expect(await kindOf(`INSERT INTO ${table} VALUES (NULL)`)).toBe("notNull");
  expect(await kindOf("SELECT 1 / 0")).toBeUndefined();
});
