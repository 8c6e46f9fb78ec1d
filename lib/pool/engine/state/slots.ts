import { clock } from "../../../support/clock.js";
import { List, ListNode } from "../../../support/list.js";
import type { DestroyReason } from "../../events.js";
import type { Identity } from "./identity.js";
import type { Request } from "./request.js";
import type { Origin } from "./origin.js";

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

/** Every slot, listed by state and in the order of entering it. All counts come from here. */
export class Slots<C> {
  readonly opening = new List<Slot<C>>();
  readonly idle = new List<Slot<C>>();
  readonly busy = new List<Slot<C>>();
  readonly preparing = new List<Slot<C>>();
  readonly closing = new List<Slot<C>>();
  readonly #byState = [this.opening, this.idle, this.busy, this.preparing, this.closing, undefined];
  #lastId = 0;

  constructor(private readonly exitWhenIdle: boolean) {}

  get open(): number {
    return this.idle.size + this.busy.size + this.preparing.size;
  }

  /** Those that are open or will be. */
  get live(): number {
    return this.open + this.opening.size;
  }

  /** All that count against the maximum. */
  get total(): number {
    return this.live + this.closing.size;
  }

  allOpen(): Slot<C>[] {
    return [...this.idle.toArray(), ...this.busy.toArray(), ...this.preparing.toArray()];
  }

  allLive(): Slot<C>[] {
    return [...this.opening.toArray(), ...this.allOpen()];
  }

  add(identity: Identity<C>): Slot<C> {
    const slot = new Slot(++this.#lastId, identity);
    identity.members++;
    identity.opening++;
    this.move(slot, State.Opening);
    return slot;
  }

  move(slot: Slot<C>, to: State): void {
    const { identity, state: from } = slot;
    if (from === State.Busy) slot.generation++;
    else if (from === State.Idle) identity.idle.remove(slot);
    else if (from === State.Opening) identity.opening--;

    slot.state = to;
    slot.amongState.leave();
    this.#byState[to]?.add(slot.amongState);

    if (to === State.Idle) identity.idle.add(slot);
    else if (to === State.Closed) identity.members--;

    if (this.exitWhenIdle && (from === State.Idle || to === State.Idle)) {
      holdProcess(slot.connection, to !== State.Idle);
    }
  }
}

function holdProcess(connection: unknown, hold: boolean): void {
  try {
    (connection as Partial<NodeJS.RefCounted> | undefined)?.[hold ? "ref" : "unref"]?.();
  } catch {
    // A closed handle may refuse, and it holds nothing anyway.
  }
}
