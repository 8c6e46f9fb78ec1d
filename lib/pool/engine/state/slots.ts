import { List } from "../../../support/list.js";
import { type Identity, Slot, State } from "./records.js";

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
