import type { Events } from "../../events.js";
import type { Limits, Settings } from "../../options.js";
import type { Cleanups, Totals } from "../../stats.js";
import type { Identities } from "./identities.js";
import type { Slots } from "./slots.js";
import type { WaitQueue } from "./wait-queue.js";

/** All that a pool knows. It decides nothing, and each part is handed its share of it. */
export interface PoolState<C> {
  readonly settings: Settings;
  readonly limits: Limits;
  readonly slots: Slots<C>;
  readonly waiters: WaitQueue<C>;
  readonly identities: Identities<C>;
  readonly phase: { closing: boolean; closed: boolean };
  readonly totals: Totals;
  readonly cleanups: Cleanups;
  readonly events: Events;
}
