import { cp, mkdtemp, readdir, readFile, rm, symlink, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import path from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { loggedIn } from "../../../lib/databases/mysql/client.js";
import { useDatabase } from "../../support/fixtures.js";

const require = createRequire(import.meta.url);
const installed = path.dirname(require.resolve("mysql2/package.json"));

/** A copy of mysql2 that works, but has another name for one member. */
async function withRenamed(member: string) {
  const folder = await mkdtemp(path.join(tmpdir(), "grabpool-mysql2-"));
  onTestFinished(() => rm(folder, { recursive: true }));
  await symlink(path.dirname(installed), path.join(folder, "node_modules"));
  const copy = path.join(folder, "mysql2");
  await cp(installed, copy, { recursive: true, filter: (file) => !file.endsWith("typings") });
  for (const name of await readdir(copy, { recursive: true })) {
    if (!name.endsWith(".js")) continue;
    const source = await readFile(path.join(copy, name), "utf8");
    if (source.includes(member)) {
      await writeFile(path.join(copy, name), source.replaceAll(member, "renamed"));
    }
  }
  return require(copy);
}

test.each(["serverStatus", "eofStatusFlags", "prepareDone", "_fields"])(
  "a mysql2 with no %s is refused by its version, and leaves no session",
  async (member) => {
    const db = await useDatabase("mysql");
    const client = (await withRenamed(member)).createConnection(db.url);
    const { version } = require("mysql2/package.json");
    await expect(loggedIn(client, new AbortController().signal)).rejects.toMatchObject({
      code: "UNSUPPORTED",
      message: expect.stringContaining(
        `mysql2 ${version} is not supported, since it has no "${member}"`,
      ),
    });
    await expect.poll(db.sessions, { timeout: 10_000 }).toEqual([]);
  },
);
