import { execFile } from "node:child_process";
import path from "node:path";
import { expect, onTestFinished } from "vitest";
import { createPool } from "grabpool";
import { mysql } from "../../conformance/targets/mysql.js";
import { postgres } from "../../conformance/targets/postgres.js";
import { sqlite } from "../../conformance/targets/sqlite.js";
import type { Target } from "../../conformance/targets/target.js";
import { sharedServerVersion } from "../../support/database.js";
import { findIn, findOrInstall } from "../../support/servers/programs.js";

/** A database's own programs. */
export interface Client {
  target: Target;
  /** Runs a file, and rejects at its first error. */
  load(url: string, script: Buffer): Promise<unknown>;
  dump(url: string, options: string[]): Promise<Buffer>;
  /** With these, a dump shows all that a script can make, and nothing of when or where. */
  everything: string[];
}

/** Gives what a program writes. A failure carries its error output. */
export function pipe(program: string, args: string[], input?: Buffer, env = {}): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const options = { encoding: "buffer", env: { ...process.env, ...env } } as const;
    const child = execFile(program, args, options, (error, out) =>
      error ? reject(error) : resolve(out),
    );
    // A program that stops reading says why by its exit.
    child.stdin!.on("error", () => {}).end(input);
  });
}

async function emptyDatabase({ target }: Client): Promise<string> {
  const { url, drop } = await target.open();
  onTestFinished(() => drop());
  return url;
}

/** What the dump program writes of the database that a script makes. */
export async function dumpOf(client: Client, script: Buffer, options: string[]): Promise<Buffer> {
  const url = await emptyDatabase(client);
  await client.load(url, script);
  return client.dump(url, options);
}

/** Loads a script through the client and through a pool. It is given the name of its database. */
export async function expectSameResult(client: Client, script: (name: string) => Buffer) {
  async function resultOf(load: Client["load"]) {
    const url = await emptyDatabase(client);
    const name = path.basename(new URL(url).pathname);
    await load(url, script(name));
    const dump = await client.dump(url, client.everything);
    return dump.toString("latin1").replaceAll(name, "the_database");
  }
  const expected = await resultOf(client.load);
  expect(expected).toMatch(/^(INSERT INTO|COPY) /m);
  expect(await resultOf(loadByPool)).toBe(expected);
}

async function loadByPool(url: string, script: Buffer) {
  const pool = createPool(url, { max: 1 });
  await pool.executeScript(script).finally(() => pool.close());
}

/** MySQL's programs are beside its server, if that was named. */
async function runMySqlProgram(
  [ofMySql, ofMariaDb]: string[],
  url: string,
  args: string[],
  input?: Buffer,
) {
  const { flavour, major } = sharedServerVersion("mysql");
  const names = flavour === "mariadb" ? [ofMariaDb, ofMySql] : [ofMySql];
  const server = process.env.GRABPOOL_MYSQL_PROGRAM;
  const program =
    (server && findIn([path.dirname(server)], names)) ||
    (await findOrInstall({ names, debianPackage: "mariadb-client" }));
  const { hostname, port, username, password, pathname } = new URL(url);
  const login = [
    "--no-defaults",
    "--protocol=tcp",
    `--host=${hostname}`,
    `--port=${port || 3306}`,
    `--user=${decodeURIComponent(username)}`,
    "--default-character-set=utf8mb4",
    flavour === "mariadb" ? "--skip-ssl" : "--ssl-mode=DISABLED",
    ...(flavour === "mysql" && major >= 8 ? ["--get-server-public-key"] : []),
  ];
  const env = { MYSQL_PWD: decodeURIComponent(password) };
  return pipe(program, [...login, ...args, pathname.slice(1)], input, env);
}

export const mysqlClient: Client = {
  target: mysql,
  load(url, script) {
    const { flavour, major } = sharedServerVersion("mysql");
    const args = [
      "--comments",
      // conda-forge's client of MySQL 9 is built with a collation that is not the stock one.
      "--init-command=SET NAMES utf8mb4, time_zone = '+00:00'",
      // Without this, later ones refuse \G.
      ...(flavour === "mysql" && major >= 9 ? ["--loose-commands"] : []),
    ];
    return runMySqlProgram(["mysql", "mariadb"], url, args, script);
  },
  dump(url, options) {
    const own = sharedServerVersion("mysql").flavour === "mysql" ? ["--set-gtid-purged=OFF"] : [];
    const args = ["--no-tablespaces", ...own, ...options];
    return runMySqlProgram(["mysqldump", "mariadb-dump"], url, args);
  },
  everything: ["--skip-comments", "--routines", "--events", "--hex-blob"],
};

/** pg_dump refuses a server that is newer than itself, so a named server's own programs come first. */
async function runPostgresProgram(name: string, args: string[], input?: Buffer) {
  const server = process.env.GRABPOOL_POSTGRES_PROGRAM;
  const beside = server && findIn([path.dirname(server)], [name]);
  // Debian's are links to one wrapper, which goes by the name that it is called by.
  if (!beside) await findOrInstall({ names: [name], debianPackage: "postgresql-client" });
  return pipe(beside || name, args, input);
}

export const postgresClient: Client = {
  target: postgres,
  load: (url, script) =>
    runPostgresProgram("psql", ["-Xq", "-v", "ON_ERROR_STOP=1", "-f", "-", "-d", url], script),
  async dump(url, options) {
    const dump = await runPostgresProgram("pg_dump", [...options, "-d", url]);
    // Each dump has a random key.
    const text = dump.toString("latin1").replace(/^(\\(un)?restrict) .*/gm, "$1 key");
    return Buffer.from(text, "latin1");
  },
  everything: [],
};

async function runSqlite(url: string, commands: string[], input?: Buffer) {
  const program = await findOrInstall({ names: ["sqlite3"], debianPackage: "sqlite3" });
  const file = url.slice("sqlite:".length);
  return pipe(program, ["-batch", "-bail", "-init", "/dev/null", file, ...commands], input);
}

export const sqliteClient: Client = {
  target: sqlite,
  load: (url, script) => runSqlite(url, [], script),
  dump: (url, options) => runSqlite(url, [[".dump", ...options].join(" ")]),
  everything: [],
};
