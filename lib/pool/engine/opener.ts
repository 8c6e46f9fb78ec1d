import { EventEmitter } from "node:events";
import { Readable } from "node:stream";
import { PoolError } from "../../errors.js";
import { invalid } from "../../support/checks.js";
import { clock } from "../../support/clock.js";
import { inNoContext } from "../../support/context.js";
import { detach } from "../../support/detach.js";
import { after, HookTimeout, ignore, isPromise, limit } from "../../support/timers.js";
import type { Evictor } from "./evictor.js";
import type { GrabErrors } from "./grab-errors.js";
import type { HookRunner } from "./hook-runner.js";
import type { Housekeeper } from "./housekeeper.js";
import type { Hooks, Policy } from "./policy.js";
import { type Identity, type Slot, State } from "./state/records.js";
import type { PoolState } from "./state/pool-state.js";

const LIFETIME_JITTER = 0.1;
/** These are no failure to reach the server, so callers get them as they are. */
const SETUP_ERRORS = new Set(["DRIVER_MISSING", "INVALID_CONFIG", "UNSUPPORTED"]);

/** A call of `start` that is under way. */
interface Start {
  resolve(): void;
  reject(error: unknown): void;
}

interface Needs<C> extends Omit<PoolState<C>, "waiters"> {
  readonly hooks: Pick<Hooks<C>, "create" | "isPermanent">;
  readonly policy: Pick<Policy<C>, "initialize">;
  readonly errors: GrabErrors<C>;
  readonly evictor: Pick<Evictor<C>, "destroy" | "dispose" | "died">;
  readonly hookRunner: Pick<HookRunner<C>, "wait">;
  readonly housekeeper: Pick<Housekeeper<C>, "wake">;
  readonly offer: (slot: Slot<C>) => unknown;
  /** The identity may connect again. */
  readonly resume: (identity: Identity<C>) => void;
  readonly shareFailure: (identity: Identity<C>, final: boolean, makeError: () => unknown) => void;
  readonly dispatch: () => void;
}

/** Opens connections: for waiters, and to keep the minimum. */
export class Opener<C> {
  readonly #starts = new Set<Start>();
  #started = false;
  #hasConnected = false;

  constructor(private readonly needs: Needs<C>) {}

  get starting(): boolean {
    return this.#starts.size > 0;
  }

  /** Resolves when the minimum, and at least one, is open. */
  async start(): Promise<void> {
    const { phase, errors, settings, identities } = this.needs;
    if (phase.closing) throw errors.closed();
    this.#started = true;
    let start!: Start;
    const filled = new Promise<void>((resolve, reject) => {
      this.#starts.add((start = { resolve, reject }));
    });
    const deadline = after(settings.grabTimeoutMs, () =>
      start.reject(errors.notStarted(identities.own)),
    );
    this.refill();
    try {
      await filled;
    } finally {
      clearTimeout(deadline);
      this.#starts.delete(start);
    }
  }

  failStarts(error: unknown): void {
    for (const start of this.#starts) start.reject(error);
    this.#starts.clear();
  }

  /** Opens a connection for a waiter, and as many spares as `incr` and `min` call for. */
  grow(identity: Identity<C>): void {
    const { limits, slots, identities, phase } = this.needs;
    const spares = identity === identities.own && !phase.closing;
    const wanted = spares ? Math.max(limits.incr, limits.min - slots.live) : 1;
    this.#started = true;
    this.open(identity, Math.min(wanted, limits.max - slots.total));
  }

  refill(): void {
    const { limits, slots, identities } = this.needs;
    const { starting } = this;
    const floor = starting ? Math.max(limits.min, 1) : limits.min;
    if (floor === 0 || !this.#started) return;
    if (starting && slots.open >= floor) {
      for (const start of this.#starts) start.resolve();
      this.#starts.clear();
    }
    // Trying a wrong password over and over, with nobody asking, could lock the account.
    if (slots.live >= floor || (identities.own.backoff.failure?.final && !starting)) return;
    this.open(identities.own, Math.min(floor - slots.live, limits.max - slots.total));
  }

  /** Starts up to `count` connects, as the back-off allows. */
  open(identity: Identity<C>, count: number): void {
    const { slots, housekeeper } = this.needs;
    const length = Math.max(0, Math.min(count, identity.allowance));
    for (const slot of Array.from({ length }, () => slots.add(identity))) {
      detach(inNoContext(() => this.#connect(slot)));
    }
    housekeeper.wake();
  }

  async #connect(slot: Slot<C>): Promise<void> {
    const { policy, settings, slots, evictor, hookRunner, offer, resume } = this.needs;
    try {
      await this.#create(slot);
    } catch (error) {
      slots.move(slot, State.Closed);
      return this.#failed(slot, error, error instanceof PoolError && SETUP_ERRORS.has(error.code));
    }
    try {
      if (slot.evicted === undefined) {
        await hookRunner.wait(slot, "setup", policy.initialize?.(slot.connection));
      }
    } catch (error) {
      const isSetupError = slot.evicted === undefined && !(error instanceof HookTimeout);
      slot.identity.backoff.pause();
      detach(evictor.destroy(slot, "failed"));
      return this.#failed(slot, error, isSetupError);
    }
    slot.connecting = undefined;
    slot.expiresAt = clock() + settings.maxLifetimeMs * (1 - LIFETIME_JITTER * Math.random());
    this.#hasConnected = true;
    if (slot.evicted !== "dead") slot.identity.backoff.succeeded();
    // Whatever evicted it on its way may evict its replacement too.
    if (slot.evicted !== undefined) slot.identity.backoff.pause();
    slots.move(slot, State.Preparing);
    offer(slot);
    resume(slot.identity);
  }

  async #create(slot: Slot<C>): Promise<void> {
    const { hooks, settings, evictor, errors } = this.needs;
    // The hook of another in its batch may have closed the pool.
    if (slot.evicted === "closed") throw errors.closed();
    const began = clock();
    const connecting = (slot.connecting = new AbortController());
    const creating = hooks.create({ ...slot.identity.credentials, signal: connecting.signal });
    try {
      const connection = await limit("create", creating, settings, "hookTimeoutMs");
      if (connection === undefined) throw invalid("create() must return the connection");
      this.#adopt(slot, connection, began);
    } catch (error) {
      connecting.abort(error);
      // Its room may have gone to another by the time that it arrives.
      detach(
        Promise.resolve(creating).then((late) => {
          if (late === undefined) return;
          this.#adopt(slot, late, began);
          return evictor.dispose(slot, "failed");
        }, ignore),
      );
      throw error;
    }
  }

  #adopt(slot: Slot<C>, connection: C, began: number): void {
    const { totals, events, evictor } = this.needs;
    slot.connection = connection;
    // With no listener, an "error" from an idle connection would end the process.
    if (connection instanceof EventEmitter) {
      connection.on("error", (error: unknown) => evictor.died(slot, { error }));
      const closed = (): void => evictor.died(slot, "it was closed");
      connection.on("close", closed);
      // A socket that may stay half open tells of the server's close in no other way.
      if (connection instanceof Readable) connection.on("end", closed);
    }
    totals.created++;
    events.emit("create", { id: slot.id, durationMs: clock() - began });
  }

  #failed({ id, identity, evicted }: Slot<C>, error: unknown, isSetupError: boolean): void {
    const { totals, events, errors, phase, identities, shareFailure, dispatch } = this.needs;
    if (evicted === "closed") return dispatch();
    // A server with room for only some of a new pool's connects may still take those under way.
    const neverReached = !this.#hasConnected && identity.opening === 0;
    const final = isSetupError || neverReached || this.#isPermanent(error);
    const makeError = (): unknown => (isSetupError ? error : errors.connectFailed(error));
    totals.connectFailures++;
    identity.backoff.failure = { error, final };
    identity.backoff.pause();
    if (final && identity === identities.own && this.starting) this.failStarts(makeError());
    shareFailure(identity, final || phase.closing, makeError);
    events.emit("connectionError", { id, error });
    dispatch();
  }

  #isPermanent(error: unknown): boolean {
    try {
      const answer = this.needs.hooks.isPermanent(error);
      return !isPromise(answer) && answer;
    } catch {
      return false;
    }
  }
}
