// @module-tag private-server
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import mysql from "mysql2/promise";
import pg from "pg";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { connectRaw } from "../support/raw-connection.js";
import { startServer, type LocalServer } from "../support/servers/index.js";
import { run } from "../support/servers/programs.js";

describe.each(["mysql", "postgres"] as const)("a throwaway %s server", (kind) => {
  let server: LocalServer;

  beforeAll(async () => {
    server = await startServer(kind, { tls: true, args: ["--max_connections=567"] });
  });
  afterAll(() => server?.stop());

  async function query(sql: string, url = server.url) {
    const connection = await connectRaw(kind, url);
    return connection.query(sql).finally(connection.close);
  }

  test.each([
    { password: "wrong" },
    { username: "stranger", password: "wrong" },
    { username: "root", password: "wrong" },
  ])("refuses the account %o", async (account) => {
    const url = Object.assign(new URL(server.url), account).href;
    // MySQL gives an unknown user a login method at random, and from 8.4 one of them is off.
    await expect(query("SELECT 1", url)).rejects.toThrow(
      /denied|authentication failed|'mysql_native_password' is not loaded/,
    );
  });

  test("lets its admin create users and roles", async () => {
    await query("CREATE USER ann");
    await query("CREATE ROLE clerk");
    await expect(query("GRANT clerk TO ann")).resolves.toEqual([]);
  });

  test("lets arguments override its defaults", async () => {
    const setting = kind === "mysql" ? "@@max_connections" : "current_setting('max_connections')";
    expect(await query(`SELECT CONCAT(${setting}) AS n`)).toEqual([{ n: "567" }]);
  });

  test("has a certificate that verifies against its own authority only", async () => {
    const { ca, otherCa, clientCert, clientKey } = server.certificates!;
    const connect = async (authority: string) => {
      const [ca, cert, key] = [authority, clientCert, clientKey].map((file) => readFileSync(file));
      const ssl = { ca, cert, key, rejectUnauthorized: true };
      const client =
        kind === "mysql"
          ? await mysql.createConnection({ uri: server.url, ssl })
          : await new pg.Client({ connectionString: server.url, ssl }).connect();
      await client.end();
    };
    await connect(ca);
    await expect(connect(otherCa)).rejects.toThrow(/certificate/);
  });

  test("keeps a commit across a kill and a restart", async () => {
    const { url } = server;
    const bystander = await connectRaw(kind, url);
    await query("CREATE TABLE notes (n int)");
    await query("INSERT INTO notes VALUES (7)");
    await server.kill();
    await expect(bystander.query("SELECT 1")).rejects.toThrow();
    await server.restart();
    expect(await query("SELECT n FROM notes", url)).toEqual([{ n: 7 }]);
  });

  test("leaves nothing behind when stopped", async () => {
    const bystander = await connectRaw(kind, server.url);
    await server.stop();
    expect(existsSync(server.folder)).toBe(false);
    await expect(bystander.query("SELECT 1")).rejects.toThrow();
  });

  test("reports the server's own words when it cannot start", async () => {
    await expect(startServer(kind, { args: ["--nonsense=1"] })).rejects.toThrow("nonsense");
  }, 120_000);
});

test.each(["SIGINT", "SIGKILL"] as const)(
  "a workspace and its program end when their owner gets %s",
  async (signal) => {
    const script = `
      import { Workspace } from "${new URL("../support/servers/workspace.ts", import.meta.url)}";
      const workspace = await Workspace.create("orphan");
      const { pid } = await workspace.start("sleep", ["60"]);
      console.log(JSON.stringify({ pid, folder: workspace.folder }));`;
    const owner = spawn(process.execPath, ["--import=tsx", "--input-type=module", "-e", script], {
      detached: true,
      stdio: ["ignore", "pipe", "inherit"],
    });
    const [line] = await once(createInterface(owner.stdout), "line");
    const { pid, folder } = JSON.parse(line);
    expect(existsSync(folder)).toBe(true);

    // To the whole group, as a terminal does.
    process.kill(-owner.pid!, signal);
    await expect.poll(() => existsSync(folder), { timeout: 20_000 }).toBe(false);
    const { stdout } = await run("ps", ["-A", "-o", "pid=", "-o", "stat="]);
    expect(stdout).not.toMatch(new RegExp(`^ *${pid} +[^Z ]`, "m"));
  },
);
