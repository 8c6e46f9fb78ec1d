import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import net from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { useDatabase, usePool } from "../../support/fixtures.js";
import { withQuery } from "../../support/url.js";

const urlWith = async (query: string) => withQuery((await useDatabase("mysql")).url, query);

test("init-command runs before setup, on a new session and after a reset", async () => {
  const url = await urlWith(
    "init-command=SET %40a = 'init';&sql_mode='ANSI_QUOTES'&sessionVariables=wait_timeout=777",
  );
  const pool = usePool(url, { max: 1, setup: (it) => it.execute("SET @b = CONCAT(@a, '!')") });
  const state = () =>
    pool.queryOne(`SELECT CAST(@b AS CHAR) AS b, @@sql_mode AS mode, @@wait_timeout AS secs,
      @mine IS NULL AS clean, CONNECTION_ID() AS id`);
  const first = await state();
  expect(first).toMatchObject({ b: "init!", mode: "ANSI_QUOTES", secs: 777, clean: 1 });
  await pool.use((it) => it.execute("SET @a = 1, @mine = 1, sql_mode = '', wait_timeout = 5"));
  expect(await state()).toEqual(first);
});

test("an init-command that the server refuses is named", async () => {
  const pool = usePool(await urlWith("init_command=SET no_such_variable = 1"));
  await expect(pool.query("SELECT 1")).rejects.toThrow(/"init_command" failed: .*no_such_variable/);
});

test("an init-command that would shift timestamps is refused", async () => {
  const pool = usePool(await urlWith("init_command=SET time_zone = '-03:00'"));
  await expect(pool.query("SELECT 1")).rejects.toThrow(/"init_command" changes the time zone/);
});

test("a collation and compression take effect", async () => {
  const pool = usePool(await urlWith("collation=utf8mb4_bin&compression-algorithms=zlib"));
  expect(await pool.query("SELECT @@collation_connection AS c")).toEqual([{ c: "utf8mb4_bin" }]);
  expect(await pool.query("SHOW STATUS LIKE 'Compression'")).toMatchObject([{ Value: "ON" }]);
});

// Not every server has a plugin that asks for the password itself, so a fake one does.
describe("a server that asks for the password in clear text", () => {
  const packet = (sequence: number, body: string) =>
    Buffer.concat([Buffer.from([body.length, 0, 0, sequence]), Buffer.from(body, "latin1")]);
  const GREETING =
    "\x0a8.0.0\0\x01\0\0\0abcdefgh\0\x00\x82\x21\x02\0\x08\0\x15" +
    `${"\0".repeat(10)}abcdefghijkl\0mysql_native_password\0`;

  async function logIn(overSocket: boolean, query: string) {
    let received = "";
    const server = net.createServer((socket) => {
      socket.on("error", () => {}).write(packet(0, GREETING));
      socket.on("data", (data: Buffer) => {
        received += data.toString("latin1");
        if (data[3] === 1) socket.write(packet(2, "\xfemysql_clear_password\0"));
        else socket.end(packet(4, "\xff\x15\x04#28000Access denied"));
      });
    });
    const folder = mkdtempSync(join(tmpdir(), "grabpool-"));
    onTestFinished(() => {
      server.close();
      rmSync(folder, { recursive: true, force: true });
    });
    const path = join(folder, "s");
    await once(server.listen(overSocket ? { path } : { host: "127.0.0.1", port: 0 }), "listening");
    const place = overSocket
      ? `/?socket=${path}`
      : `127.0.0.1:${(server.address() as net.AddressInfo).port}/?`;
    const error = await usePool(`mysql://u:hunter@${place}&${query}`)
      .query("SELECT 1")
      .catch((error) => error);
    return { sent: received.includes("hunter"), message: error.message };
  }

  test("gets it over a socket, if that is allowed", async () => {
    expect(await logIn(true, "enable-cleartext-plugin=1")).toMatchObject({ sent: true });
    expect(await logIn(true, "")).toEqual({
      sent: false,
      message: expect.stringContaining("enable-cleartext-plugin=true"),
    });
  });

  test("never gets it over plain TCP", async () => {
    expect(await logIn(false, "enable-cleartext-plugin=1")).toEqual({
      sent: false,
      message: expect.stringContaining("only over TLS"),
    });
  });
});
