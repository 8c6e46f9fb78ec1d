import { setImmediate } from "node:timers/promises";
import { PoolError } from "../../errors.js";
import type { SqlSession } from "../../sql/session/sql-session.js";
import { after, duration } from "../../support/timers.js";
import { warnOnce } from "../../support/warn.js";

const OVERDUE_MS = 2000;

/** Follows what the pool's listeners do to a new session, before anyone can borrow it. */
export class SetUp<Setting> {
  readonly #settings: Setting[] = [];
  #calls = 0;
  #repeatable = 0;
  #ended = false;
  #failure: { error: unknown } | undefined;

  constructor(
    private readonly session: SqlSession,
    private readonly event: string,
  ) {}

  get live(): boolean {
    return !this.#ended;
  }

  /** What brings a reset session back to the same state. Absent if the listeners did more than that. */
  get settings(): Setting[] | undefined {
    return this.#repeatable === this.#calls ? this.#settings : undefined;
  }

  called(): void {
    this.#calls++;
  }

  /** A call has left nothing in the session, or only what running `setting` again brings back. */
  repeatable(setting?: Setting): void {
    this.#repeatable++;
    if (setting !== undefined) this.#settings.push(setting);
  }

  /** For a failure that the listeners did not handle. */
  fail(error: unknown): void {
    this.#failure ??= { error };
  }

  refuseIfEnded(): void {
    if (this.live) return;
    const message = `the connection of a "${this.event}" listener ends with it. Await its work.`;
    throw new PoolError("LEASE_RELEASED", message);
  }

  /** Waits for the listeners, and then for the calls that they did not wait for. */
  async finish(listeners: Promise<unknown>): Promise<void> {
    const overdue = after(OVERDUE_MS, () => this.#warnOfWait()).unref();
    try {
      await listeners.finally(() => clearTimeout(overdue));
      // A callback may make the next call.
      for (let seen = 0; seen < this.#calls;) {
        seen = this.#calls;
        await this.session.enqueue(() => setImmediate());
      }
    } finally {
      this.#ended = true;
    }
    if (this.#failure) throw this.#failure.error;
  }

  /** The driver's own pool does not wait for listeners, so there they may wait for it. */
  #warnOfWait(): void {
    if (this.session.working) return;
    const wait = `a new connection has waited ${duration(OVERDUE_MS)} for a "${this.event}" listener`;
    const advice =
      "If that awaits the pool, each waits for the other: use the connection that it is given";
    warnOnce(`pool "${this.session.source.pool}": ${wait}. ${advice}.`, "GRABPOOL_SLOW_LISTENER");
  }
}

/** Gives what each listener returns. A throw becomes a rejection, so the others' are still heard. */
export function callEach<T>(listeners: T[], call: (listener: T) => unknown): unknown[] {
  return listeners.map((listener) => {
    try {
      return call(listener);
    } catch (error) {
      return Promise.reject(error as Error);
    }
  });
}
