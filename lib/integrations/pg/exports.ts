import type * as pg from "pg";
import type { StatelessGrabOptions } from "../../pool/stateless-options.js";
import type { SqlPool } from "../../sql/sql-pool.js";
import type { DropInOptions } from "../stand-in/options.js";
import { Pool as StandIn } from "./pool.js";

// `native` is left out: a library that found it would take pg's own pool from there.
export type * from "pg";
export {
  Client,
  Connection,
  DatabaseError,
  defaults,
  escapeIdentifier,
  escapeLiteral,
  Query,
  Result,
  TypeOverrides,
  types,
} from "pg";

export type { DropInOptions };

/** pg's `PoolClient`, with a tag. */
export interface DropInClient extends pg.PoolClient {
  /** The tag that the connection really has, or `""`. Set it to name state that you leave. */
  tag: string;
}

/** pg's `Pool`, with grabpool underneath. */
export interface Pool extends pg.Pool {
  /** The pool underneath, for statistics, events and resizing. */
  readonly grabpool: SqlPool;
  /** Borrows a client. The options, such as `tag` and `signal`, are those of a grab. */
  connect(options?: StatelessGrabOptions): Promise<DropInClient>;
  /** The same, for a callback. */
  connect(
    options: StatelessGrabOptions,
    callback: (
      error: Error | undefined,
      client: DropInClient | undefined,
      release: (error?: unknown) => void,
    ) => void,
  ): void;
  /** Borrows a client for a callback, with no options. */
  connect(
    callback: (
      error: Error | undefined,
      client: pg.PoolClient | undefined,
      release: (error?: unknown) => void,
    ) => void,
  ): void;
}

/** In place of pg's `Pool` class. */
export const Pool = StandIn as unknown as {
  /**
   * Makes a pool as pg does. Nothing is opened until its first use.
   *
   * @param config - pg's options.
   * @param options - grabpool's own, such as `applyTag` and `leakWarningMs`.
   * @throws `PoolError` `INVALID_CONFIG` for a bad limit, or an own option that is misspelt.
   */
  new (config?: pg.PoolConfig, options?: DropInOptions): Pool;
  /** For `instanceof`, and for tests that spy on every pool. */
  readonly prototype: Pool;
};
