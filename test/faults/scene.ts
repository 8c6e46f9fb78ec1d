import { describe } from "vitest";
import type { Connection, SqlPool, SqlPoolOptions } from "grabpool";
import type { ServerKind } from "../support/database.js";
import { useDatabase, usePool, useRelay } from "../support/fixtures.js";
import { SERVER_KINDS } from "../support/selection.js";
import { until } from "../support/until.js";

export const SQL = {
  mysql: {
    id: "SELECT CONNECTION_ID() AS v",
    // On MySQL a cancelled SLEEP() by itself succeeds. In a derived table it fails, as other work does.
    sleep: (s: number) => `SELECT v FROM (SELECT SLEEP(${s}) AS v) slept`,
  },
  postgres: { id: "SELECT pg_backend_pid() AS v", sleep: (s: number) => `SELECT pg_sleep(${s})` },
};

type Queryable = Pick<Connection | SqlPool, "query">;

export const valueOf = async (on: Queryable, sql: string) => (await on.query(sql))[0]?.v;

export const codeOf = (call: Promise<unknown>) =>
  call.then(
    () => "no error",
    (error) => error.code,
  );

/** A database with a table `t`, and a pool that reaches it through a relay. */
async function stage(kind: ServerKind, options: SqlPoolOptions, serverUrl?: string) {
  const db = await useDatabase(kind, serverUrl);
  await db.admin("CREATE TABLE t (id INTEGER PRIMARY KEY, note VARCHAR(40))");
  const relay = await useRelay(db.url);
  const pool = usePool(relay.url, options);
  const running = async () => (await db.sessions()).filter(({ query }) => query !== null);
  return {
    db,
    relay,
    pool,
    sleep: SQL[kind].sleep,
    idOf: async (on: Queryable) => (await valueOf(on, SQL[kind].id)) as number,
    ids: async () => (await db.admin("SELECT id FROM t ORDER BY id")).map(({ id }) => id),
    /** Leaves `count` connections idle. */
    async warm(count: number) {
      const leases = await Promise.all(Array.from({ length: count }, () => pool.grab()));
      await Promise.all(leases.map((lease) => lease.release()));
    },
    untilRunning: (count: number) =>
      until(`${count} running statement(s)`, async () => (await running()).length === count),
  };
}

export type Stage = (options?: SqlPoolOptions, serverUrl?: string) => ReturnType<typeof stage>;

/** Declares the same tests for both servers, with pipelining unset and on. */
export function onEveryServer(
  declare: (stage: Stage, kind: ServerKind, pipelining?: boolean) => void,
): void {
  for (const kind of SERVER_KINDS) {
    describe.each([undefined, true])(`${kind}, pipelining %s`, (pipelining) => {
      declare((options, url) => stage(kind, { pipelining, ...options }, url), kind, pipelining);
    });
  }
}
