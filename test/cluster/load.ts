import { expect, onTestFinished } from "vitest";
import type { SqlPool } from "grabpool";
import type { LocalServer } from "../support/servers/index.js";
import { until } from "../support/until.js";

const CALLERS = 20;
const MOST_WRITES = 1_000_000;

export const tenantOf = (id: number) => `tenant-${id % 3}`;

/** Callers who write numbered rows to `entries` until they are stopped, and note each answer. */
export function startLoad(write: (id: number) => Promise<unknown>) {
  const acknowledged: number[] = [];
  const failed = new Map<number, string>();
  let next = 0;
  let running = true;
  const callers = Array.from({ length: CALLERS }, async () => {
    while (running && next < MOST_WRITES) {
      const id = next++;
      await write(id).then(
        () => acknowledged.push(id),
        (error) => failed.set(id, error.code),
      );
    }
  });
  onTestFinished(() => void (running = false));

  return {
    /** Waits for 100 more writes to succeed. */
    progress() {
      const wanted = acknowledged.length + 100;
      return until("writes to succeed", () => acknowledged.length >= wanted).catch((cause) => {
        const codes = [...new Set(failed.values())];
        throw new Error(`${acknowledged.length} writes succeeded. Others got: ${codes}`, { cause });
      });
    },

    /** The codes that writes have failed with, besides the expected ones. */
    errorsBesides: (...expected: string[]) =>
      [...new Set(failed.values())].filter((code) => !expected.includes(code)),

    /** Stops, and holds every answer against what the servers have. */
    async audit(...servers: Pick<LocalServer, "admin">[]) {
      running = false;
      await Promise.all(callers);
      const tables = servers.map((server) =>
        server.admin<{ id: number; tenant: string }>("SELECT * FROM entries"),
      );
      const rows = (await Promise.all(tables)).flat();
      const stored = new Set(rows.map(({ id }) => id));
      expect({
        lost: acknowledged.filter((id) => !stored.has(id)),
        repeated: rows.length - stored.size,
        storedThoughFailed: [...failed].filter(
          ([id, code]) => code !== "OUTCOME_UNKNOWN" && stored.has(id),
        ),
        wrongTenant: rows.filter(({ id, tenant }) => tenant !== tenantOf(id)),
      }).toEqual({ lost: [], repeated: 0, storedThoughFailed: [], wrongTenant: [] });
    },
  };
}

/** Tagged writes, every other one in a transaction. */
export function taggedWrites(pool: SqlPool, insert: string, { retries = 0 } = {}) {
  return (id: number) => {
    const options = { tag: tenantOf(id) };
    return id % 2
      ? pool.execute(insert, [id], options)
      : pool.transaction((tx) => tx.execute(insert, [id]), { ...options, retries });
  };
}
