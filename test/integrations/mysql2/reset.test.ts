import type { ResultSetHeader } from "mysql2";
import { expect, test } from "vitest";
import type { HookSession } from "grabpool";
import { failure, one, useDropIn } from "./support.js";

const IN_TRANSACTION = 1;

test("a borrower's reset ends only when all that setup began has run, and leaves no transaction", async () => {
  const setup = (session: HookSession) => {
    void session.execute("START TRANSACTION");
    void session.execute("SET @a = 1 + SLEEP(0.02)");
  };
  const { pool } = await useDropIn({}, { setup });
  const connection = await pool.getConnection();
  const [, a, [header]] = await Promise.all([
    connection.reset(),
    one(connection, "SELECT CONCAT(@a)"),
    connection.query<ResultSetHeader>("DO 0"),
  ]);
  expect([a, header.serverStatus & IN_TRANSACTION]).toEqual(["1", 0]);
});

test("a connection is given up if setup fails after a borrower's reset", async () => {
  let runs = 0;
  const setup = (session: HookSession) =>
    session.execute(++runs === 2 ? "SET no_such_setting = 1" : "DO 0");
  const { pool } = await useDropIn({}, { setup });
  const connection = await pool.getConnection();
  expect(await failure(connection.reset())).toMatchObject({ code: "ER_UNKNOWN_SYSTEM_VARIABLE" });
  expect(await one(pool, "SELECT CONNECTION_ID()")).not.toBe(connection.threadId);
});
