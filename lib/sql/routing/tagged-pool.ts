import { PoolError } from "../../errors.js";
import { anObject, check } from "../../support/checks.js";
import { defineCalls } from "../calls/calls.js";
import type { Bound } from "../values/parameters.js";
import { type Call, DIALECT, type HeldWork, HOLD, type Holder, RUN } from "../calls/runner.js";
import type { Connection } from "../connection.js";
import type { Dialect } from "../driver.js";
import type { PoolQueryOptions, PoolTransactionOptions } from "../options.js";

interface Pool extends Holder<PoolQueryOptions> {
  transaction<T>(
    work: (tx: Connection) => T | Promise<T>,
    options: PoolTransactionOptions,
  ): Promise<T>;
}

/** A pool on which every call has one tag. */
export class TaggedPool implements Pool {
  readonly #pool: Pool;
  readonly #tag: string;

  constructor(pool: Pool, tag: string) {
    this.#pool = pool;
    this.#tag = tag;
  }

  get [DIALECT](): Dialect {
    return this.#pool[DIALECT];
  }

  [RUN]<T>(call: Call<T>, options?: PoolQueryOptions): Promise<T> {
    return this.#pool[RUN](call, this.#tagged(options));
  }

  [HOLD](bound: Bound, work: HeldWork, options?: PoolQueryOptions): Promise<void> {
    return this.#pool[HOLD](bound, work, this.#tagged(options));
  }

  async transaction<T>(
    work: (tx: Connection) => T | Promise<T>,
    options?: PoolTransactionOptions,
  ): Promise<T> {
    return await this.#pool.transaction(work, this.#tagged(options));
  }

  #tagged<O extends { tag?: string }>(options: O | undefined): O | { tag: string } {
    const tag = this.#tag;
    if (options === undefined) return { tag };
    if ((check("options", options, anObject).tag ?? tag) === tag) return { ...options, tag };
    throw new PoolError("UNSUPPORTED", "a call on withTag() cannot ask for another tag");
  }

  static {
    defineCalls(this);
  }
}
