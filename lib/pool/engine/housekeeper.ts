import { aDurationOrZero, check } from "../../support/checks.js";
import { clock } from "../../support/clock.js";
import { inNoContext } from "../../support/context.js";
import { detach } from "../../support/detach.js";
import { after, duration } from "../../support/timers.js";
import { describeHolder } from "../snapshot.js";
import type { Evictor } from "./evictor.js";
import type { HookRunner } from "./hook-runner.js";
import type { Inspector } from "./inspector.js";
import type { Hooks } from "./policy.js";
import type { PoolState } from "./state/pool-state.js";
import { type Slot, State } from "./state/records.js";

/** `maxIdleTime` may change unannounced, so automatic sweeps are never further apart than this. */
const LONGEST_GAP_MS = 1000;
const SHORTEST_GAP_MS = 10;

interface Needs<C> extends Pick<
  PoolState<C>,
  "settings" | "limits" | "slots" | "phase" | "events"
> {
  readonly hooks: Pick<Hooks<C>, "maxIdleTime">;
  readonly evictor: Pick<Evictor<C>, "destroy">;
  readonly hookRunner: Pick<HookRunner<C>, "ping">;
  readonly inspector: Inspector<C>;
}

/** Does what falls due with time: idle expiry, lifetime, keepalive, leak reports and reclaim. */
export class Housekeeper<C> {
  #timer: NodeJS.Timeout | undefined;
  #maxIdleTime = Infinity;

  constructor(private readonly needs: Needs<C>) {}

  /** Destroys connections idle for too long, down to the minimum. Throws if the hook is faulty. */
  evictExpired(now: number): void {
    const { hooks, slots } = this.needs;
    const seconds = hooks.maxIdleTime();
    if (seconds !== this.#maxIdleTime) this.#adopt(seconds);
    const oldest = slots.idle.first;
    if (oldest !== undefined && oldest.since + this.#maxIdleMs <= now) this.#expire(now);
  }

  evictSurplus(): void {
    const { slots, limits, evictor } = this.needs;
    for (let slot; slots.live > limits.max && (slot = slots.idle.first);) {
      detach(evictor.destroy(slot, "surplus"));
    }
  }

  /** One sweep. Resolves to how many connections it closed. */
  async sweep(pingAll = false): Promise<number> {
    const { slots, settings, evictor, hookRunner } = this.needs;
    const now = clock();
    const swept = slots.idle.toArray();
    try {
      this.evictExpired(now);
    } catch {
      // The next grab reports it.
    }
    this.evictSurplus();
    const pings: Promise<void>[] = [];
    for (const slot of swept) {
      if (slot.state !== State.Idle) continue;
      if (slot.expiresAt <= now) detach(evictor.destroy(slot, "lifetime"));
      else if (pingAll || now - slot.seenAt >= settings.keepaliveMs) {
        pings.push(hookRunner.ping(slot));
      }
    }
    for (const slot of slots.busy.toArray()) {
      if (this.#checkLease(slot, now)) swept.push(slot);
    }
    await Promise.all(pings);
    const closing = swept.flatMap((slot) => slot.closing ?? []);
    await Promise.all(closing);
    return closing.length;
  }

  /** Schedules the next sweep, if there is anything to look after. It never holds the process. */
  wake(): void {
    const { slots, settings, phase } = this.needs;
    if (this.#timer !== undefined || slots.live === 0 || phase.closed) return;
    const sweep = (): void => {
      detach(this.sweep());
      this.reschedule();
    };
    this.#timer = inNoContext(() => after(settings.reapIntervalMs ?? this.#gapMs(), sweep)).unref();
  }

  /** Something may now fall due sooner. Sweeps at a fixed interval keep their time. */
  reconsider(): void {
    if (this.needs.settings.reapIntervalMs === undefined) this.reschedule();
  }

  reschedule(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.wake();
  }

  /** Reports an overdue lease, and says whether it was reclaimed. */
  #checkLease(slot: Slot<C>, now: number): boolean {
    const { settings, events, evictor, inspector } = this.needs;
    const heldMs = now - slot.since;
    const reclaimed = heldMs >= settings.reclaimAfterMs;
    const report = reclaimed || (heldMs >= settings.leakWarningMs && !slot.leakReported);
    if (!report || slot.state !== State.Busy) return false;
    slot.leakReported = true;
    const holder = inspector.of(slot);
    const { stack = "" } = holder;
    if (reclaimed) detach(evictor.destroy(slot, "reclaimed"));
    events.emit("leak", { id: slot.id, heldMs, stack, reclaimed, holder });
    if (!events.has("leak")) {
      const fate = reclaimed ? "was reclaimed" : "is still held";
      const problem = `a connection ${fate} after ${duration(heldMs)}: ${describeHolder(holder)}`;
      events.warn(`${problem}. It was grabbed\n${stack}`);
    }
    return reclaimed;
  }

  get #maxIdleMs(): number {
    return 1000 * this.#maxIdleTime;
  }

  #adopt(seconds: number): void {
    this.#maxIdleTime = check("maxIdleTime()", seconds, aDurationOrZero);
    this.reconsider();
  }

  #expire(now: number): void {
    const { slots, evictor } = this.needs;
    for (let slot; (slot = slots.idle.first) && this.#idleUntil(slot) <= now;) {
      detach(evictor.destroy(slot, "idle"));
    }
  }

  #idleUntil(slot: Slot<C>): number {
    const { slots, limits } = this.needs;
    return slots.open > limits.min ? slot.since + this.#maxIdleMs : Infinity;
  }

  /** The time until something falls due, or could if a connection changed hands right now. */
  #gapMs(): number {
    const { slots, settings } = this.needs;
    const { keepaliveMs, leakWarningMs, reclaimAfterMs, maxLifetimeMs } = settings;
    const now = clock();
    const limits = [this.#maxIdleMs, keepaliveMs, leakWarningMs, reclaimAfterMs, maxLifetimeMs];
    let due = now + Math.min(LONGEST_GAP_MS, ...limits);
    for (const slot of slots.idle.toArray()) {
      const keepalive = slot.pinging ? Infinity : slot.seenAt + keepaliveMs;
      due = Math.min(due, this.#idleUntil(slot), slot.expiresAt, keepalive);
    }
    for (const slot of slots.busy.toArray()) {
      const warning = slot.leakReported ? Infinity : leakWarningMs;
      due = Math.min(due, slot.since + Math.min(warning, reclaimAfterMs));
    }
    return Math.max(due - now, SHORTEST_GAP_MS);
  }
}
