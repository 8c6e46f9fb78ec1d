import type { Pool, PoolConnection, PoolOptions } from "mysql2";
import type { StatelessGrabOptions } from "../../../pool/stateless-options.js";
import type { SqlPool } from "../../../sql/sql-pool.js";
import { CallbackPool } from "../callback-pool.js";
import type { DropInConnection, DropInPool } from "../exports.js";
import type { DropInOptions } from "../own-options.js";

/** mysql2's callback `PoolConnection`, with a tag. */
export interface DropInCallbackConnection extends PoolConnection {
  /** The tag that the connection really has, or `""`. Set it to name state that you leave. */
  tag: string;
  /** The same borrowing, with promises. */
  promise(library?: PromiseConstructor): DropInConnection;
}

/** mysql2's callback `Pool`, with grabpool underneath. */
export interface DropInCallbackPool extends Pool {
  /** The pool underneath, for statistics, events and resizing. */
  readonly grabpool: SqlPool;
  /** Borrows a connection. */
  getConnection(
    callback: (error: NodeJS.ErrnoException | null, connection: DropInCallbackConnection) => void,
  ): void;
  /** The same with the options of a grab, such as `tag` and `signal`. */
  getConnection(
    options: StatelessGrabOptions,
    callback: (error: NodeJS.ErrnoException | null, connection: DropInCallbackConnection) => void,
  ): void;
  /** Closes the pool. */
  end(callback?: (error: NodeJS.ErrnoException | null) => void): void;
  /** The same, as Knex's types describe it. */
  end(callback?: (error?: Error) => void): void;
  /** The same pool, with promises. */
  promise(library?: PromiseConstructor): DropInPool;
}

/**
 * Makes a pool as `createPool` of `mysql2` does. Nothing is opened until its first use.
 *
 * @param config - mysql2's options, or its URI.
 * @param options - grabpool's own, such as `grabTimeoutMs`, `applyTag` and `leakWarningMs`.
 * @throws `PoolError` `INVALID_CONFIG` for a bad value, or an option that is misspelt or misplaced.
 */
export function createPool(
  config: string | PoolOptions,
  options: DropInOptions = {},
): DropInCallbackPool {
  return new CallbackPool(config, options) as unknown as DropInCallbackPool;
}
