import { clock } from "../../support/clock.js";
import { inNoContext } from "../../support/context.js";
import { after, HookTimeout, isPromise, limit } from "../../support/timers.js";
import type { Evictor } from "./evictor.js";
import type { Hooks, Policy } from "./policy.js";
import type { Loan } from "../lease.js";
import type { PoolState } from "./state/pool-state.js";
import { type Slot, State } from "./state/records.js";

/** A reset costs far less than a login, so a grab waits this long for one before it opens another. */
const RESET_WAIT_MS = 50;

interface Needs<C> extends Pick<PoolState<C>, "settings" | "slots"> {
  readonly hooks: Pick<Hooks<C>, "ping">;
  readonly policy: Pick<Policy<C>, "recycle">;
  readonly evictor: Pick<Evictor<C>, "evict" | "failed" | "died">;
  readonly offer: (slot: Slot<C>) => unknown;
  readonly dispatch: () => void;
}

/** Runs hooks on open connections within their time limits, and evicts a connection that fails one. */
export class HookRunner<C> {
  constructor(private readonly needs: Needs<C>) {}

  /** Cleans a released connection. If that takes time, it returns a promise, and offers it afterwards. */
  recycle(loan: Loan<C>): Promise<void> | undefined {
    try {
      const recycling = this.needs.policy.recycle(loan.slot, loan);
      if (isPromise(recycling)) return this.#awaitReset(loan.slot, recycling);
    } catch (error) {
      this.needs.evictor.failed(loan.slot, error);
    }
  }

  /** A grab may join a keepalive ping that is under way. */
  ping(slot: Slot<C>): Promise<void> {
    return (slot.pinging ??= this.#ping(slot).finally(() => (slot.pinging = undefined)));
  }

  /** Waits for a hook's result, until its time is up or the connection is destroyed. */
  wait<T>(slot: Slot<C>, hook: string, result: T | PromiseLike<T>): Promise<T> {
    const setting = hook === "ping" ? "pingTimeoutMs" : "hookTimeoutMs";
    return limit<T, typeof setting>(
      hook,
      result,
      this.needs.settings,
      setting,
      (timer, abandon) => {
        slot.abandon = abandon;
        // The hook itself may have closed the pool.
        if (slot.state >= State.Closing || slot.evicted === "closed") abandon();
        // A keepalive ping must not hold the process.
        else if (slot.state === State.Idle) timer.unref();
      },
    );
  }

  async #awaitReset(slot: Slot<C>, resetting: PromiseLike<void>): Promise<void> {
    const { evictor, offer, dispatch } = this.needs;
    const { identity } = slot;
    let expected = true;
    identity.resetting++;
    const timer = after(RESET_WAIT_MS, () => {
      expected = false;
      identity.resetting--;
      dispatch();
    });
    await this.wait(slot, "reset", resetting).catch((error) => evictor.failed(slot, error));
    clearTimeout(timer);
    if (expected) identity.resetting--;
    await offer(slot);
  }

  async #ping(slot: Slot<C>): Promise<void> {
    const { hooks, slots, evictor } = this.needs;
    const began = clock();
    // The hook may grab, and must find `pinging` set by then.
    await Promise.resolve();
    try {
      if (slot.state >= State.Closing) return;
      const pinging = inNoContext(() => hooks.ping(slot.connection));
      // A driver's own ping often just resolves or throws.
      if ((await this.wait(slot, "ping", pinging)) ?? true) slot.seenAt = clock();
      else evictor.died(slot, "its ping failed");
    } catch (error) {
      if (slot.state >= State.Closing) return;
      // Silence means a dropped route, and trying its neighbours would cost a timeout each.
      for (const other of error instanceof HookTimeout ? slots.idle.toArray() : []) {
        if (other !== slot && other.seenAt <= began) evictor.evict(other, "dead");
      }
      evictor.died(slot, { error });
    }
  }
}
