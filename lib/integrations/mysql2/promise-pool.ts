import mysql from "mysql2/promise";
import type { StatelessGrabOptions } from "../../pool/stateless-options.js";
import type { SqlPool } from "../../sql/sql-pool.js";

/** What the wrapper uses of the callback pool. */
interface Wrapped {
  readonly grabpool: SqlPool;
  borrow(
    options?: StatelessGrabOptions,
  ): Promise<{ promise(library: PromiseConstructor): unknown }>;
}

const { PromisePool: Base } = mysql as unknown as {
  PromisePool: new (
    pool: Wrapped,
    library: PromiseConstructor,
  ) => { readonly pool: Wrapped; readonly Promise: PromiseConstructor };
};

/** mysql2's own wrapper, which gives the result tuples and the callers' stacks. */
export class PromisePool extends Base {
  get grabpool(): SqlPool {
    return this.pool.grabpool;
  }

  getConnection(options?: StatelessGrabOptions): Promise<unknown> {
    const borrowing = this.pool.borrow(options).then((it) => it.promise(this.Promise));
    return this.Promise.resolve(borrowing);
  }
}
