import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { TestProject } from "vitest/node";
import { root } from "../support/run.js";
import { makeProject, node, npmInstall, PEERS, succeed, tools } from "./projects.js";

declare module "vitest" {
  interface ProvidedContext {
    /** `bare` is a project with the package alone, and `full` one with optional peers too. */
    packed: { scratch: string; tarball: string; bare: string; full: string };
  }
}

/** Packs and installs once for all the tests, and returns what removes it all. */
export default async function setup(project: TestProject): Promise<() => void> {
  const scratch = mkdtempSync(join(tmpdir(), "grabpool-package-"));
  const remove = () => rmSync(scratch, { recursive: true, force: true });
  try {
    await Promise.all([
      node(root, ".scripts/install.js", tools),
      succeed(root, "npm", "pack", "--pack-destination", scratch),
    ]);
    const tarball = join(scratch, readdirSync(scratch)[0]);
    const [bare, full] = ["bare", "full"].map((name) => makeProject(join(scratch, name)));
    await Promise.all([npmInstall(bare, tarball), npmInstall(full, tarball, ...PEERS)]);
    project.provide("packed", { scratch, tarball, bare, full });
    return remove;
  } catch (error) {
    remove();
    throw error;
  }
}
