import mysql from "grabpool/mysql2";
import { expect, onTestFinished, test, vi } from "vitest";
import pg from "grabpool/pg";
import { useDatabase, usePool } from "../support/fixtures.js";
import { isSelected } from "../support/selection.js";

function useWarnings() {
  const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  return () => warn.mock.calls.map(([message]) => message);
}

test("a transaction that is spread over calls of the pool runs as before, with a warning", async () => {
  const warnings = useWarnings();
  const pool = usePool((await useDatabase("mysql")).url);
  await pool.execute("CREATE TABLE t (id INT)");
  for (const sql of ["BEGIN", "INSERT INTO t VALUES (1)", "ROLLBACK"]) await pool.execute(sql);
  expect(await pool.query("SELECT id FROM t")).toEqual([{ id: 1 }]);
  expect(warnings()).toEqual([expect.stringMatching(/ROLLBACK undoes nothing. Use transaction/)]);
});

test("a stream on the pool warns of a lock that it takes, as any call does", async () => {
  const warnings = useWarnings();
  const pool = usePool((await useDatabase("mysql")).url);
  for await (const row of pool.stream("SELECT GET_LOCK(DATABASE(), 0) AS got")) {
    expect(row).toEqual({ got: 1 });
  }
  expect(warnings()).toEqual([expect.stringMatching(/^GET_LOCK on the pool.* with use\(\),/)]);
});

test("the mysql2 stand-in commits a transaction that a call leaves open, and says so", async () => {
  const warnings = useWarnings();
  const db = await useDatabase("mysql");
  await db.admin("CREATE TABLE t (id INT)");
  const pool = mysql.createPool({ uri: db.url, multipleStatements: true });
  onTestFinished(() => pool.end());
  await pool.query("BEGIN; INSERT INTO t VALUES (1); COMMIT");
  expect(warnings()).toEqual([]);
  await pool.query("BEGIN; INSERT INTO t VALUES (2)");
  expect(await db.admin("SELECT id FROM t")).toHaveLength(2);
  expect(warnings()).toEqual([expect.stringMatching(/cannot span.* Use getConnection\(\)/)]);
});

test.runIf(isSelected("postgres"))("the pg stand-in's advice names pg's own method", async () => {
  const warnings = useWarnings();
  const pool = new pg.Pool({ connectionString: (await useDatabase("postgres")).url });
  onTestFinished(() => pool.end());
  await pool.query("SET work_mem = '5MB'");
  expect(warnings()).toEqual([expect.stringContaining("Hold one connection with connect(), or")]);
});
