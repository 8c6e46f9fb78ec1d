import { expect, test } from "vitest";
import { errorKind } from "grabpool";
import { failure, modules, useEither } from "./support.js";

test.each(modules)("errorKind knows the errors of $name", async ({ mysql }) => {
  const { pool } = await useEither(mysql);
  const insert = "INSERT INTO t (id) VALUES (?)";
  await pool.query(insert, [1]);
  expect(errorKind(await failure(pool.query(insert, [1])))).toBe("unique");
  expect(errorKind(await failure(pool.execute(insert, [1])))).toBe("unique");
  expect(errorKind(await failure(pool.query("SELECT nothing FROM t")))).toBeUndefined();
});
