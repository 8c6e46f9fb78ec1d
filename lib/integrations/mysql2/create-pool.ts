import type { Pool, PoolConnection, PoolOptions } from "mysql2/promise";
import type { StatelessGrabOptions } from "../../pool/stateless-options.js";
import type { SqlPool } from "../../sql/sql-pool.js";
import { CallbackPool } from "./callback-pool.js";
import type { DropInOptions } from "./own-options.js";

/** mysql2's `PoolConnection`, with a tag. */
export interface DropInConnection extends PoolConnection {
  /** The tag that the connection really has, or `""`. Set it to name state that you leave. */
  tag: string;
}

/** mysql2's `Pool`, with grabpool underneath. */
export interface DropInPool extends Pool {
  /** The pool underneath, for statistics, events and resizing. */
  readonly grabpool: SqlPool;
  /** Borrows a connection. The options, such as `tag` and `signal`, are those of a grab. */
  getConnection(options?: StatelessGrabOptions): Promise<DropInConnection>;
}

/**
 * Makes a pool as `createPool` of `mysql2/promise` does. Nothing is opened until its first use.
 *
 * @param config - mysql2's options, or its URI.
 * @param options - grabpool's own, such as `grabTimeoutMs`, `applyTag` and `leakWarningMs`.
 * @throws `PoolError` `INVALID_CONFIG` for a bad value, or an option that is misspelt or misplaced.
 */
export function createPool(config: string | PoolOptions, options: DropInOptions = {}): DropInPool {
  const pool = new CallbackPool(config, options);
  return pool.promise(
    (config as { Promise?: PromiseConstructor }).Promise || Promise,
  ) as DropInPool;
}
