import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createPool } from "grabpool";
import { createDatabase, type ServerKind } from "../../support/database.js";
import { Relay } from "../../support/relay.js";

export const ROWS = 1500;

const SCHEMA = [
  "CREATE TABLE free (id INTEGER PRIMARY KEY)",
  "CREATE TABLE locked (id INTEGER PRIMARY KEY)",
  "CREATE TABLE big (id INTEGER PRIMARY KEY, filler VARCHAR(200))",
  "CREATE TABLE written (work INTEGER)",
  "INSERT INTO free VALUES (1), (2), (3)",
  "INSERT INTO locked VALUES (1), (2), (3)",
  `INSERT INTO big VALUES ${Array.from({ length: ROWS }, (_, id) => `(${id}, '${"x".repeat(200)}')`)}`,
];

/** A database, and what can be done to it behind a pool's back. */
export interface Stage {
  url: string;
  admin(sql: string): Promise<Record<string, unknown>[]>;
  /** Statements that make others wait, and the one that lets them go on. */
  lock: string[];
  unlock: string;
  /** Ways to end connections. Each gets a number with which to choose one. */
  kills: Record<string, (choice: number) => unknown>;
  hasConnections(): Promise<boolean>;
  drop(): Promise<void>;
}

export async function serverStage(kind: ServerKind): Promise<Stage> {
  const db = await createDatabase(kind);
  for (const sql of SCHEMA) await db.admin(sql);
  const relay = await Relay.start(db.url);
  let killing = Promise.resolve();
  const kill = async (choice: number) => {
    const sessions = await db.sessions();
    if (sessions.length > 0) await db.kill(sessions[choice % sessions.length]!.id);
  };
  return {
    url: relay.url,
    admin: db.admin,
    lock: kind === "mysql" ? ["LOCK TABLES locked WRITE"] : ["BEGIN", "LOCK TABLE locked"],
    unlock: kind === "mysql" ? "UNLOCK TABLES" : "COMMIT",
    kills: {
      cut: () => relay.cut(),
      // One at a time, since they share a connection.
      kill: (choice) => (killing = killing.then(() => kill(choice))),
    },
    hasConnections: async () => relay.open > 0 || (await db.sessions()).length > 0,
    drop: () => relay.close().then(() => db.drop()),
  };
}

export async function sqliteStage(): Promise<Stage> {
  const folder = await mkdtemp(join(tmpdir(), "grabpool-"));
  const url = `sqlite:${join(folder, "ends.db")}`;
  const own = createPool(`${url}?busy_timeout=100`, { max: 1 });
  const connection = await own.grab();
  const admin = (sql: string) => connection.query(sql);
  const untilFree = (sql: string) =>
    admin(sql).catch((error) => (isBusy(error) ? untilFree(sql) : Promise.reject(error)));
  for (const sql of ["PRAGMA journal_mode = WAL", ...SCHEMA]) await admin(sql);
  return {
    url,
    admin: untilFree,
    // Only writers ever wait.
    lock: ["BEGIN IMMEDIATE"],
    unlock: "COMMIT",
    kills: {},
    // A file can leave WAL mode only while no other connection has it open.
    async hasConnections() {
      const refusal = await admin("PRAGMA journal_mode = DELETE").catch((error) => error);
      await untilFree("PRAGMA journal_mode = WAL");
      return isBusy(refusal);
    },
    drop: () => own.close({ graceMs: 0 }).then(() => rm(folder, { recursive: true })),
  };
}

const isBusy = (error) => String(error.code).startsWith("SQLITE_BUSY");
