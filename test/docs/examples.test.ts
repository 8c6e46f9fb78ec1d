import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { createPool, type SqlPool } from "grabpool";
import { sqlite } from "../conformance/targets/sqlite.js";
import { createDatabase } from "../support/database.js";
import { root } from "../support/run.js";
import { isSelected } from "../support/selection.js";
import { DATABASES, examplesOf, pages } from "./pages.js";
import { runExample } from "./run-example.js";
import { FILES, schemaFor } from "./shop.js";

const examples = pages.flatMap(examplesOf);

beforeAll(() => {
  const folder = mkdtempSync(join(tmpdir(), "grabpool-docs-"));
  for (const [name, text] of Object.entries(FILES)) writeFileSync(join(folder, name), text);
  process.chdir(folder);
  return () => {
    process.chdir(root);
    rmSync(folder, { recursive: true });
  };
});

describe.each(DATABASES.filter(isSelected))("%s runs the example at", (kind) => {
  let database: { url: string; drop(): Promise<void> };
  let admin: SqlPool;

  beforeAll(async () => {
    database = await (kind === "sqlite" ? sqlite.open() : createDatabase(kind));
    admin = createPool(database.url, { max: 1 });
  });
  afterAll(async () => {
    await admin.close();
    await database.drop();
  });

  async function toEmpty(): Promise<string[]> {
    if (kind === "postgres") return ["DROP SCHEMA public CASCADE", "CREATE SCHEMA public"];
    if (kind === "mysql") {
      const name = admin.url.path!.replace("/", "");
      return [`DROP DATABASE ${name}`, `CREATE DATABASE ${name} CHARSET utf8mb4`, `USE ${name}`];
    }
    const tables = await admin.query("SELECT name FROM sqlite_schema WHERE type = 'table'");
    return tables.map(({ name }) => `DROP TABLE ${name}`);
  }

  /** Accounts belong to the whole server, so those that an example names get names of their own. */
  async function withAccounts(code: string): Promise<string> {
    vi.stubEnv("ALICE_PASSWORD", "secret");
    for (const account of ["alice", "auditor"].filter((name) => code.includes(`"${name}"`))) {
      const name = `${account}_${randomBytes(6).toString("hex")}`;
      await admin.execute(`CREATE ROLE ${name} LOGIN PASSWORD 'secret' ROLE CURRENT_USER`);
      onTestFinished(async () => void (await admin.execute(`DROP ROLE ${name}`)));
      code = code.replaceAll(`"${account}"`, `"${name}"`);
    }
    return code;
  }

  for (const { place, code } of examples.filter(({ databases }) => databases.includes(kind))) {
    test(place, async () => {
      const statements = await toEmpty();
      await admin.use(async (connection) => {
        for (const sql of statements) await connection.execute(sql);
        for (const [sql, values] of schemaFor(code, kind)) await connection.execute(sql, values);
      });
      await runExample(await withAccounts(code), database.url);
    });
  }
});

test("only a mark with a reason keeps an example from running", () => {
  const databasesOf = (before: string, fence = "```ts") =>
    examplesOf({ name: "page.md", text: `${before}\n\n${fence}\nwork();\n\`\`\`\n` })[0]!.databases;
  expect(databasesOf("")).toEqual(DATABASES);
  expect(databasesOf("", "  ```typescript title")).toEqual(DATABASES);
  expect(databasesOf("<!-- not run: of another block -->\n\nText.")).toEqual(DATABASES);
  expect(databasesOf("<!-- run on: postgres -->")).toEqual(["postgres"]);
  expect(databasesOf("<!-- not run: it needs Oracle -->")).toEqual([]);
  expect(() => databasesOf("<!-- not run -->")).toThrow("page.md:3");
  expect(() => databasesOf("<!-- run on: oracle -->")).toThrow("page.md:3");
});

test("an address that is not redirected is refused", async () => {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close());
  const code = `import mysql from "mysql2/promise";
    await mysql.createConnection("mysql://127.0.0.1:${(server.address() as AddressInfo).port}");`;
  await expect(runExample(code, "sqlite::memory:")).rejects.toThrow("tried to reach");
});
