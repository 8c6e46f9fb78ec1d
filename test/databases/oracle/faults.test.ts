import oracledb from "oracledb";
import { expect, test, vi } from "vitest";
import { open, server } from "./double.js";

test("PL/SQL that compiles with errors fails, and a forced view does not", async () => {
  server.answers.set("CREATE", "invalid");
  const pool = open();
  await expect(pool.execute("CREATE PROCEDURE p AS BEGIN nothing; END;")).rejects.toMatchObject({
    code: "NJS-700",
    message: expect.stringContaining("USER_ERRORS"),
  });
  await pool.execute("CREATE OR REPLACE FORCE VIEW v AS SELECT a FROM later");
  expect(server.sessions).toHaveLength(1);
});

test("a throw in a handler of the socket fails the call in flight", async () => {
  server.answers.set("SELECT slow", "hang");
  const pool = open({ max: 1 });
  await pool.use(async (connection) => {
    const running = connection.query("SELECT slow FROM dual");
    await vi.waitFor(() => expect(server.session.sent).toHaveLength(1));
    server.session.socket.on("data", () => JSON.parse("{")).emit("data");
    await expect(running).rejects.toMatchObject({ code: "CONNECTION_LOST" });
  });
  await pool.query("SELECT 1 FROM dual");
  expect(server.sessions).toHaveLength(2);
});

test("a statement is cached only if a cache full of its like is light enough", async () => {
  const pool = open({ stmtCacheSize: 100 });
  for (const count of [90, 100]) {
    await pool.query(`SELECT ${Array(count).fill("?")} FROM dual`, Array(count).fill(1));
    expect(server.session.options.keepInStmtCache).toBe(count === 90);
  }
});

test("a driver without the private members is refused, by its version", async () => {
  const { getConnection } = oracledb;
  const spy = vi.spyOn(oracledb, "getConnection").mockImplementationOnce(async (...args) => {
    const connection = await Reflect.apply(getConnection, oracledb, args);
    Object.assign(server.session, { _protocol: undefined });
    return connection;
  });
  await expect(open().grab()).rejects.toThrow(
    `oracledb ${oracledb.versionString} is not supported`,
  );
  spy.mockRestore();
});
