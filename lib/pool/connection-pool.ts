import { aDuration, aDurationOrZero, check, checkOptions, invalid } from "../support/checks.js";
import { clock } from "../support/clock.js";
import { detach } from "../support/detach.js";
import { observe } from "../support/observer.js";
import { after, ignore, isPromise } from "../support/timers.js";
import { Tracer } from "../support/tracer.js";
import { createEngine, ENGINE, type Engine } from "./engine/engine.js";
import type { Hooks, Policy } from "./engine/policy.js";
import { captureOrigin, type Origin } from "./engine/state/origin.js";
import { ALWAYS_PING, Request, State } from "./engine/state/records.js";
import type { PoolEvents } from "./events.js";
import { type CreateRequest, type GrabOptions, grabRules } from "./grab-options.js";
import { Lease, loanOf } from "./lease.js";
import { type PoolOptions, toSettings } from "./options.js";
import type { ConnectionSnapshot } from "./snapshot.js";
import type { PoolStats } from "./stats.js";

const DONE = Promise.resolve();
const grabs = new Tracer<{ pool: string; tag: string }>("grabpool:grab");

/**
 * A pool of any kind of connection, with no maximum. Three hooks make a working one.
 *
 * ```ts
 * class ShopPool extends ConnectionPool<mysql.Connection> {
 *   protected create() { return mysql.createConnection(url); }
 *   protected destroy(connection: mysql.Connection) { return connection.end(); }
 *   protected maxIdleTime() { return 60; }
 * }
 * ```
 *
 * Every other way to borrow or give back goes through {@link grab} and {@link release}, so a
 * subclass that overrides those two sees it all.
 *
 * @typeParam C - The connection.
 * @typeParam L - What a grab gives.
 */
export abstract class ConnectionPool<C, L extends Lease<C> = Lease<C>> implements AsyncDisposable {
  readonly #engine: Engine<C>;
  readonly #plainRequest: Request<C>;
  readonly #watchesLeaks: boolean;

  /** Checks the options. Nothing is opened until the first grab. */
  constructor(options?: PoolOptions);
  /** @internal */
  constructor(options: PoolOptions, policy: Partial<Policy<C>>);
  constructor(options: PoolOptions = {}, policy: Partial<Policy<C>> = {}) {
    const settings = toSettings(options);
    this.#engine = createEngine(this, settings, this.#hooks(), { ...this.#policy(), ...policy });
    this.#plainRequest = new Request(this.#engine.identities.own, {});
    this.#watchesLeaks = Math.min(settings.leakWarningMs, settings.reclaimAfterMs) < Infinity;
  }

  /** Opens a connection. If it is an EventEmitter, an `error` or `close` event retires it. */
  protected abstract create(request: CreateRequest): C | Promise<C>;

  /** Closes a connection. It is called exactly once for each that `create` gave. */
  protected abstract destroy(connection: C): void | Promise<void>;

  /** The seconds that a connection may stay idle. It is asked anew each time, so it may change. */
  protected abstract maxIdleTime(): number;

  /** Whether a connection still works: `false` or a throw says no. By default it does. */
  protected ping(_connection: C): boolean | Promise<boolean> {
    return true;
  }

  /** Undoes what a borrower did to a connection, on release. A throw discards the connection. */
  protected reset(_connection: C): void | Promise<void> {}

  /** Whether retrying cannot cure this error from `create`, as with a wrong password. */
  protected isPermanent(_error: unknown): boolean {
    return false;
  }

  /** Borrows the most recently released connection, or a new one. */
  grab(options?: GrabOptions): Promise<L> {
    return grabs.active ? this.#traceGrab(options) : this.#grab(options);
  }

  #grab(options?: GrabOptions): Promise<L> {
    const { phase, errors, housekeeper, dispatcher } = this.#engine;
    try {
      const request = options === undefined ? this.#plainRequest : this.#toRequest(options);
      const now = clock();
      const origin = this.#watchesLeaks ? captureOrigin() : undefined;
      housekeeper.evictExpired(now);
      if (phase.closing) throw errors.closed();
      // An idle connection goes out at once if it can. Else the grab waits its turn.
      const lease = dispatcher.lendNow(request, now, origin);
      return (lease ? Promise.resolve(lease) : this.#wait(request, now, origin)) as Promise<L>;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  #wait(request: Request<C>, now: number, origin: Origin | undefined): Promise<unknown> {
    const { dispatcher, observed } = this.#engine;
    if (observed.observer === undefined) return dispatcher.wait(request, now, origin);
    return observe(observed.observer.wait(), () => dispatcher.wait(request, now, origin));
  }

  #toRequest(given: GrabOptions): Request<C> {
    const options = this.#engine.policy.checkGrab(given);
    options.signal?.throwIfAborted();
    return new Request(this.#engine.identities.of(options), options);
  }

  #traceGrab(options?: GrabOptions & { tag?: string }): Promise<L> {
    const message = { pool: this.#engine.settings.name, tag: options?.tag ?? "" };
    return grabs.trace(message, () => this.#grab(options));
  }

  /** Gives a connection back. It never rejects, need not be awaited, and does nothing twice. */
  release(lease: L): Promise<void> {
    const loan = loanOf(lease);
    if (loan.pool !== this) return lease.release();
    loan.returned = true;
    if (!loan.live) return DONE;
    const { slots, events, hookRunner, dispatcher } = this.#engine;
    const { slot, tag } = loan;
    const now = clock();
    // The lease ends here. The connection is cleaned, and then goes to whoever is next.
    slots.move(slot, State.Preparing);
    if (events.wants("release")) {
      events.emit("release", { id: slot.id, tag, heldMs: now - slot.since });
    }
    return hookRunner.recycle(loan) ?? dispatcher.offer(slot, now) ?? DONE;
  }

  /** Like {@link grab}, but always pings the connection first. */
  safeGrab(options?: Parameters<this["grab"]>[0]): Promise<L> {
    return this.grab({ ...options, [ALWAYS_PING]: true } as GrabOptions);
  }

  /** Grabs, runs `work`, and releases however that ends. */
  async use<T>(
    work: (lease: L) => T | Promise<T>,
    options?: Parameters<this["grab"]>[0],
  ): Promise<T> {
    const lease = await this.grab(options);
    try {
      return await work(lease);
    } catch (error) {
      // An overridden `grab` may give anything.
      if (lease instanceof Lease) loanOf(lease).failed = true;
      throw error;
    } finally {
      await lease.release();
    }
  }

  /** Ends a lease and destroys its connection. */
  async remove(lease: L): Promise<void> {
    const loan = loanOf(lease);
    loan.evict("removed");
    // An overridden `release` may be what called this.
    if (loan.removed) return ConnectionPool.prototype.release.call(this, lease);
    loan.removed = true;
    await this.release(lease);
  }

  /** Removes a lease's connection, and grabs another with the same options but no signal. */
  async exchange(lease: L): Promise<L> {
    const { pool, request } = loanOf(lease);
    if (pool !== this) return pool.exchange(lease) as Promise<L>;
    await this.remove(lease);
    // The signal was for a wait that is over, and may have aborted since.
    return this.grab({ ...request.options, signal: undefined });
  }

  /** Destroys every idle connection, and resolves to their number. */
  shrink(): Promise<number> {
    return this.#engine.evictor.destroyAll(this.#engine.slots.idle.toArray(), "removed");
  }

  /** Destroys the idle connections and, unless `all` is false, the borrowed ones too. */
  protected clear(all = true): Promise<void> {
    const { slots, evictor } = this.#engine;
    return evictor.destroyAll(all ? slots.allOpen() : slots.idle.toArray(), "removed").then(ignore);
  }

  /** Sweeps now, pinging every idle connection. Resolves to how many were expired or dead. */
  reap(): Promise<number> {
    // A sweep never holds the process, but a caller who awaits one must.
    const hold = after(Infinity, ignore);
    return this.#engine.housekeeper.sweep(true).finally(() => clearTimeout(hold));
  }

  /** Sets a fixed time between housekeeping sweeps. `Infinity` stops them. */
  setReapInterval(ms: number): void {
    this.#engine.settings.reapIntervalMs = check("reapIntervalMs", ms, aDuration);
    this.#engine.housekeeper.reschedule();
  }

  /** Replaces every connection: idle ones now, borrowed ones on release. */
  retireAll(): void {
    const { slots, evictor } = this.#engine;
    for (const slot of slots.allLive()) evictor.evict(slot, "retired");
  }

  /** How many connections are open. */
  size(): number {
    return this.#engine.slots.open;
  }

  /** Whether no connection is open. */
  empty(): boolean {
    return this.size() === 0;
  }

  /** The pool's counts now, and its running totals. */
  stats(): PoolStats {
    const { slots, waiters, totals } = this.#engine;
    return {
      open: slots.open,
      busy: slots.busy.size,
      idle: slots.idle.size,
      preparing: slots.preparing.size,
      opening: slots.opening.size,
      closing: slots.closing.size,
      waiting: waiters.size,
      ...totals,
    };
  }

  /** What each connection is doing now, and for how long it has been held. */
  snapshot(): ConnectionSnapshot[] {
    return this.#engine.inspector.all();
  }

  /** Adds a listener. If it throws, that becomes a process warning and the pool carries on. */
  on<E extends keyof PoolEvents>(event: E, listener: (event: PoolEvents[E]) => unknown): this {
    this.#engine.events.on(event, listener);
    return this;
  }

  /** Removes a listener. */
  off<E extends keyof PoolEvents>(event: E, listener: (event: PoolEvents[E]) => unknown): this {
    this.#engine.events.off(event, listener);
    return this;
  }

  /**
   * Refuses new grabs, serves those already waiting, waits `graceMs` for leases, and then destroys
   * what is left. Resolves when everything is closed.
   */
  async close(options: { graceMs?: number } = {}): Promise<void> {
    checkOptions(options, { graceMs: aDurationOrZero });
    await this.#engine.shutdown.begin(options.graceMs ?? this.#engine.settings.graceMs);
  }

  /** {@link close}, under the name that dependency containers call. */
  dispose(): Promise<void> {
    return this.close();
  }

  /** Closes the pool at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** @internal */
  get [ENGINE](): Engine<C> {
    return this.#engine;
  }

  #hooks(): Hooks<C> {
    return {
      create: (request) => {
        // Not sooner: a subclass may define its hooks as fields.
        const missing = (["create", "destroy"] as const).find((it) =>
          this.#engine.policy.lacks(it),
        );
        if (missing)
          throw invalid(`the ${missing} hook must be a function. Define it in your subclass.`);
        return this.create(request);
      },
      destroy: (connection) => this.destroy(connection),
      ping: (connection) => this.ping(connection),
      maxIdleTime: () => answerNow(this.maxIdleTime?.()),
      isPermanent: (error) => answerNow(this.isPermanent(error)),
    };
  }

  /** That of a pool with no tags. */
  #policy(): Policy<C> {
    return {
      checkGrab: (options) => checkOptions<GrabOptions>(options, grabRules),
      lacks: (hook) => typeof this[hook] !== "function",
      createLease: (loan) => new Lease(loan),
      recycle: ({ connection, evicted }) => (evicted ? undefined : this.reset(connection)),
      canWipe: () => false,
      wipe: (connection) => this.reset(connection),
      canApplyTag: () => false,
      applyTag: ignore,
    };
  }
}

/** For a hook that is not awaited. In plain JavaScript it may be async all the same, and reject. */
function answerNow<T>(answer: T): T {
  if (isPromise(answer)) detach(answer);
  return answer;
}
