import { clock } from "../../support/clock.js";
import { inContext, inNoContext } from "../../support/context.js";
import { detach } from "../../support/detach.js";
import { type Lease, type Lender, Loan } from "../lease.js";
import type { Evictor } from "./evictor.js";
import type { HookRunner } from "./hook-runner.js";
import type { Policy } from "./policy.js";
import type { Selector } from "./selector.js";
import type { PoolState } from "./state/pool-state.js";
import { type Request, type Slot, State, type Waiter } from "./state/records.js";
import type { Origin } from "./state/origin.js";

interface Needs<C> extends Pick<
  PoolState<C>,
  "settings" | "slots" | "waiters" | "totals" | "cleanups" | "events"
> {
  readonly pool: Lender<C>;
  readonly policy: Pick<Policy<C>, "createLease" | "wipe" | "applyTag">;
  readonly selector: Selector<C>;
  readonly hookRunner: Pick<HookRunner<C>, "wait" | "ping">;
  readonly evictor: Pick<Evictor<C>, "destroy" | "failed">;
  readonly offer: (slot: Slot<C>) => unknown;
  readonly dispatch: () => void;
}

/** Gets a chosen connection to its borrower: as it is, or pinged, wiped and tagged first. */
export class Handover<C> {
  constructor(private readonly needs: Needs<C>) {}

  /** For a grab that did not wait. */
  lend(slot: Slot<C>, request: Request<C>, now: number, origin: Origin | undefined): Lease<C> {
    const lease = this.#createLease(slot, request, now, origin, slot.tag);
    if (this.needs.events.wants("grab")) this.#emitGrab(slot, 0);
    return lease;
  }

  serve(waiter: Waiter<C>, slot: Slot<C>, now: number): void {
    const { selector, evictor } = this.needs;
    if (selector.isReady(slot, waiter.request, now)) this.#deliver(waiter, slot, now, slot.tag);
    else if (slot.expiresAt <= now) detach(evictor.destroy(slot, "lifetime"));
    else if (selector.canServe(slot, waiter.request)) detach(this.#prepareAndDeliver(waiter, slot));
    else this.#replace(waiter, slot);
  }

  async #prepareAndDeliver(waiter: Waiter<C>, slot: Slot<C>): Promise<void> {
    const { slots, waiters, evictor, offer, dispatch } = this.needs;
    const foundTag = slot.suits(waiter.request) ? slot.tag : "";
    waiters.assign(waiter);
    slots.move(slot, State.Preparing);
    await this.#prepare(waiter, slot);
    if (slot.evicted !== undefined) {
      waiters.requeue(waiter);
      detach(evictor.destroy(slot, slot.evicted));
    } else if (waiter.settled) offer(slot);
    else this.#deliver(waiter, slot, clock(), foundTag);
    dispatch();
  }

  /** If that cannot be done, the connection is evicted. */
  async #prepare(waiter: Waiter<C>, slot: Slot<C>): Promise<void> {
    const { waiters, policy, selector, hookRunner, evictor } = this.needs;
    const { request, context } = waiter;
    const { connection } = slot;
    const wanted = (): boolean => !waiter.settled && slot.evicted === undefined;
    if (selector.needsPing(slot, request, clock())) await hookRunner.ping(slot);
    let tagging = false;
    try {
      if (wanted() && selector.needsWipe(slot, request)) {
        this.needs.cleanups.wipes++;
        const wiping = inNoContext(() => policy.wipe(connection));
        await hookRunner.wait(slot, "reset", wiping);
        slot.tag = "";
        slot.used = false;
      }
      if (wanted() && selector.needsTag(slot, request)) {
        tagging = slot.used = true;
        const applying = inContext(context, () => policy.applyTag(connection, request.tag));
        await hookRunner.wait(slot, "applyTag", applying);
        slot.tag = request.tag;
      }
    } catch (error) {
      // Another connection cures a failed reset or a lost connection, but not a bad tag.
      if (tagging && slot.evicted === undefined) waiters.fail(waiter, () => error);
      evictor.failed(slot, error);
    }
  }

  /** Closes a connection to make room. The waiter is back in line just as that room comes free. */
  #replace(waiter: Waiter<C>, slot: Slot<C>): void {
    const { waiters, evictor } = this.needs;
    const { identity } = waiter.request;
    waiters.assign(waiter);
    identity.replacing++;
    if (slot.identity === identity) this.needs.cleanups.wipes++;
    detach(
      evictor.destroy(slot, "replaced", () => {
        identity.replacing--;
        waiters.requeue(waiter);
        waiters.unpark(identity);
      }),
    );
  }

  #deliver(waiter: Waiter<C>, slot: Slot<C>, now: number, foundTag: string): void {
    const { waiters, totals, events } = this.needs;
    const waitMs = Math.max(0, now - waiter.since);
    waiters.remove(waiter);
    totals.totalWaitMs += waitMs;
    if (waitMs > totals.maxWaitMs) totals.maxWaitMs = waitMs;
    waiter.resolve(this.#createLease(slot, waiter.request, now, waiter.origin, foundTag));
    if (events.wants("grab")) inContext(waiter.context, () => this.#emitGrab(slot, waitMs));
  }

  #createLease(
    slot: Slot<C>,
    request: Request<C>,
    now: number,
    origin: Origin | undefined,
    foundTag: string,
  ): Lease<C> {
    const { pool, settings, slots, totals, policy } = this.needs;
    slots.move(slot, State.Busy);
    slot.used = true;
    slot.since = now;
    slot.origin = origin;
    slot.leakReported = false;
    totals.grabs++;
    if (request.tag !== "") totals[foundTag === request.tag ? "tagHits" : "tagMisses"]++;
    return policy.createLease(new Loan(pool, settings.name, slot, request));
  }

  #emitGrab({ id, tag }: Slot<C>, waitMs: number): void {
    this.needs.events.emit("grab", { id, tag, waitMs });
  }
}
