// What the version of Node cannot change.
import { cpSync, existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { root } from "../support/run.js";
import { ALL_ANSWER, bare, full, mysql, names, scratch, tarball, urls } from "./context.js";
import { makeProject, node, npmInstall, PEERS, succeed, tool } from "./projects.js";

const ESM_ONLY_KYSELY = "kysely@0.29.10";

/** The work tree as a repository of its own, so that uncommitted changes are tested too. */
async function asRepository() {
  const copy = join(scratch, "repository");
  const git = (cwd: string, command: string) => succeed(cwd, "git", ...command.split(" "));
  const files = await git(root, "ls-files --cached --others --exclude-standard");
  for (const file of files.split("\n")) {
    if (existsSync(join(root, file))) cpSync(join(root, file), join(copy, file));
  }
  await git(copy, "init");
  await git(copy, "add .");
  await git(copy, "-c user.name=test -c user.email=test@example.invalid commit -m Copy");
  return `git+${pathToFileURL(copy)}`;
}

test("npm installs it from a git URL", async () => {
  const project = makeProject(join(scratch, "git"));
  await npmInstall(project, await asRepository());
  expect(await node(project, "main.cjs", mysql)).toBe("42");
});

test("pnpm installs it, here beside a Kysely that is ESM only", async () => {
  const project = makeProject(join(scratch, "pnpm"));
  const peers = PEERS.map((peer) => (peer.startsWith("kysely@") ? ESM_ONLY_KYSELY : peer));
  const flags = ["--prefer-offline", "--config.hoist=false"];
  await node(project, tool("pnpm/bin/pnpm.cjs"), "add", ...flags, tarball, "tsyringe", ...peers);
  expect(await node(project, "main.cjs", ...urls)).toBe(ALL_ANSWER);
  expect(await node(project, "entry-points.mjs", mysql, ...names)).toBe("42");
});

test.each([
  ["bun", ["--no-install"]],
  ["deno", ["run", "--allow-all"]],
])("%s loads every entry point, and queries each database", async (name, flags) => {
  // Neither has any reason to call home.
  Object.assign(process.env, { DENO_NO_UPDATE_CHECK: "1", DO_NOT_TRACK: "1" });
  const start = (...args: string[]) => succeed(full, tool(`.bin/${name}`), ...flags, ...args);
  expect(await start("entry-points.mjs", mysql, ...names)).toBe("42");
  expect(await start("main.cjs", ...urls)).toBe(ALL_ANSWER);
});

test("ts-jest checks and runs a test", async () => {
  const compilerOptions = { strict: true, esModuleInterop: true, target: "es2022" };
  writeFileSync(join(full, "tsconfig.json"), JSON.stringify({ compilerOptions }));
  const config = JSON.stringify({ transform: { "\\.ts$": tool("ts-jest") } });
  const flags = ["--json", "--no-cache", `--cacheDirectory=${scratch}/ts-jest`, "--config", config];
  const report = await node(full, tool("jest/bin/jest.js"), ...flags, "typed.spec");
  expect(JSON.parse(report)).toMatchObject({ success: true, numPassedTests: 1 });
});

/** Checks a program both as CommonJS and as an ES module, with the libraries' declarations. */
function typeCheck(project: string, tsc: string, module: string, name: string, more: string[]) {
  const files = [`${name}.cts`, `${name}.mts`];
  for (const file of files) cpSync(join(project, `${name}.ts`), join(project, file));
  const flags = `--strict --noEmit --target es2022 --lib es2022 --module ${module}`;
  return node(project, tsc, ...flags.split(" "), ...files, ...more);
}

test.each([
  ["node16", tool("typescript/bin/tsc")],
  ["nodenext", join(root, "node_modules/typescript/bin/tsc")],
])("it type-checks under %s with no optional peer, with one set of types", async (module, tsc) => {
  const mixed = `import { open } from "./typed.cjs"; import { main } from "./typed.mjs"; main(open(""));`;
  writeFileSync(join(bare, "mixed.mts"), mixed);
  expect(await typeCheck(bare, tsc, module, "typed", ["mixed.mts"])).toBe("");
});

test("the dialect's type fits both the Kysely of import and that of require", async () => {
  const tsc = tool("typescript/bin/tsc");
  expect(await typeCheck(full, tsc, "node16", "typed-kysely", ["--skipLibCheck"])).toBe("");
});

test("publint and are-the-types-wrong find nothing", async () => {
  expect(await succeed(root, tool(".bin/publint"), "--strict", tarball)).toContain("All good");
  const subpaths = names.map((name) => name.replace("grabpool", "."));
  const report = await succeed(root, tool(".bin/attw"), tarball, "--entrypoints", ...subpaths);
  expect(report).toContain("No problems found");
});
