import { setImmediate } from "node:timers/promises";
import { PoolError } from "../../errors.js";
import type { Port } from "../../sql/port.js";
import { after, duration } from "../../support/timers.js";
import { warnOnce } from "../../support/warn.js";
import { classify } from "./script.js";

const OVERDUE_MS = 2000;

/** Keeps track of what the pool's listeners do to a new session, before anyone can borrow it. */
export class SetUp<Setting> {
  readonly #settings: Setting[] = [];
  #calls = 0;
  #repeatable = 0;
  #ended = false;
  #awaitsListeners = true;
  #failure: { error: unknown } | undefined;

  constructor(
    private readonly port: Port,
    private readonly event: string,
  ) {}

  get live(): boolean {
    return !this.#ended;
  }

  /** Counts a call of the listeners'. It throws once their time is over. */
  admit(): void {
    this.refuseIfEnded();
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

  /** The listeners have closed the connection, which fails the connect. */
  drop(verb: string): void {
    if (this.live) this.port.drop(new Error(`a "${this.event}" listener ${verb} it`));
  }

  refuseIfEnded(): void {
    if (this.live) return;
    const message = `the connection of a "${this.event}" listener ends with it. Await its work.`;
    throw new PoolError("LEASE_RELEASED", message);
  }

  /**
   * Runs a call that the listeners have made on the pool. If they may be waiting for it, it runs
   * `here`, on the new session, since every other could be waiting for its listeners in the same way.
   */
  async serve<T>(sql: string, here: () => Promise<T>, onPool: () => Promise<T>): Promise<T> {
    if (!this.#awaitsListeners) return await onPool();
    // By then, listeners that do not wait have finished, and so have their earlier calls.
    await this.port.enqueue(() => setImmediate());
    const { link, inTransaction } = this.port;
    const { kind, begins } = classify(sql, link.dialect);
    const staysApart = !inTransaction && kind !== "begin" && !begins;
    return await (this.#awaitsListeners && staysApart ? here() : onPool());
  }

  /**
   * Waits for the listeners, and then for the calls that they did not wait for. What they leave is
   * the session's proper state. Gives the settings that bring a reset session back to it.
   */
  async finish(listeners: Promise<unknown>): Promise<Setting[]> {
    const overdue = after(OVERDUE_MS, () => this.#warnOfWait()).unref();
    try {
      await listeners.finally(() => {
        this.#awaitsListeners = false;
        clearTimeout(overdue);
      });
      // A callback may make the next call.
      for (let seen = 0; seen < this.#calls;) {
        seen = this.#calls;
        await this.port.enqueue(() => setImmediate());
      }
    } finally {
      this.#ended = true;
    }
    if (this.#failure) throw this.#failure.error;
    const { state } = this.port.link;
    state.accept();
    if (this.#repeatable === this.#calls) return this.#settings;
    state.markBeyondReset();
    return [];
  }

  /** The driver's own pool does not wait for listeners, so there they may wait for it. */
  #warnOfWait(): void {
    if (this.port.working) return;
    const wait = `a new connection has waited ${duration(OVERDUE_MS)} for a "${this.event}" listener`;
    const advice =
      "If that borrows from the pool, each waits for the other: use the connection that it is given";
    warnOnce(`pool "${this.port.poolName}": ${wait}. ${advice}.`, "GRABPOOL_SLOW_LISTENER");
  }
}
