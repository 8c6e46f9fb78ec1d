import { clock } from "../../support/clock.js";
import type { Observed } from "../../support/observer.js";
import { Events } from "../events.js";
import { type Settings, unlimited } from "../options.js";
import { Totals } from "../stats.js";
import { Dispatcher } from "./dispatcher.js";
import { Evictor } from "./evictor.js";
import { GrabErrors } from "./grab-errors.js";
import { Handover } from "./handover.js";
import { HookRunner } from "./hook-runner.js";
import { Housekeeper } from "./housekeeper.js";
import { Inspector } from "./inspector.js";
import { Opener } from "./opener.js";
import type { Hooks, Policy } from "./policy.js";
import { Selector } from "./selector.js";
import { Shutdown } from "./shutdown.js";
import { Identities } from "./state/identities.js";
import type { Identity, Slot, Waiter } from "./state/records.js";
import type { Lender } from "../lease.js";
import type { PoolState } from "./state/pool-state.js";
import { Slots } from "./state/slots.js";
import { WaitQueue } from "./state/wait-queue.js";

/** The key of a pool's engine. No name of a user's subclass can collide with it. */
export const ENGINE = Symbol("engine");

export type Engine<C> = ReturnType<typeof createEngine<C>>;

/**
 * Makes a pool's state, and the parts that act on it. Each part's `Needs` says what it can reach:
 * a share of the state, parts made before it, and the callbacks here for what it tells a later one.
 *
 * Hooks and listeners may call back into the pool. So a part finishes changing state before it
 * calls one, and assumes nothing afterwards.
 */
// eslint-disable-next-line @typescript-eslint/explicit-module-boundary-types -- It defines Engine.
export function createEngine<C>(
  pool: Lender<C>,
  settings: Settings,
  hooks: Hooks<C>,
  policy: Policy<C>,
) {
  const dispatch = (): void => dispatcher.dispatch();
  const afterDispatch = (): void => (state.phase.closing ? shutdown.advance() : opener.refill());
  const offer = (slot: Slot<C>): unknown => dispatcher.offer(slot, clock());
  const shareFailure: Dispatcher<C>["shareFailure"] = (...args) => dispatcher.shareFailure(...args);
  const timedOut = (waiter: Waiter<C>): void => dispatcher.timeOut(waiter);
  const aborted = (waiter: Waiter<C>): void => dispatcher.abort(waiter);
  const resume = (identity: Identity<C>): void => {
    state.waiters.unpark(identity);
    dispatch();
  };

  const limits = { ...unlimited };
  const state: PoolState<C> = {
    settings,
    limits,
    slots: new Slots(settings.exitWhenIdle),
    waiters: new WaitQueue({ settings, limits, timedOut, aborted }),
    identities: new Identities(resume),
    phase: { closing: false, closed: false },
    totals: new Totals(),
    cleanups: { wipes: 0, resets: 0 },
    events: new Events(settings.name, policy.isolate?.bind(policy), policy.unlogged),
  };

  const inspector = new Inspector({ ...state, policy });
  const errors = new GrabErrors({ ...state, policy, inspector });
  const selector = new Selector({ ...state, policy });
  const evictor = new Evictor({ ...state, hooks, dispatch });
  const hookRunner = new HookRunner({ ...state, hooks, policy, evictor, offer, dispatch });
  const housekeeper = new Housekeeper({ ...state, hooks, evictor, hookRunner, inspector });
  const earlier = { ...state, policy, errors, selector, evictor, hookRunner, housekeeper };
  const handover = new Handover({ ...earlier, pool, offer, dispatch });
  const opener = new Opener({ ...earlier, hooks, offer, resume, shareFailure, dispatch });
  const shutdown = new Shutdown({ ...earlier, opener, dispatch });
  const dispatcher = new Dispatcher({ ...earlier, opener, handover, afterDispatch });
  const observed: Observed = { observer: undefined };
  return { ...earlier, inspector, opener, dispatcher, shutdown, observed };
}
