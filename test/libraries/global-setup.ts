import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { node } from "../package/projects.js";
import { root } from "../support/run.js";

const here = join(root, "test/libraries");

/** Installs the libraries, and builds the package among them, so that all share pg and mysql2. */
export default async function setup(): Promise<void> {
  Object.assign(process.env, {
    // Prisma is the only one that would report its use, or look for an update.
    CHECKPOINT_DISABLE: "1",
    PRISMA_HIDE_UPDATE_MESSAGE: "1",
    // `generate` would download this engine, and then not use it.
    PRISMA_SCHEMA_ENGINE_BINARY: "/bin/true",
  });
  await node(root, ".scripts/install.js", here);
  const installed = join(here, "node_modules/grabpool");
  rmSync(installed, { recursive: true, force: true });
  cpSync(join(root, "package.json"), join(installed, "package.json"));
  await Promise.all([
    node(root, ".scripts/build.js", join(installed, "dist")),
    node(here, "node_modules/prisma/build/index.js", "generate"),
  ]);
}
