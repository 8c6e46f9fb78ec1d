import { onTestFinished, vi } from "vitest";
import type { SqlPool } from "grabpool";
import { RUNS } from "../../lib/sql/sharing/quick-reads.js";
import { RoundTrip } from "../../lib/sql/sharing/round-trip.js";
import { until } from "./until.js";

type Read = () => Promise<unknown>;

/** Makes calls while every connection is held, so that all of them wait. `max` must be small. */
export async function whileFull<T>(pool: SqlPool, start: () => T): Promise<{ calls: T }> {
  const held = await Promise.all(
    Array.from({ length: pool.getMaxConnections() }, () => pool.grab()),
  );
  const calls = start();
  for (const connection of held) void connection.release();
  return { calls };
}

/** Whether two such calls on a full pool wait as one grab. */
export async function shares(pool: SqlPool, read: Read): Promise<boolean> {
  const { calls } = await whileFull(pool, () => {
    const before = pool.stats().waiting;
    return { both: Promise.all([read(), read()]), grabs: pool.stats().waiting - before };
  });
  await calls.both;
  // On a busy machine one may have been sent twice, and its other run must not meet what comes next.
  await until("every run to end", () => pool.stats().busy + pool.stats().waiting === 0);
  return calls.grabs === 1;
}

/** Gives each read its trial. For the rest of the test, every run is quick whatever the clock says. */
export async function passTrial(pool: SqlPool, ...reads: Read[]): Promise<void> {
  const isQuick = vi.spyOn(RoundTrip.prototype, "isQuick").mockImplementation(function (
    this: RoundTrip,
  ) {
    this.ms = 0;
    return true;
  });
  onTestFinished(() => isQuick.mockRestore());
  for (const read of reads) {
    // The mysql2 stand-in tries reads only on a full pool.
    for (let i = 0; i < RUNS; i++) await (await whileFull(pool, read)).calls;
  }
}
