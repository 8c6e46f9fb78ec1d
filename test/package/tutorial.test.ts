import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { filesOf, pages } from "../docs/pages.js";
import { useDatabase } from "../support/fixtures.js";
import { freePort } from "../support/servers/local-server.js";
import { scratch, tarball } from "./context.js";
import { npmInstall, PEERS, succeed } from "./projects.js";

const folder = join(scratch, "tutorial");
const page = pages.find(({ name }) => name === "docs/tutorial.md")!;

function writeFiles(edit = (text: string) => text) {
  for (const [name, text] of filesOf(page)) writeFileSync(join(folder, name), edit(text));
}

beforeAll(async () => {
  mkdirSync(folder);
  writeFiles();
  const packages = [...page.text.matchAll(/^npm install ([^#\n]+)/gm)]
    .flatMap(([, words]) => words!.trim().split(" "))
    .filter((word) => word !== "--save-dev")
    .map((word) => (word.endsWith(".tgz") ? tarball : word));
  await npmInstall(
    folder,
    ...packages,
    PEERS.find((peer) => peer.startsWith("pg@"))!,
  );
}, 400_000);

test("the tutorial's service passes its own tests", async () => {
  expect(await succeed(folder, "npm", "test")).toMatch(/pass 3\b/);
});

test("the tutorial's server keeps tenants apart, shows its pool, and stops", async () => {
  const port = await freePort();
  const server = spawn(process.execPath, ["--import", "tsx", "main.ts"], {
    cwd: folder,
    env: { ...process.env, PORT: String(port) },
    stdio: ["ignore", "pipe", "inherit"],
  });
  onTestFinished(() => void server.kill("SIGKILL"));
  await once(server.stdout, "data");
  const json = async (path: string, init?: RequestInit) =>
    (await fetch(`http://127.0.0.1:${port}${path}`, init)).json();

  expect(await json("/acme/notes", { method: "POST", body: "buy anvils" })).toEqual(["buy anvils"]);
  expect(await json("/globex/notes")).toEqual([]);
  const { pools } = await json("/pool?format=json");
  expect(pools[0].connections.map(({ tag }) => tag).sort()).toEqual(["acme", "globex"]);

  server.kill("SIGINT");
  expect(await once(server, "exit")).toEqual([0, null]);
});

test.each([
  ["postgres", "PostgresPool", "TEXT"],
  ["mysql", "MySqlPool", "VARBINARY(64)"],
] as const)(
  "the tutorial's service moves to %s as its last step says",
  async (kind, base, type) => {
    const { url } = await useDatabase(kind);
    const drop = 'await pool.execute("DROP TABLE IF EXISTS notes");';
    onTestFinished(() => writeFiles());
    writeFiles((text) =>
      text
        .replaceAll("SqlitePool", base)
        .replace("sqlite::memory:", url)
        .replace("id INTEGER", "id SERIAL")
        .replace(/\b(tenant|name) TEXT/g, `$1 ${type}`)
        .replace("await pool.createTables()", `${drop} $&`),
    );
    expect(await succeed(folder, "npm", "test")).toMatch(/pass 3\b/);
  },
);
