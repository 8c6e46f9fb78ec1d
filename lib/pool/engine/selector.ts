import { pausedSince } from "../../support/clock.js";
import type { Policy } from "./policy.js";
import type { PoolState } from "./state/pool-state.js";
import type { Request, Slot, Waiter } from "./state/records.js";

interface Needs<C> extends Pick<
  PoolState<C>,
  "settings" | "limits" | "slots" | "waiters" | "phase"
> {
  readonly policy: Pick<Policy<C>, "canWipe" | "canApplyTag">;
}

/** Unasked, tags bend the queue only once it has served this many, for this long, without emptying. */
const OVERLOAD_GRABS = 50;
const OVERLOAD_MS = 100;
/** Then only those who came this soon after the first may pass it, and only for this long. */
const OVERTAKE_MS = 50;

/** An idle connection to take, or what to do for lack of one. */
type Choice<C> = Slot<C> | "open" | "await connect" | "await release" | "refuse";

/** The rules of who gets which connection. It only reads: the dispatcher acts on its answers. */
export class Selector<C> {
  constructor(private readonly needs: Needs<C>) {}

  /** For the first grab in the queue: a match, else a new connection, else the oldest one wiped. */
  choose(request: Request<C>): Choice<C> {
    const { slots, limits, waiters, phase } = this.needs;
    const { identity } = request;
    if (slots.busy.size >= limits.max) return "await release";

    const match = identity.idle.match(request);
    if (match !== undefined && this.canServe(match, request)) return match;

    // One that is already on its way costs less than another.
    if (identity.opening > identity.parked.size) return "await connect";
    if (identity.resetting >= waiters.queued) return "await release";

    const next = slots.total < limits.max ? "open" : slots.idle.first;
    if (next === undefined) return "await release";
    const { failure, pausing } = identity.backoff;
    if (identity.allowance > 0 && !(phase.closing && failure)) return next;

    // No connect may start now, and none is retried once the pool is closing.
    const hopeless = phase.closing && (failure !== undefined || pausing);
    return this.fallback(request) ?? (hopeless ? "refuse" : "await connect");
  }

  /** An idle connection that will do when no new one can be had. */
  fallback(request: Request<C>): Slot<C> | undefined {
    const { idle } = request.identity;
    const slot = idle.match(request) ?? idle.oldestTagged;
    return slot && this.canServe(slot, request) ? slot : undefined;
  }

  /** For a connection that has come free: the first waiter, or under `tagAffinity` one of its tag. */
  takerOf(slot: Slot<C>, now: number): Waiter<C> | undefined {
    const { waiters, slots, limits } = this.needs;
    const { identity } = slot;
    const sameTag = slot.tag === "" ? undefined : identity.waitersByTag.find(slot.tag)?.first;

    // Parked waiters came before queued ones.
    const parked = identity.parked.first;
    if (parked !== undefined) {
      if (slot.suits(parked.request)) return parked;
      const inOutage = identity.parked.size > identity.opening;
      if (inOutage && this.canServe(slot, parked.request)) return parked;
      if (sameTag?.parked && slot.suits(sameTag.request)) return sameTag;
    }

    const first = waiters.first;
    if (first === undefined || slots.live > limits.max) return undefined;
    if (slot.suits(first.request)) return first;
    const suitsLater = sameTag !== undefined && slot.suits(sameTag.request);
    return suitsLater && this.#mayOvertake(sameTag, first, now) ? sameTag : undefined;
  }

  #mayOvertake(later: Waiter<C>, first: Waiter<C>, now: number): boolean {
    const {
      limits,
      waiters: { backlog },
    } = this.needs;
    if (limits.tagAffinity !== undefined) return first.overtaken < limits.tagAffinity;
    const overloaded =
      first.ticket - backlog.ticket >= OVERLOAD_GRABS && now - backlog.since >= OVERLOAD_MS;
    const briefly =
      later.since - first.since <= OVERTAKE_MS && now - first.overtakenAt <= OVERTAKE_MS;
    return limits.max > 1 && overloaded && briefly;
  }

  /** Whether the connection can be lent for this request with no hook run first. */
  isReady(slot: Slot<C>, request: Request<C>, now: number): boolean {
    return (
      slot.expiresAt > now &&
      slot.suits(request) &&
      !this.needsPing(slot, request, now) &&
      !this.needsTag(slot, request)
    );
  }

  /** Whether it suits the request, or will after a wipe or a new tag. */
  canServe(slot: Slot<C>, request: Request<C>): boolean {
    if (slot.identity !== request.identity) return false;
    return !this.needsWipe(slot, request) || this.needs.policy.canWipe(slot.connection);
  }

  needsWipe(slot: Slot<C>, request: Request<C>): boolean {
    if (slot.suits(request)) return false;
    const { limits, policy } = this.needs;
    return !(limits.tagsOverwrite && request.tag !== "" && !request.pure && policy.canApplyTag());
  }

  needsPing(slot: Slot<C>, request: Request<C>, now: number): boolean {
    const { pingAfterMs } = this.needs.settings;
    const stale =
      now - slot.seenAt > pingAfterMs || (pausedSince(slot.seenAt) && pingAfterMs !== Infinity);
    return stale || request.alwaysPing || slot.pinging !== undefined;
  }

  needsTag(slot: Slot<C>, request: Request<C>): boolean {
    const lacksTag = slot.tag === "" || !slot.suits(request);
    return request.tag !== "" && lacksTag && this.needs.policy.canApplyTag();
  }

  /** How many connections are lent, or on their way to a waiter. */
  get claimed(): number {
    const { slots, waiters } = this.needs;
    return slots.busy.size + waiters.assigned + Math.min(waiters.parked, slots.opening.size);
  }

  /** Whether only the end of a back-off can bring this request a connection. */
  isStalled(request: Request<C>): boolean {
    const { allowance, opening, parked } = request.identity;
    return allowance === 0 && opening <= parked.size && !this.fallback(request);
  }
}
