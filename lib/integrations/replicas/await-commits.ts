import { setTimeout as sleep } from "node:timers/promises";
import { SqlError } from "../../errors.js";
import { sqlError } from "../../sql/errors.js";
import type { Port } from "../../sql/port.js";
import type { QueryOptions } from "../../sql/types.js";
import { duration } from "../../support/timers.js";
import { askerOf, type Replication } from "./replication.js";

const LONGEST_PAUSE_MS = 50;

interface Needs {
  readonly replication: Replication;
  readonly timeoutMs: number;
  readonly failed: (error: unknown) => void;
}

/** Waits until the primary shows all that any replica may have shown. */
export async function awaitCommits(
  port: Port,
  { replication, timeoutMs, failed }: Needs,
  limits: QueryOptions,
): Promise<void> {
  const limitMs = Math.min(timeoutMs, limits.timeoutMs ?? Infinity);
  const deadline = performance.now() + limitMs;
  const areVisible = replication.awaitCommits(port.link);
  const ask = askerOf(port, limitMs, limits.signal);
  const isDone = (): Promise<boolean> =>
    areVisible(ask).catch((error: unknown) => {
      const isRefusal = error instanceof SqlError && !!error.sqlState && !port.loss;
      if (!isRefusal) throw error;
      // A server that will not tell cannot be waited for.
      failed(error);
      return true;
    });
  for (let pauseMs = 0; !(await isDone()); pauseMs = Math.min(2 * pauseMs + 1, LONGEST_PAUSE_MS)) {
    if (performance.now() > deadline) {
      const problem = `the primary has not finished in ${duration(limitMs)} a commit that a replica may have shown`;
      throw sqlError(
        "QUERY_TIMEOUT",
        `${problem}, so nothing was sent. Is a synchronous replica down?`,
      );
    }
    if (pauseMs > 0) await sleep(pauseMs);
  }
}
