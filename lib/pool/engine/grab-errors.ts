import { messageOf, PoolError, type PoolErrorCode } from "../../errors.js";
import { clock } from "../../support/clock.js";
import { duration } from "../../support/timers.js";
import { describeHolder } from "../snapshot.js";
import type { Inspector } from "./inspector.js";
import type { Policy } from "./policy.js";
import type { Identity, Waiter } from "./state/records.js";
import type { PoolState } from "./state/pool-state.js";

const HOLDERS_NAMED = 3;
const CHECK_ALL = "Check the address and the credentials, and that the server is up.";
const SLOW = "Connections were still being opened or prepared: the server is slow or out of reach.";

interface Needs<C> extends Pick<PoolState<C>, "settings" | "limits" | "slots" | "waiters"> {
  readonly policy: Pick<Policy<C>, "advise">;
  readonly inspector: Inspector<C>;
}

/** The errors that a grab can end with. Each gives the pool's name, its counts and what to try. */
export class GrabErrors<C> {
  constructor(private readonly needs: Needs<C>) {}

  busy(advice = "Try again, raise max, or grab with WAIT."): PoolError {
    return this.#error("POOL_BUSY", "is busy", advice);
  }

  queueFull(): PoolError {
    return this.#error("POOL_QUEUE_FULL", "has a full queue", "Shed load, or raise maxWaiting.");
  }

  closed(): PoolError {
    return this.#error("POOL_CLOSED", "is closed", "Close a pool only after its last use.");
  }

  connectFailed(cause: unknown): PoolError {
    const problem = `could not connect: ${messageOf(cause)}`;
    const advice = this.needs.policy.advise?.(cause) ?? CHECK_ALL;
    return this.#error("CONNECT_FAILED", problem, advice, { cause });
  }

  timedOut(waiter: Waiter<C>, waitMs: number): PoolError {
    const { slots, limits, waiters, inspector } = this.needs;
    const { failure } = waiter.request.identity.backoff;
    const full = waiters.isQueued(waiter) && slots.busy.size >= limits.max;
    const connecting = waiter.parked || slots.opening.size > 0;
    if (failure && connecting && !full) return this.connectFailed(failure.error);
    const problem = `had no free connection for ${duration(waitMs)}`;
    if (!full) return this.#notReady(problem, waiter.request.identity, waiter.since);
    const holders = inspector.holders(HOLDERS_NAMED);
    const advice = holders[0]!.stack ? "" : " Set leakWarningMs to see where they were grabbed.";
    const longest = holders.map(describeHolder).join("; ");
    return this.#error("POOL_TIMEOUT", problem, `All are held. Longest: ${longest}.${advice}`);
  }

  notStarted(identity: Identity<C>): PoolError {
    const { failure } = identity.backoff;
    if (failure) return this.connectFailed(failure.error);
    const ms = this.needs.settings.grabTimeoutMs;
    return this.#notReady(`did not start in ${duration(ms)}`, identity, clock() - ms);
  }

  #notReady(problem: string, { fault }: Identity<C>, since: number): PoolError {
    if (fault === undefined || fault.at < since) return this.#error("POOL_TIMEOUT", problem, SLOW);
    const advice = `A connection failed meanwhile: ${messageOf(fault.error)}`;
    return this.#error("POOL_TIMEOUT", problem, advice, { cause: fault.error });
  }

  #error(code: PoolErrorCode, problem: string, advice: string, options?: ErrorOptions): PoolError {
    const { settings, slots, limits, waiters } = this.needs;
    const oldest = slots.busy.first;
    const counts =
      `${slots.busy.size}${limits.max === Infinity ? "" : ` of ${limits.max}`} busy` +
      (oldest ? `, the oldest for ${duration(clock() - oldest.since)}` : "") +
      (slots.opening.size > 0 ? `; ${slots.opening.size} opening` : "") +
      `; ${waiters.size} waiting`;
    return new PoolError(
      code,
      `pool "${settings.name}" ${problem} (${counts}). ${advice}`,
      options,
    );
  }
}
