/// <reference lib="esnext.disposable" preserve="true" />
import { PoolError } from "../errors.js";
import { aString, check, invalid } from "../support/checks.js";
import type { Request, Slot } from "./engine/state/records.js";
import type { DestroyReason } from "./events.js";

/**
 * The pool's own record behind a lease. Throws for anything that is no lease.
 * @internal
 */
export let loanOf: <C>(lease: Lease<C>) => Loan<C>;

/** The loan of one connection. Every grab makes a new lease, and a released lease is dead. */
export class Lease<C> implements AsyncDisposable {
  readonly #loan: Loan<C>;

  /** @internal */
  constructor(loan: Loan<C>) {
    this.#loan = loan;
  }

  /** The connection. Do not keep it: once the lease has ended, this throws `LEASE_RELEASED`. */
  get connection(): C {
    return this.#loan.connection;
  }

  /** The tag that the connection really has, or `""`. Set it to name state that you leave. */
  get tag(): string {
    return this.#loan.tag;
  }

  set tag(tag: string) {
    this.#loan.assertLive();
    this.#loan.tag = check("tag", tag, aString);
    this.#loan.retagged = true;
  }

  /** Gives the connection back. It never rejects, and a second call does nothing. */
  release(): Promise<void> {
    const { returned, pool } = this.#loan;
    return returned ? Promise.resolve() : pool.release(this);
  }

  /** Releases the lease at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.release();
  }

  static {
    loanOf = (lease) => {
      if (lease instanceof Lease) return lease.#loan;
      throw invalid("expected the lease that grab() resolved to, not its connection or a promise");
    };
  }
}

/**
 * The pool that a lease goes back to.
 * @internal
 */
export interface Lender<C> {
  release(lease: Lease<C>): Promise<void>;
  exchange(lease: Lease<C>): Promise<Lease<C>>;
}

/**
 * The pool's record of one borrowing. A `Lease` is the borrower's side of it.
 * @internal
 */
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
