import type { SqlPool } from "grabpool";
import { until } from "./until.js";

type Read = () => Promise<unknown>;

/** Whether eight calls at once take fewer than eight grabs. The pool's `max` must be small. */
export async function shares(pool: SqlPool, read: Read): Promise<boolean> {
  const { grabs } = pool.stats();
  await Promise.all(Array.from({ length: 8 }, read));
  return pool.stats().grabs - grabs < 8;
}

/** Repeats the reads until the pool has found each to be quick. */
export async function untilShared(pool: SqlPool, ...reads: Read[]): Promise<void> {
  await until("the reads to share", async () => {
    for (const read of reads) if (!(await shares(pool, read))) return false;
    return true;
  });
}
