import { clock } from "../../support/clock.js";
import { currentContext, inContext } from "../../support/context.js";
import { BusyOption } from "../constants.js";
import type { Lease } from "../lease.js";
import type { Evictor } from "./evictor.js";
import type { GrabErrors } from "./grab-errors.js";
import type { Handover } from "./handover.js";
import type { Opener } from "./opener.js";
import type { Selector } from "./selector.js";
import { type Identity, type Request, type Slot, State, Waiter } from "./state/records.js";
import type { PoolState } from "./state/pool-state.js";
import type { Origin } from "./state/origin.js";

interface Needs<C> extends Omit<PoolState<C>, "identities"> {
  readonly selector: Selector<C>;
  readonly handover: Handover<C>;
  readonly opener: Pick<Opener<C>, "grow" | "open">;
  readonly evictor: Pick<Evictor<C>, "destroy">;
  readonly errors: GrabErrors<C>;
  /** Called when nothing more can be done for those who wait. */
  readonly afterDispatch: () => void;
}

/** Brings waiting grabs and free connections together, as the selector's rules say. */
export class Dispatcher<C> {
  constructor(private readonly needs: Needs<C>) {}

  /** Lends an idle connection, if nobody is ahead and one can go out just as it is. */
  lendNow(request: Request<C>, now: number, origin: Origin | undefined): Lease<C> | undefined {
    const { waiters, selector, handover } = this.needs;
    const slot = waiters.queued === 0 ? request.identity.idle.match(request) : undefined;
    if (slot === undefined || !selector.isReady(slot, request, now)) return undefined;
    return handover.lend(slot, request, now, origin);
  }

  /** Puts a grab in the queue, or applies its busy option. */
  wait(request: Request<C>, now: number, origin: Origin | undefined): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const { slots, waiters, limits, settings, events } = this.needs;
      const runsForCaller = request.tag !== "" || events.wants("grab") || events.wants("timeout");
      const context = runsForCaller ? currentContext() : undefined;
      const waiter = new Waiter(request, now, origin, context, resolve, reject);
      // The usual case under load: nothing can be done for it until somebody releases.
      const mustQueue = slots.busy.size >= limits.max && waiters.blocks(request);
      const hasRoom = waiters.size + waiters.sharing < settings.maxWaiting;
      if (!mustQueue || !hasRoom) return this.#admit(waiter);
      waiters.add(waiter);
      this.#noteWait();
    });
  }

  /** Takes a connection that has come free: to a waiter, to the idle list, or to be closed. */
  offer(slot: Slot<C>, now: number): void | Promise<void> {
    const { slots, waiters, limits, phase, selector, handover, evictor } = this.needs;
    if (slot.closing !== undefined) return slot.closing;
    const reason = slot.evicted ?? (slot.used && slot.expiresAt <= now ? "lifetime" : undefined);
    if (reason !== undefined) return evictor.destroy(slot, reason);
    slot.since = slot.seenAt = now;

    const waiter = waiters.size === 0 ? undefined : selector.takerOf(slot, now);
    if (waiter !== undefined) {
      const first = waiters.first;
      if (first !== undefined && first !== waiter && !waiter.parked && first.overtaken++ === 0) {
        first.overtakenAt = now;
      }
      handover.serve(waiter, slot, now);
    } else if (slots.live > limits.max) return evictor.destroy(slot, "surplus");
    else slots.move(slot, State.Idle);

    const blocked = slots.busy.size >= limits.max && waiters.firstNonBlocking === undefined;
    if (phase.closing || (waiters.size > 0 && !blocked)) this.dispatch();
  }

  /** Does all that can be done for the queue. It runs after every change of state. */
  dispatch(): void {
    const { limits, waiters, selector, afterDispatch } = this.needs;
    for (let waiter; (waiter = waiters.first);) {
      if (this.#provideFor(waiter)) continue;
      // NOWAIT and FORCEGET wait for a connection that is on its way, but never for a borrower.
      const nonBlocking = waiters.firstNonBlocking;
      if (nonBlocking === undefined || selector.claimed < limits.max) break;
      this.#applyBusyOption(nonBlocking);
    }
    afterDispatch();
  }

  /** After a failed connect, waiters make do with idle connections. The rest fail, or wait on. */
  shareFailure(identity: Identity<C>, final: boolean, makeError: () => unknown): void {
    const { waiters, selector, handover } = this.needs;
    // This parks the identity's queued waiters, so that they share the result too.
    this.dispatch();
    for (const [place, waiter] of identity.parked.toArray().entries()) {
      if (!waiter.parked) continue;
      const slot = selector.fallback(waiter.request);
      const cannotWait = place >= identity.opening && !waiters.blocks(waiter.request);
      if (slot !== undefined) handover.serve(waiter, slot, clock());
      else if (final || cannotWait) waiters.fail(waiter, makeError);
    }
  }

  abort(waiter: Waiter<C>): void {
    this.needs.waiters.fail(waiter, () => waiter.request.options.signal?.reason);
    this.dispatch();
  }

  timeOut(waiter: Waiter<C>): void {
    const { waiters, errors, totals, events } = this.needs;
    const waitMs = clock() - waiter.since;
    const error = errors.timedOut(waiter, waitMs);
    waiters.fail(waiter, () => error);
    totals.timeouts++;
    inContext(waiter.context, () => events.emit("timeout", { waitMs, error }));
    this.dispatch();
  }

  #admit(waiter: Waiter<C>): void {
    const { slots, waiters, limits, settings, selector, errors } = this.needs;
    const blocks = waiters.blocks(waiter.request);
    const { claimed } = selector;
    const full = claimed + waiters.queued >= limits.max;
    const unserved = waiters.size + waiters.sharing - (claimed - slots.busy.size);
    if (unserved >= settings.maxWaiting && (full ? blocks : selector.isStalled(waiter.request))) {
      throw errors.queueFull();
    }
    waiters.add(waiter);
    if (full && !blocks) this.#applyBusyOption(waiter);
    this.dispatch();
    if (full && waiters.isQueued(waiter)) this.#noteWait();
  }

  /** Takes one step for the first in the queue, and says whether there was one to take. */
  #provideFor(waiter: Waiter<C>): boolean {
    const { waiters, selector, handover, opener, errors } = this.needs;
    const choice = selector.choose(waiter.request);
    if (choice === "await release") return false;
    if (choice === "refuse") waiters.fail(waiter, () => errors.closed());
    else if (choice === "await connect" || choice === "open") waiters.park(waiter);
    else handover.serve(waiter, choice, clock());
    if (choice === "open") opener.grow(waiter.request.identity);
    return true;
  }

  #applyBusyOption(waiter: Waiter<C>): void {
    const { limits, slots, waiters, opener, errors } = this.needs;
    const { busyOption = limits.busyOption, identity } = waiter.request;
    if (busyOption === BusyOption.NOWAIT) {
      waiters.fail(waiter, () => errors.busy());
    } else if (slots.total >= limits.forceGetMax) {
      waiters.fail(waiter, () => errors.busy("FORCEGET has reached forceGetMax."));
    } else {
      waiters.park(waiter);
      if (identity.parked.size > identity.opening) opener.open(identity, 1);
    }
  }

  #noteWait(): void {
    const { totals, events, waiters } = this.needs;
    totals.waits++;
    if (events.wants("wait")) events.emit("wait", { waiting: waiters.size });
  }
}
