import { clock } from "../../support/clock.js";
import type { ConnectionSnapshot } from "../snapshot.js";
import type { Policy } from "./policy.js";
import { stackOf } from "./state/origin.js";
import type { PoolState } from "./state/pool-state.js";
import { type Slot, State } from "./state/records.js";

/** By `State`. A closed slot is in no list. */
const STATES = ["opening", "idle", "busy", "preparing", "closing"] as const;

interface Needs<C> extends Pick<PoolState<C>, "slots"> {
  readonly policy: Pick<Policy<C>, "describe">;
}

/** Tells what connections are doing. It only reads what the pool keeps anyway. */
export class Inspector<C> {
  constructor(private readonly needs: Needs<C>) {}

  all(): ConnectionSnapshot[] {
    const { slots } = this.needs;
    const all = [...slots.allLive(), ...slots.closing.toArray()];
    return all.sort((a, b) => a.id - b.id).map((slot) => this.of(slot));
  }

  /** The longest first. */
  holders(most: number): ConnectionSnapshot[] {
    const holders = [];
    let node = this.needs.slots.busy.head;
    for (; node && holders.length < most; node = node.next) holders.push(this.of(node.value));
    return holders;
  }

  of(slot: Slot<C>): ConnectionSnapshot {
    const { id, state, tag, connection, origin } = slot;
    const now = clock();
    const isBusy = state === State.Busy;
    return {
      id,
      state: STATES[state as number]!,
      tag,
      ageMs: Math.max(0, now - slot.addedAt),
      heldMs: isBusy ? Math.max(0, now - slot.since) : 0,
      ...(isBusy && origin && { stack: stackOf(origin) }),
      ...(connection !== undefined && this.needs.policy.describe?.(connection)),
    };
  }
}
