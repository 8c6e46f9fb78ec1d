import type { Engine } from "../../../lib/pool/engine/engine.js";
import { State } from "../../../lib/pool/engine/state/records.js";
import type { FakeConnection, FakePool } from "../fakes.js";

/** Spoils one pool, by changing what a part of its engine does. */
export type Fault = (engine: Engine<FakeConnection>, pool: FakePool) => void;

/** Replaces a method of one object. The replacement gets the real method before the arguments. */
function replace(part, method: string, replacement: (real, ...args) => unknown) {
  if (typeof part[method] !== "function") throw new Error(`There is no ${method} to replace`);
  const real = part[method].bind(part);
  part[method] = (...args) => replacement(real, ...args);
}

const nothing = () => {};

/** Has every connection judge a request as if it were another. */
function misread({ slots }: Engine<FakeConnection>, changes: (slot) => object) {
  replace(slots, "add", (add, identity) => {
    const slot = add(identity);
    replace(slot, "suits", (suits, request) => suits({ ...request, ...changes(slot) }));
    return slot;
  });
}

export const faults: Record<string, Fault> = {
  "a released lease stays live": ({ slots }) =>
    replace(slots, "move", (move, slot, to) => {
      const { generation } = slot;
      move(slot, to);
      slot.generation = generation;
    }),

  "closing connections are not counted": ({ slots }) =>
    Object.defineProperty(slots, "total", { get: () => slots.live }),

  "incr passes max": ({ opener, limits }) =>
    replace(opener, "open", (open, identity, count) =>
      open(identity, count > 0 ? Math.max(count, limits.incr) : count),
    ),

  "a late connection is dropped": ({ evictor }) =>
    replace(evictor, "dispose", async (dispose, slot, reason) => {
      if (slot.state !== State.Closed) await dispose(slot, reason);
    }),

  "no retry follows a back-off": ({ waiters }) => replace(waiters, "unpark", nothing),

  "destroy runs twice": ({ evictor }) =>
    replace(evictor, "destroy", (destroy, slot, ...rest) => {
      slot.closing = undefined;
      return destroy(slot, ...rest);
    }),

  "a failed reset is lent": ({ evictor }) => replace(evictor, "failed", nothing),

  "a grab ignores a keepalive ping": ({ selector }) =>
    replace(selector, "needsPing", (needsPing, slot, ...rest) =>
      needsPing({ ...slot, pinging: undefined }, ...rest),
    ),

  "a hook's timer outlives its connection": ({ evictor }) =>
    replace(evictor, "destroy", (destroy, slot, ...rest) => {
      slot.abandon = undefined;
      return destroy(slot, ...rest);
    }),

  "identities mix": (engine) => misread(engine, ({ identity }) => ({ identity })),

  "any tag suits": (engine) => misread(engine, () => ({ anyTag: true })),

  "an abandoned grab loses its connection": ({ dispatcher }) =>
    replace(dispatcher["needs"].handover["needs"], "offer", nothing),

  "raising max wakes nobody": ({ dispatcher }, pool) => {
    let resizing = false;
    replace(dispatcher, "dispatch", (dispatch) => resizing || dispatch());
    replace(pool, "setPoolSize", (setPoolSize, ...size) => {
      resizing = true;
      setPoolSize(...size);
      resizing = false;
    });
  },

  "later deadlines are forgotten": ({ dispatcher, waiters }) =>
    replace(dispatcher, "timeOut", (timeOut, waiter) => {
      if (waiter.ticket === waiters.backlog.ticket) timeOut(waiter);
    }),
};
