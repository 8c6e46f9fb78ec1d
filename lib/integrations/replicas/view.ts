import { defineCalls } from "../../sql/calls/calls.js";
import type { Queryable } from "../../sql/calls/queryable.js";
import type { Bound } from "../../sql/values/parameters.js";
import { type Call, DIALECT, type HeldWork, HOLD, RUN } from "../../sql/calls/runner.js";
import type { Connection } from "../../sql/connection.js";
import type { Dialect } from "../../sql/driver.js";
import type { PoolQueryOptions, PoolTransactionOptions } from "../../sql/options.js";
import { ROUTER, type SqlPool } from "../../sql/sql-pool.js";
import { TaggedPool } from "../../sql/routing/tagged-pool.js";
import { aName, check } from "../../support/checks.js";

/** The SQL calls, for a subclass that says which host each goes to. */
export abstract class View {
  readonly #primary: SqlPool;

  constructor(primary: SqlPool) {
    this.#primary = primary;
  }

  abstract [RUN]<T>(call: Call<T>, options?: PoolQueryOptions): Promise<T>;
  abstract [HOLD](bound: Bound, work: HeldWork, options?: PoolQueryOptions): Promise<void>;
  abstract transaction<T>(
    work: (tx: Connection) => T | Promise<T>,
    options?: PoolTransactionOptions,
  ): Promise<T>;

  get [DIALECT](): Dialect {
    return this.#primary[DIALECT];
  }

  withTag(tag: string): Queryable {
    this.#primary[ROUTER].checkTag(check("tag", tag, aName));
    return new TaggedPool(this, tag) as TaggedPool & Queryable;
  }

  static {
    defineCalls(this);
  }
}
