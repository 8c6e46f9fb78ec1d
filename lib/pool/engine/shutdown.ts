import { detach } from "../../support/detach.js";
import { after } from "../../support/timers.js";
import type { Evictor } from "./evictor.js";
import type { GrabErrors } from "./grab-errors.js";
import type { Housekeeper } from "./housekeeper.js";
import type { Opener } from "./opener.js";
import type { PoolState } from "./state/pool-state.js";

interface Needs<C> extends Pick<PoolState<C>, "slots" | "waiters" | "identities" | "phase"> {
  readonly errors: Pick<GrabErrors<C>, "closed">;
  readonly evictor: Pick<Evictor<C>, "destroyAll">;
  readonly housekeeper: Pick<Housekeeper<C>, "reschedule">;
  readonly opener: Pick<Opener<C>, "starting" | "failStarts">;
  readonly dispatch: () => void;
}

/** Closes a pool: serves those who wait, gives leases their grace, then destroys what is left. */
export class Shutdown<C> {
  readonly #timers: NodeJS.Timeout[] = [];
  #resolve!: () => void;
  readonly #done = new Promise<void>((resolve) => (this.#resolve = resolve));

  constructor(private readonly needs: Needs<C>) {}

  /** A later call may shorten the grace, and never lengthens it. */
  begin(graceMs: number): Promise<void> {
    const { waiters, identities, phase, errors, opener, dispatch } = this.needs;
    if (phase.closed) return this.#done;
    phase.closing = true;
    if (opener.starting) opener.failStarts(errors.closed());
    // No retry follows a close, so those who wait for one would wait in vain.
    for (const { backoff, parked, opening } of identities.all()) {
      if (!backoff.failure && !backoff.pausing) continue;
      while (parked.size > opening) waiters.fail(parked.last!, () => errors.closed());
    }
    if (graceMs === 0) this.#force();
    else this.#timers.push(after(graceMs, () => this.#force()));
    dispatch();
    return this.#done;
  }

  /** Lets go of whatever nobody needs any more. */
  advance(): void {
    const { slots, waiters, evictor, identities, phase, errors, housekeeper } = this.needs;
    if (waiters.size > 0 || phase.closed) return;
    detach(evictor.destroyAll(slots.idle.toArray(), "closed"));
    for (const slot of slots.opening.toArray()) {
      if (slot.evicted === "closed") continue;
      slot.evicted = "closed";
      slot.connecting?.abort(errors.closed());
      slot.abandon?.();
    }
    if (slots.total > 0) return;
    phase.closed = true;
    this.#timers.forEach(clearTimeout);
    for (const identity of identities.all()) identity.backoff.stop();
    housekeeper.reschedule();
    waiters.afterFailures(this.#resolve);
  }

  #force(): void {
    const { slots, waiters, evictor, errors } = this.needs;
    const closed = (): unknown => errors.closed();
    for (const waiter of waiters.all()) waiters.fail(waiter, closed);
    detach(evictor.destroyAll(slots.allOpen(), "closed"));
    this.advance();
  }
}
