import { randomBytes } from "node:crypto";
import { inject } from "vitest";
import { connectRaw, type RawConnection, type Row } from "./raw-connection.js";
import type { ServerKind } from "./servers/kinds.js";
import type { ServerVersion } from "./servers/version.js";
import { until } from "./until.js";

export type { ServerKind };

export interface Session {
  id: number;
  /** The running statement, or null when the session is idle. */
  query: string | null;
}

export interface TestDatabase {
  readonly kind: ServerKind;
  readonly name: string;
  /** Names this database and an account that may create users, roles and databases. */
  readonly url: string;
  /** Runs a statement on one raw connection to this database, with the driver's placeholders. */
  admin<R = Row>(sql: string, params?: unknown[]): Promise<R[]>;
  /** The server's process list for this database, without the connection of `admin`. */
  sessions(): Promise<Session[]>;
  /** Ends a session from the server's side, and waits until it has left the process list. */
  kill(id: number): Promise<void>;
  /** Ends the remaining sessions and drops the database. May be called twice. */
  drop(): Promise<void>;
}

interface Process {
  Id: number;
  db: string | null;
  Command: string;
  State: string | null;
  Info: string | null;
}

interface Dialect {
  create(name: string): string;
  drop(name: string): string;
  sessions(server: RawConnection, name: string, adminId: number): Promise<Session[]>;
  kill(server: RawConnection, id: number): Promise<unknown>;
}

const dialects: Record<ServerKind, Dialect> = {
  mysql: {
    create: (name) => `CREATE DATABASE ${name} CHARACTER SET utf8mb4`,
    drop: (name) => `DROP DATABASE IF EXISTS ${name}`,
    async sessions(server, name, adminId) {
      // MySQL 9 fails to read information_schema.PROCESSLIST while any statement in it has an emoji.
      const all = await server.query<Process>("SHOW FULL PROCESSLIST");
      // On 5.7, an idle session that is killed just as another connects can stay listed, with no socket.
      const isOld =
        (await server.query("SELECT 1 FROM DUAL WHERE VERSION() LIKE '5.7.%'")).length > 0;
      return all
        .filter(({ Id, db }) => db === name && Number(Id) !== adminId)
        .filter(({ Command, State }) => !(isOld && Command === "Killed" && State === ""))
        .map(({ Id, Info }) => ({ id: Number(Id), query: Info }))
        .sort((a, b) => a.id - b.id);
    },
    kill: (server, id) =>
      server.query("KILL CONNECTION ?", [id]).catch((error) => {
        if (error.code !== "ER_NO_SUCH_THREAD") throw error;
      }),
  },
  postgres: {
    create: (name) => `CREATE DATABASE ${name} TEMPLATE template0 ENCODING 'UTF8'`,
    drop: (name) => `DROP DATABASE IF EXISTS ${name} WITH (FORCE)`,
    sessions: (server, name, adminId) =>
      server.query<Session>(
        `SELECT pid AS id, CASE WHEN state = 'active' THEN query END AS query
      FROM pg_stat_activity WHERE datname = $1 AND pid <> $2 AND backend_type = 'client backend'
      ORDER BY backend_start`,
        [name, adminId],
      ),
    kill: (server, id) => server.query("SELECT pg_terminate_backend($1)", [id]),
  },
};

function sharedServer(kind: ServerKind) {
  const servers = inject("sharedServers");
  if (!servers) throw new Error(`Only tests of the vitest project "servers" have a shared server`);
  const server = servers[kind];
  if (!server) throw new Error(`GRABPOOL_DATABASES leaves out ${kind}. Ask isSelected() first.`);
  return server;
}

/** The URL of the server that this test run shares. */
export function sharedServerUrl(kind: ServerKind): string {
  return sharedServer(kind).url;
}

/** What the shared server is. `versionOf` asks any other. */
export function sharedServerVersion(kind: ServerKind): ServerVersion {
  return sharedServer(kind).version;
}

/** Makes a uniquely named, empty database on the shared server, or on the one given. */
export async function createDatabase(
  kind: ServerKind,
  serverUrl = sharedServerUrl(kind),
): Promise<TestDatabase> {
  const dialect = dialects[kind];
  const name = `grabpool_${randomBytes(6).toString("hex")}`;
  const url = Object.assign(new URL(serverUrl), { pathname: `/${name}` }).href;

  // A second connection, so that `sessions` and `kill` work while `admin` waits for a lock.
  const server = await connectRaw(kind, serverUrl);
  let admin: RawConnection;
  try {
    await server.query(dialect.create(name));
    admin = await connectRaw(kind, url);
  } catch (error) {
    await server.close();
    throw error;
  }

  const sessions = () => dialect.sessions(server, name, admin.id);

  async function kill(id: number) {
    await dialect.kill(server, id);
    await until(`session ${id} to end`, async () => (await sessions()).every((s) => s.id !== id));
  }

  async function drop() {
    try {
      // An open transaction would block the drop.
      for (const { id } of await sessions()) await dialect.kill(server, id);
      await admin.close();
      await server.query(dialect.drop(name));
    } finally {
      await Promise.all([admin.close(), server.close()]);
    }
  }

  let dropped: Promise<void> | undefined;
  return { kind, name, url, admin: admin.query, sessions, kill, drop: () => (dropped ??= drop()) };
}
