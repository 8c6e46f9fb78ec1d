import { debuglog } from "node:util";
import { messageOf } from "../errors.js";
import { aFunction, check, oneOf } from "../support/checks.js";
import { inNoContext } from "../support/context.js";
import { detach } from "../support/detach.js";
import { isPromise } from "../support/timers.js";
import { warn } from "../support/warn.js";
import type { ConnectionSnapshot } from "./snapshot.js";

/**
 * Why a connection was destroyed.
 *
 * - `idle`, `lifetime`: it reached `maxIdleTime` or `maxLifetimeMs`.
 * - `dead`: it failed a ping or reported an error, or was idle beside one whose ping timed out.
 * - `failed`: its set-up, reset or tagging failed.
 * - `replaced`: its session could not be made fresh, or another identity needed its room.
 * - `surplus`: the pool was over its maximum.
 * - `removed`: by `remove`, `exchange`, `shrink` or `clear`.
 * - `retired`: by `retireAll`, or after a failover.
 * - `reclaimed`: its lease passed `reclaimAfterMs`.
 * - `closed`: the pool closed.
 */
export type DestroyReason =
  | "idle"
  | "lifetime"
  | "dead"
  | "failed"
  | "replaced"
  | "surplus"
  | "removed"
  | "retired"
  | "reclaimed"
  | "closed";

/** All that an event can tell its listeners. {@link PoolEvents} says which has what. */
export interface PoolEventDetails {
  /** The pool's name. */
  pool: string;
  /** The connection's number within the pool. */
  id: number;
  /** The lease's tag, or `""`. */
  tag: string;
  /** How long `create` took. */
  durationMs: number;
  /** How long the grab waited. */
  waitMs: number;
  /** How long the lease has been held. */
  heldMs: number;
  /** How many grabs are waiting, this one included. */
  waiting: number;
  /** Why the connection was destroyed. */
  reason: DestroyReason;
  /** What went wrong. */
  error: unknown;
  /** Where the lease was grabbed. */
  stack: string;
  /** The connection, and what its borrower is doing with it. */
  holder: ConnectionSnapshot;
  /** Whether the pool has ended the lease. */
  reclaimed: boolean;
  /** A notice's level, such as `NOTICE` or `WARNING`, in the server's language. */
  severity: string;
  /** Its five-character SQLSTATE. */
  sqlState: string;
  /** Its text. */
  message: string;
  /** More about it, if the server says more. */
  detail: string | undefined;
  /** What the server suggests, if anything. */
  hint: string | undefined;
}

/** The events of a pool, and what their listeners get. */
export interface PoolEvents {
  /** A connection was opened. */
  create: Pick<PoolEventDetails, "pool" | "id" | "durationMs">;
  /** A connection was closed. */
  destroy: Pick<PoolEventDetails, "pool" | "id" | "reason">;
  /** A connection was lent. */
  grab: Pick<PoolEventDetails, "pool" | "id" | "tag" | "waitMs">;
  /** A lease was released. */
  release: Pick<PoolEventDetails, "pool" | "id" | "tag" | "heldMs">;
  /** A grab has to queue, because the pool is full. */
  wait: Pick<PoolEventDetails, "pool" | "waiting">;
  /** A grab reached its deadline. */
  timeout: Pick<PoolEventDetails, "pool" | "waitMs" | "error">;
  /** A lease passed `leakWarningMs` or `reclaimAfterMs`. */
  leak: Pick<PoolEventDetails, "pool" | "id" | "heldMs" | "stack" | "reclaimed" | "holder">;
  /** A connect or a hook failed, or a connection reported an error. */
  connectionError: Pick<PoolEventDetails, "pool" | "id" | "error">;
  /** PostgreSQL sent a message that is no error, as for `RAISE NOTICE`. */
  notice: Pick<PoolEventDetails, "pool" | "severity" | "sqlState" | "message" | "detail" | "hint">;
}

export type Notice = Omit<PoolEvents["notice"], "pool">;

type EventName = keyof PoolEvents;
type Listener = (event: never) => unknown;

const debug = debuglog("grabpool");
/** These are emitted in the context of the caller that they tell of, and the rest in none. */
const ofOneCaller: EventName[] = ["grab", "release", "wait", "timeout"];
const names: EventName[] = [
  "create",
  "destroy",
  ...ofOneCaller,
  "leak",
  "connectionError",
  "notice",
];

/**
 * Unlike EventEmitter, this keeps a listener's failure away from the pool and other listeners.
 * @internal
 */
export class Events {
  /** Spares hot paths a look-up when nobody listens at all. */
  #active = debug.enabled;
  readonly #listeners = new Map<EventName, readonly Listener[]>();

  constructor(
    private readonly pool: string,
    private readonly isolate = (listener: () => unknown): unknown => listener(),
    private readonly unlogged = false,
  ) {}

  has(name: EventName): boolean {
    return this.#listeners.has(name);
  }

  /** Whether anybody would get this event. */
  wants(name: EventName): boolean {
    return this.#active && (debug.enabled || this.has(name));
  }

  on(name: EventName, listener: Listener): void {
    check("event", name, oneOf(...names));
    check("listener", listener, aFunction);
    this.#set(name, [...(this.#listeners.get(name) ?? []), listener]);
  }

  off(name: EventName, listener: Listener): void {
    const listeners = this.#listeners.get(name) ?? [];
    const index = listeners.lastIndexOf(listener);
    if (index >= 0) this.#set(name, listeners.toSpliced(index, 1));
  }

  emit<Name extends EventName>(name: Name, details: Omit<PoolEvents[Name], "pool">): void {
    if (!this.wants(name)) return;
    if (debug.enabled && !this.unlogged)
      debug("%s %s %s", this.pool, name, JSON.stringify(details, errorsAsText));
    const event = { pool: this.pool, ...details };
    const run = ofOneCaller.includes(name) ? this.isolate : inNoContext;
    for (const listener of this.#listeners.get(name) ?? []) {
      try {
        const result = run(() => listener(event as never));
        if (isPromise(result)) detach(result, (error) => this.#failed(name, error));
      } catch (error) {
        this.#failed(name, error);
      }
    }
  }

  warn(message: string): void {
    warn(`pool "${this.pool}": ${message}`);
  }

  #failed(name: EventName, error: unknown): void {
    this.warn(`a "${name}" listener failed: ${messageOf(error)}`);
  }

  #set(name: EventName, listeners: readonly Listener[]): void {
    if (listeners.length > 0) this.#listeners.set(name, listeners);
    else this.#listeners.delete(name);
    this.#active = debug.enabled || this.#listeners.size > 0;
  }
}

function errorsAsText(key: string, value: unknown): unknown {
  return key === "error" ? messageOf(value) : value;
}
