import { ignore } from "../../support/timers.js";
import type { SqlSession } from "../session/sql-session.js";
import { HARMLESS } from "../text/statement.js";

/** A run is quick if it takes no more than this beyond the round trip. */
const QUICK_MS = 1;
/** A login takes about this many round trips, so it bounds one from above. */
const LOGIN_ROUND_TRIPS = 4;
/** How long the figure stands with no quick run to bear it out. */
const TRUSTED_MS = 1000;
/** A busy machine can delay any one ping, so the figure rises only to the quickest of these. */
const PINGS = 3;

/**
 * How long the way to the server and back takes. Any quicker answer lowers the figure. Only pings
 * raise it, since a slow answer may be the statement's own doing.
 */
export class RoundTrip {
  ms = Infinity;
  #confirmedAt = performance.now();
  #pinged = false;

  get isInDoubt(): boolean {
    return performance.now() - this.#confirmedAt > TRUSTED_MS;
  }

  /** Takes note of a run of `ms`, on a session that took `loginMs` to open. */
  isQuick(ms: number, loginMs: number): boolean {
    // A login may date from before the network changed.
    this.ms = Math.min(this.ms, ms, this.#pinged ? Infinity : loginMs / LOGIN_ROUND_TRIPS);
    if (!this.#explains(ms)) return false;
    this.#confirmedAt = performance.now();
    return true;
  }

  /** It never rejects: the call that it follows has succeeded, whatever becomes of the connection. */
  async measure(session: SqlSession, timeoutMs: number): Promise<void> {
    const { executor } = session;
    const pingAll = async (): Promise<void> => {
      let quickest = Infinity;
      for (let i = 0; i < PINGS && !this.#explains(quickest); i++) {
        const began = performance.now();
        await executor.watch(HARMLESS, () => executor.link.ping());
        quickest = Math.min(quickest, performance.now() - began);
      }
      this.ms = quickest;
      this.#pinged = true;
    };
    this.#confirmedAt = performance.now();
    await session.enqueue(pingAll, { timeoutMs }).catch(ignore);
  }

  #explains(ms: number): boolean {
    return ms <= 1.5 * this.ms + QUICK_MS;
  }
}
