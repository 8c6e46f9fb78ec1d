import { rm } from "node:fs/promises";
import path from "node:path";
import { kinds } from "./kinds.js";
import { engines, type LocalServer, startServer } from "./local-server.js";
import type { Instance } from "./engine.js";
import { run } from "./programs.js";
import { Workspace } from "./workspace.js";

/** Several servers share a small machine. */
const SMALL = [
  "--innodb-buffer-pool-size=32M",
  "--innodb-redo-log-capacity=16M",
  "--innodb-log-writer-threads=OFF",
  "--performance-schema=OFF",
];

let modern: Promise<boolean> | undefined;
let template: Promise<string> | undefined;

/** Whether the tests' servers are MySQL 8.4 or later, which says "source" and "replica". */
export function isModernMySql(): Promise<boolean> {
  const program = process.env[kinds.mysql.programVariable];
  if (!program) return Promise.resolve(false);
  return (modern ??= run(program, ["--no-defaults", "--version"]).then(
    ({ stdout }) => !stdout.includes("MariaDB") && Number(/Ver (\d+\.\d)/.exec(stdout)?.[1]) >= 8.4,
  ));
}

/** Starts one server of a cluster. `args` may use MariaDB's words. */
export async function startNode(args: string[], password?: string): Promise<LocalServer> {
  if (!(await isModernMySql())) return startServer("mysql", { args, password });
  const plugins = "--plugin-load-add=semisync_source.so;semisync_replica.so";
  const all = [...SMALL, plugins, ...args.map(inModernWords)];
  return startServer("mysql", { args: all, password, initialise: copyTemplate });
}

/** Runs statements that are written in MariaDB's words. */
export async function tell(node: LocalServer, ...statements: string[]) {
  return node.admin(...((await isModernMySql()) ? statements.map(inModernWords) : statements));
}

function inModernWords(text: string): string {
  return text
    .replace("CHANGE MASTER", "CHANGE REPLICATION SOURCE")
    .replace("SLAVE", "REPLICA")
    .replaceAll("slave", "replica")
    .replaceAll("master", "source");
}

/** Making a data folder takes MySQL far longer than starting on one. */
async function copyTemplate(instance: Instance): Promise<void> {
  template ??= makeTemplate(instance);
  await instance.workspace.run("cp", ["-R", await template, instance.data]);
}

async function makeTemplate(like: Instance): Promise<string> {
  const workspace = await Workspace.create("template");
  const data = workspace.path("data");
  await engines.mysql.initialise({ ...like, workspace, data });
  // It holds the server's UUID.
  await rm(path.join(data, "auto.cnf"));
  return data;
}
