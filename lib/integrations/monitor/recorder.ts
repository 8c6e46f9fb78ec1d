import type { ConnectionPool } from "../../pool/connection-pool.js";
import type { DestroyReason } from "../../pool/events.js";
import { controlOf, type PoolControl, statusOf } from "../../pool/extension.js";
import { type ConnectionSnapshot, LONGEST_TAG } from "../../pool/snapshot.js";
import { inNoContext } from "../../support/context.js";
import { contained } from "../../support/detach.js";

const SAMPLE_MS = 200;
const SAMPLES_PER_SECOND = 1000 / SAMPLE_MS;
const KEPT_SECONDS = 180;
export const MOST_LANES = 50;
const MOST_STATEMENTS_PER_SECOND = 20;

/** A wait is counted under the first of these that it is shorter than. The last count has the rest. */
export const WAIT_LIMITS_MS = [1, 10, 100, 1000];

/** What a connection is doing. Of a busy one: `busy` is at work, and the other two are not. */
export type Activity = ConnectionSnapshot["state"] | "held" | "in transaction";

export type Connection = ConnectionSnapshot & {
  readonly activity: Activity;
  /** How long its borrower is known to have sent no new statement. */
  readonly quietMs: number;
};

export const COUNTS = [
  "grabs",
  "waits",
  "timeouts",
  "connectFailures",
  "tagHits",
  "tagMisses",
  "wipes",
  "resets",
] as const;
export type Counts = Record<(typeof COUNTS)[number], number>;

export interface StatementTime {
  /** The connections' time that went to running it, and to being held after it. */
  runningMs: number;
  heldAfterMs: number;
  /** The longest that a connection had been held when it was seen with this statement. */
  longestHoldMs: number;
}

/** What happened in one second. */
export class Second {
  /** Averages of its samples. */
  readonly levels = { busy: 0, idle: 0, waiting: 0 };
  peakBusy = 0;
  longestWaitMs = 0;
  readonly waits = Array<number>(WAIT_LIMITS_MS.length + 1).fill(0);
  readonly closed: Partial<Record<DestroyReason, number>> = {};
  readonly statements = new Map<string, StatementTime>();
  /** At its end. */
  readonly lanes = new Map<number, { activity: Activity; tag: string }>();

  /** @param totals - The pool's, at its start. */
  constructor(readonly totals: Counts) {}
}

const recorders = new WeakMap<ConnectionPool<unknown>, Recorder>();

/** One for each pool, however many pages show it. */
export function recorderOf(pool: ConnectionPool<unknown>): Recorder {
  if (!recorders.has(pool)) recorders.set(pool, new Recorder(pool));
  return recorders.get(pool)!;
}

/**
 * Keeps the last minutes of a pool, until that has closed. It looks at the connections a few times a
 * second, so a statement costs nothing, and shows in proportion to the time that it takes.
 */
export class Recorder {
  /** The oldest first. */
  readonly seconds: Second[] = [];
  readonly #control: PoolControl<unknown>;
  readonly #timer: NodeJS.Timeout;
  #current: Second;
  #samples = 0;
  /** For each busy connection, its count of statements, and when that was first seen. */
  #progress = new Map<number, { count: number | undefined; at: number }>();

  constructor(readonly pool: ConnectionPool<unknown>) {
    this.#control = controlOf(pool);
    this.#current = new Second(this.totals());
    this.#timer = inNoContext(() =>
      setInterval(
        contained(() => this.#sample()),
        SAMPLE_MS,
      ).unref(),
    );
    pool.on("grab", ({ waitMs }) => this.#waited(waitMs));
    pool.on("timeout", ({ waitMs }) => this.#waited(waitMs));
    pool.on("destroy", ({ reason }) => {
      const { closed } = this.#current;
      closed[reason] = (closed[reason] ?? 0) + 1;
    });
  }

  /** The second that is under way. */
  get current(): Second {
    return this.#current;
  }

  totals(): Counts {
    return { ...this.pool.stats(), ...this.#control.cleanups };
  }

  connections(): Connection[] {
    const now = performance.now();
    const progress = this.#progress;
    this.#progress = new Map();
    return this.pool.snapshot().map((connection) => {
      const { id, heldMs, statementCount: count, tag } = connection;
      const last = progress.get(id);
      const at = last && last.count === count ? Math.max(last.at, now - heldMs) : now;
      this.#progress.set(id, { count, at });
      const activity = activityOf(connection);
      return { ...connection, tag: tag.slice(0, LONGEST_TAG), activity, quietMs: now - at };
    });
  }

  #waited(waitMs: number): void {
    const second = this.#current;
    let bucket = 0;
    while (waitMs >= (WAIT_LIMITS_MS[bucket] ?? Infinity)) bucket++;
    second.waits[bucket]!++;
    second.longestWaitMs = Math.max(second.longestWaitMs, waitMs);
    second.peakBusy = Math.max(second.peakBusy, this.#control.busy);
  }

  #sample(): void {
    const second = this.#current;
    const stats = this.pool.stats();
    const connections = this.connections();
    for (const level of ["busy", "idle", "waiting"] as const) {
      second.levels[level] += stats[level] / SAMPLES_PER_SECOND;
    }
    second.peakBusy = Math.max(second.peakBusy, stats.busy);
    for (const connection of connections) tally(second.statements, connection);
    if (++this.#samples % SAMPLES_PER_SECOND !== 0) return;

    for (const { id, activity, tag } of connections.slice(0, MOST_LANES)) {
      second.lanes.set(id, { activity, tag });
    }
    if (this.seconds.push(second) > KEPT_SECONDS) this.seconds.shift();
    this.#current = new Second(this.totals());
    if (statusOf(this.pool).closed) clearInterval(this.#timer);
  }
}

function activityOf({ state, running = true, inTransaction }: ConnectionSnapshot): Activity {
  if (state !== "busy" || running) return state;
  return inTransaction ? "in transaction" : "held";
}

function tally(times: Map<string, StatementTime>, connection: ConnectionSnapshot): void {
  const { state, statement, running, heldMs } = connection;
  if (state !== "busy" || statement === undefined) return;
  if (!times.has(statement) && times.size < MOST_STATEMENTS_PER_SECOND) {
    times.set(statement, { runningMs: 0, heldAfterMs: 0, longestHoldMs: 0 });
  }
  const time = times.get(statement);
  if (time === undefined) return;
  time[running ? "runningMs" : "heldAfterMs"] += SAMPLE_MS;
  time.longestHoldMs = Math.max(time.longestHoldMs, heldMs);
}
