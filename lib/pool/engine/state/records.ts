import { clock } from "../../../support/clock.js";
import type { Context } from "../../../support/context.js";
import { type List, ListNode } from "../../../support/list.js";
import { Registry } from "../../../support/registry.js";
import { type BusyOption, Purity } from "../../constants.js";
import type { DestroyReason } from "../../events.js";
import type { Credentials } from "../../grab-options.js";
import type { StatelessGrabOptions } from "../../stateless-options.js";
import { Backoff } from "./backoff.js";
import { IdleList } from "./idle-list.js";
import type { Origin } from "./origin.js";
import { WaiterList } from "./waiter-list.js";

// These four point at one another: an identity lists its slots and waiters, and each knows its identity.

export enum State {
  Opening,
  Idle,
  Busy,
  /** In the pool's hands: being pinged, reset or tagged. */
  Preparing,
  Closing,
  Closed,
}

/** One connection's place in the pool, from before it is opened until it is closed. */
export class Slot<C> {
  /** Changed only by {@link Slots.move}. */
  state = State.Closed;
  connection = undefined as C;
  tag = "";
  /** Whether it has been lent since it was opened or wiped. */
  used = false;
  /** Counts ended leases. A lease is live while it holds the current number. */
  generation = 0;
  readonly addedAt = clock();
  /** When it was last lent, released or opened. */
  since = NaN;
  /** When it was last known to be alive. */
  seenAt = NaN;
  expiresAt = Infinity;
  /** Why it must not be used again. */
  evicted: DestroyReason | undefined = undefined;
  origin: Origin | undefined = undefined;
  leakReported = false;
  connecting: AbortController | undefined = undefined;
  /** Stops waiting for the hook that is running on it, if any. */
  abandon: (() => void) | undefined = undefined;
  pinging: Promise<void> | undefined = undefined;
  closing: Promise<void> | undefined = undefined;

  readonly amongState = new ListNode<Slot<C>>(this);
  readonly amongIdle = new ListNode<Slot<C>>(this);
  readonly amongTag = new ListNode<Slot<C>>(this);

  constructor(
    readonly id: number,
    readonly identity: Identity<C>,
  ) {}

  /** Whether its session holds nothing that the request must not see. */
  suits(request: Request<C>): boolean {
    if (this.identity !== request.identity) return false;
    if (request.pure && this.used) return false;
    return this.tag === "" || this.tag === request.tag || (request.anyTag && !request.pure);
  }
}

/** Carries `safeGrab`'s wish through an overridden `grab`. */
export const ALWAYS_PING = Symbol("always ping");

/** A grab's options, checked and in one shape. */
export class Request<C> {
  readonly tag: string;
  readonly anyTag: boolean;
  /** Purity NEW. */
  readonly pure: boolean;
  readonly busyOption: BusyOption | undefined;
  readonly alwaysPing: boolean;
  readonly identity: Identity<C>;
  readonly options: StatelessGrabOptions;

  constructor(identity: Identity<C>, options: StatelessGrabOptions) {
    this.tag = options.tag ?? "";
    this.anyTag = options.anyTag ?? false;
    this.pure = options.purity === Purity.NEW;
    this.busyOption = options.busyOption;
    this.alwaysPing = ALWAYS_PING in options;
    this.identity = identity;
    this.options = { ...options };
  }
}

/** A grab that could not be served at once. */
export class Waiter<C> {
  /** Its order of arrival. */
  ticket = 0;
  /** How often connections have passed it for a later waiter of their tag, and when the first did. */
  overtaken = 0;
  overtakenAt = Infinity;
  readonly inLine = new ListNode<Waiter<C>>(this);
  readonly amongDeadlines = new ListNode<Waiter<C>>(this);
  amongTag: ListNode<Waiter<C>> | undefined = undefined;
  timer: NodeJS.Timeout | undefined = undefined;
  unwatch: (() => void) | undefined = undefined;

  /** @param context - Its caller's, kept only if a hook or listener may run for it. */
  constructor(
    readonly request: Request<C>,
    readonly since: number,
    readonly origin: Origin | undefined,
    readonly context: Context | undefined,
    readonly resolve: (lease: unknown) => void,
    readonly reject: (error: unknown) => void,
  ) {}

  get settled(): boolean {
    return this.inLine.list === undefined;
  }

  get parked(): boolean {
    return this.inLine.list === this.request.identity.parked;
  }
}

/** Called when an identity's back-off has ended. */
export type Resume<C> = (identity: Identity<C>) => void;

/** All that is kept apart for each set of credentials. Most pools have just one. */
export class Identity<C> {
  readonly idle = new IdleList<Slot<C>>();
  readonly backoff: Backoff;
  /** Waiters that a connect will serve: one under way, or the first after an outage. */
  readonly parked = new WaiterList<Waiter<C>>();
  readonly waitersByTag = new Registry<List<Waiter<C>>>((list) => list.size === 0);
  opening = 0;
  /** Connections that are being closed to make room for one of its own. */
  replacing = 0;
  /** Connections whose reset has only just begun, and is worth waiting for. */
  resetting = 0;
  /** The latest failure of one of its open connections, to explain a grab that times out. */
  fault: { error: unknown; at: number } | undefined;
  /** Its connections and waiters. */
  members = 0;
  // Private, so that printing a pool's parts never shows a password.
  readonly #credentials: Credentials;

  constructor(credentials: Credentials, resume: Resume<C>) {
    this.backoff = new Backoff(() => resume(this));
    this.#credentials = credentials;
  }

  get credentials(): Credentials {
    return this.#credentials;
  }

  /** How many connects may start now. */
  get allowance(): number {
    return this.backoff.allowance(this.opening + this.replacing);
  }
}
