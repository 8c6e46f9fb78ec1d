import real, { type Pool, type PoolOptions, type RowDataPacket } from "mysql2/promise";
import { onTestFinished, vi } from "vitest";
import ours, { type DropInOptions } from "grabpool/mysql2";
import { useDatabase } from "../../support/fixtures.js";

export const modules = [
  { name: "mysql2/promise", mysql: real },
  { name: "grabpool/mysql2", mysql: ours },
];

/** A database with a table `t`, and a pool on it, until the end of the test. */
export async function useEither(mysql: { createPool(config: PoolOptions): Pool }, options = {}) {
  const db = await useTable();
  const pool = mysql.createPool({ uri: db.url, ...options });
  onTestFinished(() => pool.end());
  return { db, pool };
}

/** The same for the stand-in alone, with one connection unless told otherwise. */
export async function useDropIn(options: PoolOptions = {}, own: DropInOptions = {}) {
  const db = await useTable();
  const pool = ours.createPool({ uri: db.url, connectionLimit: 1, ...options }, own);
  onTestFinished(() => pool.grabpool.close({ graceMs: 0 }));
  return { db, pool };
}

export async function one(on: Pick<Pool, "query">, sql: string) {
  const [[row]] = await on.query<RowDataPacket[]>(sql);
  return Object.values(row!)[0];
}

export const failure = (work: Promise<unknown>) =>
  work.then(
    () => Promise.reject(new Error("it should have failed")),
    (error) => error,
  );

/** A query that gives 100 000 wide rows. */
export const MANY_ROWS = `SELECT REPEAT('x', 200) AS v FROM ${[..."abcde"]
  .map((name) => `(SELECT 0 ${[..."123456789"].map((n) => `UNION SELECT ${n}`).join(" ")}) ${name}`)
  .join(", ")}`;

async function useTable() {
  const db = await useDatabase("mysql");
  await db.admin("CREATE TABLE t (id INT PRIMARY KEY AUTO_INCREMENT, name VARCHAR(20))");
  return db;
}

/** The callback connection under a promise connection, with the members that its types omit. */
export const coreOf = (connection: { connection: unknown }) => Object(connection.connection);

/** The settings that mysql2 keeps on its callback pool. */
export const configOf = (pool: Pool) => Object(pool.pool.config);

/** Collects what is printed as a warning, by either module, until the end of the test. */
export function useWarnings() {
  const warnings: string[] = [];
  const note = (message: unknown) => void warnings.push(String(message));
  const spies = [vi.spyOn(process, "emitWarning"), vi.spyOn(console, "error")];
  for (const spy of spies) spy.mockImplementation(note);
  onTestFinished(() => spies.forEach((spy) => spy.mockRestore()));
  return warnings;
}

/** MySQL 5.7 refuses mysql2's own `changeUser` if it comes with connection attributes. */
export const CAN_CHANGE_USER = { flags: ["-CONNECT_ATTRS"] };
