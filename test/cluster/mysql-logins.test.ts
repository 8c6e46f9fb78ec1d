import { afterAll, beforeAll, expect, test } from "vitest";
import { usePool } from "../support/fixtures.js";
import type { LocalServer } from "../support/servers/index.js";
import { startNode } from "../support/servers/mysql-node.js";
import { PASSWORD, urlOf } from "./cluster.js";

let server: LocalServer;
beforeAll(async () => {
  server = await startNode([]);
  await server.admin(
    `CREATE USER clerk IDENTIFIED BY '${PASSWORD}'`,
    "GRANT ALL ON grabpool.* TO clerk",
  );
});
afterAll(() => server?.stop());

const useClerk = () => usePool(urlOf(server, `clerk:${PASSWORD}`, [server]));

test("callers wait while the server is in offline mode, and a deadline says how to end it", async () => {
  const pool = useClerk();
  const held = await pool.grab();
  await server.admin("SET GLOBAL offline_mode = ON");
  await expect(held.query("SELECT SLEEP(20)")).rejects.toMatchObject({ code: "CONNECTION_LOST" });
  await held.release();
  const waiting = pool.query("SELECT 1 AS n");
  await expect.poll(() => pool.stats().connectFailures, { timeout: 20_000 }).toBeGreaterThan(0);
  await expect(pool.grab({ timeoutMs: 100 })).rejects.toMatchObject({
    message: expect.stringContaining("SET GLOBAL offline_mode = OFF"),
    cause: { code: "ER_SERVER_OFFLINE_MODE" },
  });
  await server.admin("SET GLOBAL offline_mode = OFF");
  expect(await waiting).toEqual([{ n: 1 }]);
});

test("an account whose login plugin is gone fails at once, and the advice cures it", async () => {
  const pool = useClerk();
  // A pool that has connected before would wait out anything but a permanent error.
  await pool.grab();
  // As after an upgrade from MySQL 8.0.
  await server.admin(
    `UPDATE mysql.user SET plugin = 'mysql_native_password', authentication_string = '' WHERE user = 'clerk'`,
    "FLUSH PRIVILEGES",
  );
  await expect(pool.grab()).rejects.toMatchObject({
    message: expect.stringContaining("IDENTIFIED WITH caching_sha2_password BY"),
    cause: { code: "ER_PLUGIN_IS_NOT_LOADED" },
  });
  expect(pool.stats()).toMatchObject({ connectFailures: 1, timeouts: 0 });
  await server.admin(`ALTER USER clerk IDENTIFIED WITH caching_sha2_password BY '${PASSWORD}'`);
  expect(await useClerk().query("SELECT 1 AS n")).toEqual([{ n: 1 }]);
});
