import { beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { toStatement } from "../../../lib/sql/text/statement.js";
import { one, openLink, useDatabase } from "./fixture.js";

const it = useDatabase();
const SETS = "RETURNS text RETURN set_config('app.left', 'yes', false)";
const PURE = "RETURNS text IMMUTABLE RETURN 'pure'";
const LEFT = "SELECT coalesce(current_setting('app.left', true), '')";

beforeAll(() =>
  it.db.admin(`CREATE SCHEMA other;
    CREATE FUNCTION pure() ${PURE}; CREATE FUNCTION leaves() ${SETS};
    CREATE FUNCTION "Pure"() ${SETS}; CREATE FUNCTION _pure() ${PURE};
    CREATE FUNCTION ss() ${PURE}; CREATE FUNCTION ß() ${SETS};
    CREATE FUNCTION overloaded() ${PURE}; CREATE FUNCTION overloaded(int) ${SETS};
    CREATE FUNCTION twin() ${PURE}; CREATE FUNCTION other.twin() ${SETS};
    CREATE FUNCTION step(text, int) ${SETS};
    CREATE AGGREGATE total(int) (SFUNC = step, STYPE = text)`),
);

test.each([
  "leaves()",
  "pure(), leaves()",
  '"Pure"()',
  "ß()",
  "overloaded(1)",
  "other.twin()",
  "total(1)",
])("the state that %s leaves is reset, however it is run", async (call) => {
  const pool = it.pool();
  const sql = `SELECT ${call}`;
  for (const run of [
    () => pool.use(async (connection) => (await connection.executeQuery(sql)).next()),
    () => pool.query(sql),
    () => pool.transaction((tx) => tx.query(sql)),
    () => pool.executeBatch(sql, [[]]),
    () => pool.executeScript(sql),
  ]) {
    await run();
    expect(await one(pool, LEFT)).toBe("");
  }
});

test("an IMMUTABLE function neither marks the session nor clears an earlier mark", async () => {
  const link = await openLink(it.db.url);
  await link.openCursor(toStatement("SELECT pure()", link.dialect), []).read(2);
  await link.sql("SELECT public.PURE(), ss()");
  expect(link.state.changed).toBe(false);
  await link.sql("SELECT leaves()");
  await link.sql("SELECT ss()");
  expect(link.state.changed).toBe(true);
});

test("a function that another session makes volatile is noticed after a second", async () => {
  await it.db.admin(`CREATE FUNCTION turns() ${PURE}`);
  const pool = it.pool();
  await pool.query("SELECT turns()");
  await it.db.admin(`CREATE OR REPLACE FUNCTION turns() ${SETS}`);
  const now = performance.now.bind(performance);
  const clock = vi.spyOn(performance, "now").mockImplementation(() => now() + 1000);
  onTestFinished(() => clock.mockRestore());
  expect(await one(pool, "SELECT turns()")).toBe("yes");
  expect(await one(pool, LEFT)).toBe("");
});

test("a function that the same session makes volatile is noticed at once", async () => {
  const pool = it.pool();
  for (const body of [PURE, SETS]) {
    await pool.execute(`CREATE OR REPLACE FUNCTION own() ${body}`);
    await pool.query("SELECT own()");
    expect(await one(pool, LEFT)).toBe("");
  }
});

test("where the catalog may not be read, a call runs once and counts as a change", async () => {
  await it.db.admin(`REVOKE SELECT ON pg_proc FROM PUBLIC;
    CREATE TABLE calls (t text); GRANT ALL ON calls TO PUBLIC`);
  const link = await openLink(it.db.url, { proxy: "pg_monitor" });
  await link.sql("INSERT INTO calls VALUES (pure())");
  expect(link.state.changed).toBe(true);
  expect(await it.db.admin("SELECT t FROM calls")).toEqual([{ t: "pure" }]);
});
