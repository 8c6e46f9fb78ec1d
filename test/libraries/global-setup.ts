import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { node, succeed } from "../package/projects.js";
import { root } from "../support/run.js";

const here = join(root, "test/libraries");

/** `npm ci` is slow, so it runs only for other packages than last time. */
async function install(): Promise<void> {
  const wanted = ["package.json", "package-lock.json"]
    .map((it) => readFileSync(join(here, it)))
    .join("");
  const record = join(here, "node_modules/.installed");
  if (existsSync(record) && readFileSync(record, "utf8") === wanted) return;
  await succeed(
    here,
    "npm",
    "ci",
    "--ignore-scripts",
    "--prefer-offline",
    "--no-audit",
    "--no-fund",
  );
  writeFileSync(record, wanted);
}

/** Installs the libraries, and builds the package among them, so that all share pg and mysql2. */
export default async function setup(): Promise<void> {
  Object.assign(process.env, {
    // Prisma is the only one that would report its use, or look for an update.
    CHECKPOINT_DISABLE: "1",
    PRISMA_HIDE_UPDATE_MESSAGE: "1",
    // `generate` would download this engine, and then not use it.
    PRISMA_SCHEMA_ENGINE_BINARY: "/bin/true",
  });
  await install();
  const installed = join(here, "node_modules/grabpool");
  rmSync(installed, { recursive: true, force: true });
  cpSync(join(root, "package.json"), join(installed, "package.json"));
  await Promise.all([
    node(root, ".scripts/build.js", join(installed, "dist")),
    node(here, "node_modules/prisma/build/index.js", "generate"),
  ]);
}
