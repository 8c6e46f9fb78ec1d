// @module-tag long
import { execFile } from "node:child_process";
import { mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { afterAll, beforeAll, expect, test } from "vitest";
import { ENDLESS } from "./support.js";

const root = fileURLToPath(new URL("../../..", import.meta.url));
let folder: string;

const node = (args: string[], cwd = folder) =>
  promisify(execFile)(process.execPath, args, { cwd, timeout: 110_000, killSignal: "SIGKILL" });

const OPEN = `const pool = createPool("sqlite::memory:", { exitWhenIdle: true });`;
const QUERY = `${OPEN} pool.query("SELECT 42 AS n").then(([{ n }]) => console.log("got " + n));`;
const IMPORT = `import { createPool } from "./dist/index.mjs";`;

beforeAll(async () => {
  folder = mkdtempSync(join(tmpdir(), "grabpool-sqlite-"));
  symlinkSync(join(root, "node_modules"), join(folder, "node_modules"), "junction");
  writeFileSync(join(folder, "package.json"), '{ "type": "module" }');
  writeFileSync(join(folder, "query.js"), IMPORT + QUERY);
  await node([".scripts/build.js", join(folder, "dist"), "--no-types"], root);
});
afterAll(() => rmSync(folder, { recursive: true, force: true }));

const FROM_SOURCE = `import { createPool } from "./lib/index.ts"; ${QUERY}`;

test.each([
  ["import", ["query.js"], undefined],
  ["require", ["-e", `const { createPool } = require("./dist/index.js"); ${QUERY}`], undefined],
  ["--input-type", ["--input-type=module", "-e", IMPORT + QUERY], undefined],
  ["--test", ["--test", "query.js"], undefined],
  ["tsx", ["--import", "tsx", "--input-type=module", "-e", FROM_SOURCE], root],
])("a worker starts under %s, in silence, and lets the process end", async (_, args, cwd) => {
  expect(await node(args, cwd)).toEqual({ stdout: expect.stringContaining("got 42"), stderr: "" });
});

test.each([
  ["a timeout", `await pool.query(sql, [], { timeoutMs: 50 }).catch(() => {});`],
  ["a forced close", `pool.query(sql).catch(() => {}); await pool.close({ graceMs: 50 });`],
  ["process.exit", `pool.query(sql); setTimeout(() => process.exit(), 50);`],
])("an endless query lets the process end after %s", async (_, ending) => {
  const script = `${IMPORT} ${OPEN} const sql = "${ENDLESS}"; await pool.start(); ${ending}`;
  expect(await node(["--input-type=module", "-e", script])).toEqual({ stdout: "", stderr: "" });
});
