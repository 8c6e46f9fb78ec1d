import { PoolError } from "../../../errors.js";
import type { DestroyReason } from "../../events.js";
import type { Lease } from "../../lease.js";
import type { Request } from "./request.js";
import type { Slot } from "./slots.js";

/** The pool that a lease goes back to. */
export interface Lender<C> {
  release(lease: Lease<C>): Promise<void>;
  exchange(lease: Lease<C>): Promise<Lease<C>>;
}

/** The pool's record of one borrowing. A `Lease` is the borrower's side of it. */
export class Loan<C> {
  tag: string;
  /** Whether the borrower has set the tag. */
  retagged = false;
  /** Whether the borrower's work has thrown, perhaps halfway through a change of state. */
  failed = false;
  /** Whether the pool's `release` has had it, so that an override sees each lease once. */
  returned = false;
  /** Whether the pool's `remove` has had it, for the same reason. */
  removed = false;
  readonly #generation: number;

  constructor(
    readonly pool: Lender<C>,
    readonly poolName: string,
    readonly slot: Slot<C>,
    readonly request: Request<C>,
  ) {
    this.tag = slot.tag;
    this.#generation = slot.generation;
  }

  get live(): boolean {
    return this.slot.generation === this.#generation;
  }

  get connection(): C {
    this.assertLive();
    return this.slot.connection;
  }

  /** Has the connection closed when it comes back. */
  evict(reason: DestroyReason): void {
    this.assertLive();
    this.slot.evicted ??= reason;
  }

  assertLive(): void {
    if (this.live) return;
    const { generation, evicted } = this.slot;
    const taken = generation === this.#generation + 1 && evicted === "reclaimed";
    const fate = taken ? "was reclaimed after reclaimAfterMs" : "has ended";
    const message = `this lease from pool "${this.poolName}" ${fate}. Grab another.`;
    throw new PoolError("LEASE_RELEASED", message);
  }
}
