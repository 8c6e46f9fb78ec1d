import { describe, expect, onTestFinished, test, vi } from "vitest";
import { createDatabase, type ServerKind, type TestDatabase } from "../support/database.js";

const ORIGINALS = {
  "grabpool/pg": "pg",
  "grabpool/mysql2": "mysql2/promise",
  "grabpool/mysql2/callback": "mysql2",
};

export const CREATE_ITEMS = "CREATE TABLE items (id INT PRIMARY KEY, name VARCHAR(20) NOT NULL)";
/** Enough rows to fill a stream's buffer. */
export const MANY = Array.from({ length: 2000 }, (_, id) => ({ id, name: `item ${id}` }));

/** A file of `recipes`, loaded anew on an empty database that lasts until the end of the test. */
export async function useRecipe(name: string, kind: ServerKind, original = false) {
  const database = await createDatabase(kind);
  onTestFinished(async () => {
    // pg's own pool ends before its sockets have closed, and throws if the drop kills one.
    const haveLeft = async () => (await database.sessions()).length === 0;
    if (original) await vi.waitUntil(haveLeft, { timeout: 5000, interval: 10 }).catch(() => {});
    await database.drop();
  });
  vi.stubEnv("DATABASE_URL", database.url);
  // Should a library make a pg client with no settings, it must not reach another server.
  const { hostname, port } = new URL(database.url);
  vi.stubEnv("PGHOST", hostname).stubEnv("PGPORT", port);
  vi.resetModules();
  for (const [standIn, driver] of Object.entries(ORIGINALS)) {
    if (original) vi.doMock(standIn, () => import(driver));
    else vi.doUnmock(standIn);
  }
  return { ...(await import(`./recipes/${name}.ts`)), database };
}

export interface Subject {
  kind: ServerKind;
  /** Whether the recipe gets the driver itself in place of the stand-in. */
  original: boolean;
  use(): ReturnType<typeof useRecipe>;
}

/** Runs `suite` on the library's recipe for each database: as it is, and on the driver itself. */
export function describeLibrary(
  library: string,
  kinds: ServerKind[],
  suite: (subject: Subject) => void,
): void {
  for (const kind of kinds) {
    for (const original of [true, false]) {
      describe(`${library}, ${kind}, on the ${original ? "original" : "stand-in"}`, () => {
        suite({ kind, original, use: () => useRecipe(`${library}-${kind}`, kind, original) });
      });
    }
  }
}

export async function namesIn(database: TestDatabase): Promise<unknown[]> {
  return (await database.admin("SELECT name FROM items ORDER BY id")).map(({ name }) => name);
}

const STATE = {
  mysql: {
    set: "SET @tenant = 'acme'",
    read: "SELECT CONNECTION_ID() AS id, CAST(@tenant AS CHAR) AS tenant",
  },
  postgres: {
    set: "SET app.tenant = 'acme'",
    read: "SELECT pg_backend_pid() AS id, NULLIF(current_setting('app.tenant', true), '') AS tenant",
  },
};

/** Gives a statement's rows. */
type Query = (sql: string) => Promise<{ id: unknown; tenant: unknown }[]>;

interface Borrower {
  /** Is cut down to one connection, so that the next borrower cannot get another. */
  pool?: { grabpool?: { setPoolSize(max: number): void } };
  /** Runs `work` on one connection that the library borrows. */
  borrow(work: (query: Query) => Promise<void>): Promise<unknown>;
}

/** The driver's own pool does pass the state on, which shows that the test can see it. */
export function testLeak({ kind, original }: Subject, open: () => Promise<Borrower>): void {
  test(`session state ${original ? "reaches" : "does not reach"} the next borrower`, async () => {
    const { pool, borrow } = await open();
    const { set, read } = STATE[kind];
    pool?.grabpool?.setPoolSize(1);
    const seen: Awaited<ReturnType<Query>> = [];
    await borrow(async (query) => {
      await query(set);
      seen.push(...(await query(read)));
    });
    await borrow(async (query) => void seen.push(...(await query(read))));
    const { id } = seen[0]!;
    expect(seen).toEqual([
      { id, tenant: "acme" },
      { id, tenant: original ? "acme" : null },
    ]);
  });
}
