import { clock } from "../../support/clock.js";
import { inNoContext } from "../../support/context.js";
import { detach } from "../../support/detach.js";
import { limit } from "../../support/timers.js";
import type { DestroyReason } from "../events.js";
import type { Hooks } from "./policy.js";
import type { PoolState } from "./state/pool-state.js";
import { type Slot, State } from "./state/records.js";

/** A connection that dies this young, and was never lent, counts as a failed connect. */
const NEWBORN_MS = 1000;

interface Needs<C> extends Pick<PoolState<C>, "settings" | "slots" | "totals" | "events"> {
  readonly hooks: Pick<Hooks<C>, "destroy">;
  readonly dispatch: () => void;
}

/** Takes connections out of the pool. */
export class Evictor<C> {
  constructor(private readonly needs: Needs<C>) {}

  /** Destroys the connection now if it is idle, and else when it next comes free. */
  evict(slot: Slot<C>, reason: DestroyReason): void {
    slot.evicted ??= reason;
    if (slot.state === State.Idle) detach(this.destroy(slot, reason));
  }

  /** @param sign - Its error, or else what showed it, which only a grab that times out tells. */
  died(slot: Slot<C>, sign: { error: unknown } | "its ping failed" | "it was closed"): void {
    if (slot.state >= State.Closing || slot.evicted === "dead") return;
    const { backoff } = slot.identity;
    const wasLent = slot.generation > 0 || slot.state === State.Busy;
    // Replacing at full speed what dies at birth would be a connection storm.
    if (wasLent || clock() - slot.since > NEWBORN_MS) backoff.slowStart();
    else backoff.pause();
    this.evict(slot, "dead");
    if (typeof sign === "string") slot.identity.fault = { error: new Error(sign), at: clock() };
    else this.#report(slot, sign.error);
  }

  /** Its reset or tagging has failed. */
  failed(slot: Slot<C>, error: unknown): void {
    if (slot.state >= State.Closing || slot.evicted === "dead") return;
    slot.evicted ??= "failed";
    this.#report(slot, error);
  }

  /** Closes the connection, once. `onClosed` runs before anybody can take its room. */
  destroy(slot: Slot<C>, reason: DestroyReason, onClosed?: () => void): Promise<void> {
    if (slot.closing !== undefined) return slot.closing;
    const { slots, dispatch } = this.needs;
    const cause = (slot.evicted ??= reason);
    slots.move(slot, State.Closing);
    slot.abandon?.();
    // The hook runs a moment later, so that callers can destroy in a loop without being re-entered.
    return (slot.closing = Promise.resolve().then(async () => {
      dispatch();
      await this.dispose(slot, cause);
      slots.move(slot, State.Closed);
      onClosed?.();
      dispatch();
    }));
  }

  async destroyAll(slots: Slot<C>[], reason: DestroyReason): Promise<number> {
    await Promise.all(slots.map((slot) => this.destroy(slot, reason)));
    return slots.length;
  }

  /** Runs the destroy hook. The connection counts as gone whatever the hook does. */
  async dispose({ id, connection }: Slot<C>, reason: DestroyReason): Promise<void> {
    const { hooks, settings, totals, events } = this.needs;
    try {
      const destroying = inNoContext(() => hooks.destroy(connection));
      await limit("destroy", destroying, settings, "hookTimeoutMs");
    } catch (error) {
      events.emit("connectionError", { id, error });
    }
    totals.destroyed++;
    events.emit("destroy", { id, reason });
  }

  #report({ id, identity }: Slot<C>, error: unknown): void {
    identity.fault = { error, at: clock() };
    this.needs.events.emit("connectionError", { id, error });
  }
}
