import { detach } from "../support/detach.js";
import type { Observed } from "../support/observer.js";
import { ENGINE, type Engine } from "./engine/engine.js";
import type { DestroyReason, Events } from "./events.js";
import type { Settings } from "./options.js";
import type { Cleanups } from "./stats.js";

// All that the layers above may know of the engine: the policy that they give it, and their control.
export type { Loan } from "./lease.js";
export type { Policy, Pooled } from "./engine/policy.js";

/** What the SQL layer may ask of its pool's engine. */
export interface PoolControl<C> {
  readonly settings: Readonly<Settings>;
  readonly limits: { readonly max: number };
  /** How many grabs wait, and how many more calls wait with them, which the SQL layer counts. */
  readonly waiters: { readonly size: number; sharing: number };
  /** Whether a grab made now would have to wait for a release. */
  readonly saturated: boolean;
  /** Whether it has all the connections that it may, and takes grabs that wait for them. */
  readonly fullGrown: boolean;
  /** Whether a connection is idle that can serve this tag with no wipe. */
  hasIdle(tag: string): boolean;
  /** Whether `close` has been called. */
  readonly closing: boolean;
  readonly events: Pick<Events, "emit" | "has" | "warn">;
  readonly observed: Observed;
  readonly cleanups: Cleanups;
  /** How many connections are lent. */
  readonly busy: number;
  readonly errors: Pick<Engine<C>["errors"], "closed" | "connectFailed">;
  /** Closes the connections that `which` picks: idle ones now, the rest when they come free. */
  evict(which: (connection: C) => boolean, reason: DestroyReason): void;
  /** Closes idle connections, the least recently used first, until `keep` or the minimum are left. */
  trimIdle(keep: number): void;
}

/** A reading of what no public method of every pool tells. */
interface PoolStatus {
  readonly name: string;
  readonly min: number;
  readonly max: number;
  readonly appliesTags: boolean;
  readonly closed: boolean;
}

export function controlOf<C>(pool: { readonly [ENGINE]: Engine<C> }): PoolControl<C> {
  const { settings, limits, slots, waiters, identities, phase, events, errors, evictor, observed } =
    pool[ENGINE];
  return {
    settings,
    limits,
    waiters,
    events,
    errors,
    observed,
    cleanups: pool[ENGINE].cleanups,
    get busy() {
      return slots.busy.size;
    },
    get closing() {
      return phase.closing;
    },
    get saturated() {
      return slots.busy.size + waiters.size >= limits.max && waiters.blocks({}) && !phase.closing;
    },
    get fullGrown() {
      return slots.total >= limits.max && waiters.blocks({}) && !phase.closing;
    },
    hasIdle: (tag) => identities.own.idle.match({ tag, anyTag: false, pure: false }) !== undefined,
    evict(which, reason) {
      for (const slot of slots.allLive()) {
        if (slot.connection !== undefined && which(slot.connection)) evictor.evict(slot, reason);
      }
    },
    trimIdle(keep) {
      const newestFirst = slots.idle.toArray().sort((a, b) => b.since - a.since);
      detach(evictor.destroyAll(newestFirst.slice(Math.max(keep, limits.min)), "idle"));
    },
  };
}

export function statusOf<C>(pool: { readonly [ENGINE]: Engine<C> }): PoolStatus {
  const { settings, limits, policy, phase } = pool[ENGINE];
  const { min, max } = limits;
  return { name: settings.name, min, max, appliesTags: policy.canApplyTag(), closed: phase.closed };
}
