import { describe, expect, onTestFinished, test, vi } from "vitest";
import mysql from "grabpool/mysql2";
import { Pool } from "grabpool/pg";
import { useDatabase, usePool } from "../support/fixtures.js";
import { until } from "../support/until.js";

describe.each(["mysql", "postgres", "sqlite"] as const)("the holders on %s", (kind) => {
  const urlOf = async () => (kind === "sqlite" ? "sqlite::memory:" : (await useDatabase(kind)).url);
  const SECRETS = "SELECT 'hunter2' AS a, 4711 AS b /* swordfish */ WHERE 'x' <> ?";
  const MASKED = `SELECT ? AS a, ? AS b WHERE ? <> ${kind === "postgres" ? "$1" : "?"}`;

  test("show their transaction and statement, with no value", async () => {
    const pool = usePool(await urlOf(), { max: 1 });
    await pool.query("SELECT 1 AS earlier");
    await using connection = await pool.grab();
    expect(pool.snapshot()).toMatchObject([
      {
        state: "busy",
        inTransaction: false,
        running: false,
        statement: undefined,
        statementCount: 0,
      },
    ]);
    await connection.beginTransaction();
    const running = connection.query(SECRETS, ["bound"]);
    expect(pool.snapshot()).toMatchObject([
      { inTransaction: true, running: true, statement: MASKED },
    ]);
    await running;
    await connection.ping();
    expect(pool.snapshot()).toMatchObject([
      { running: false, statement: MASKED, statementCount: 2 },
    ]);

    await connection.query(`SELECT ${Array.from({ length: 200 }, (_, i) => `1 AS c${i}`)}`);
    expect(pool.snapshot()[0].statement).toMatch(/^SELECT .{291} …$/);
  });

  test("are named by a timeout and by a leak report", async () => {
    const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    const pool = usePool(await urlOf(), { max: 1, leakWarningMs: 1000, reapIntervalMs: Infinity });
    await using connection = await pool.grab();
    await connection.beginTransaction();
    await connection.query(SECRETS, ["bound"]);
    const holder = `, idle in a transaction after \`${MASKED}\``;
    await expect(pool.grab({ timeoutMs: 10 })).rejects.toThrow(holder);
    await until("a leak report", async () => (await pool.reap(), warn.mock.calls.length > 0));
    expect(warn.mock.calls[0][0]).toContain(holder);
  });
});

test("a group shows the statement that the server is at", async () => {
  const pool = usePool((await useDatabase("postgres")).url, { max: 1, pipelining: true });
  await pool.query("SELECT 1");
  const held = await pool.grab();
  const group = Promise.all([pool.query("SELECT pg_sleep(1)"), pool.query("SELECT 2 AS behind")]);
  await held.release();
  await until("the group to be sent", () => pool.snapshot()[0].statementCount === 2);
  expect(pool.snapshot()).toMatchObject([{ running: true, statement: "SELECT pg_sleep(?)" }]);
  await group;
});

test("the stand-ins' statements show too", async () => {
  const my = mysql.createPool((await useDatabase("mysql")).url);
  const pg = new Pool({ connectionString: (await useDatabase("postgres")).url });
  await my.query("SELECT ?, 'hunter2'", ["hunter2"]);
  await pg.query("SELECT $1::text, 'hunter2'", ["hunter2"]);
  const statements = [my, pg].map(({ grabpool }) => grabpool.snapshot()[0].statement);
  await Promise.all([my.end(), pg.end()]);
  expect(statements).toEqual(["SELECT ?, ?", "SELECT $1::text, ?"]);
});

test("a stack shows the borrower, and not the pool's own way to the grab", async () => {
  const pool = mysql.createPool((await useDatabase("mysql")).url, { leakWarningMs: 60_000 });
  onTestFinished(() => pool.end());
  const culprit = () => pool.query("SELECT SLEEP(0.3)");
  const running = culprit();
  await until("the grab", () => pool.grabpool.stats().busy === 1);
  const [{ stack }] = pool.grabpool.snapshot();
  expect(stack).toContain("at culprit");
  expect(stack).not.toContain("connection-pool");
  await running;
});
