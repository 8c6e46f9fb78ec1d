import {
  type StatelessGrabOptions,
  statelessGrabRules,
  type StatelessPoolOptions,
  statelessRules,
} from "../pool/stateless-options.js";
import {
  aBoolean,
  aCount,
  aDuration,
  aFunction,
  aLimit,
  anObject,
  aSignal,
  checkOptions,
  oneOf,
  rule,
  type Rules,
} from "../support/checks.js";
import type { HookSession } from "./calls/queryable.js";
import type { BeginOptions, QueryOptions, ReadAs, TransactionOptions } from "./types.js";

/** Settings of a {@link SqlPool}. */
export interface SqlPoolOptions extends StatelessPoolOptions {
  /** Runs on each new session, and again after each reset. */
  setup?: (session: HookSession) => unknown;
  /** Gives a fresh session the state that `tag` names, so that a tagged grab always gets its tag. */
  applyTag?: (session: HookSession, tag: string) => unknown;
  /**
   * When a released session is reset and untagged. `"auto"`, the default: if its borrower changed
   * it without tagging it. An open transaction is rolled back in every mode.
   */
  resetMode?: "auto" | "always" | "never";
  /** How many prepared statements each connection keeps; 0 for none. Default: 100. */
  stmtCacheSize?: number;
  /** The time limit of each statement. Default: never. */
  queryTimeoutMs?: number;
  /**
   * A statement whose connection has died in silence fails within this time. One that the server is
   * working on is left alone, however long it takes. `Infinity` turns the check off. Default: 30 000.
   */
  silenceTimeoutMs?: number;
  /** The most rows that a query gives; 0 for all. Default: 0. */
  maxRows?: number;
  /** How many rows a `ResultSet` fetches at a time. Default: the URL's, or 100. */
  fetchSize?: number;
  /** The types that timestamps and 64-bit integers are read as. */
  readAs?: ReadAs;
  /** In place of the URL's password. A function is asked at each login, so tokens can rotate. */
  password?: string | (() => string | Promise<string>) | undefined;
  /** Passed to the driver at each connect. Those that the pool relies on are refused. */
  driverOptions?: Record<string, unknown>;
  /** Which of the URL's hosts will do. Default: `"primary"` (writable) for a list, else `"any"`. */
  target?: "primary" | "any";
  /**
   * When every connection is busy, sends statements in groups that share one. Unset, only plain reads
   * that have been quick share, and none waits long behind another. `true` adds writes and every
   * other read, which a slow statement then delays. `false` shares nothing.
   */
  pipelining?: boolean;
  /** Calls on the pool that are made inside its `transaction` join that. Default: false. */
  ambientTransactions?: boolean;
}

/**
 * Which connection a call on the pool gets. A `tag` needs `applyTag`, since the caller cannot check
 * what it got.
 */
export type SessionChoice = Omit<StatelessGrabOptions, "anyTag" | "timeoutMs" | "signal">;

/** Options of `query`, `execute` and `executeBatch` on a pool. The limits cover the grab too. */
export interface PoolQueryOptions extends QueryOptions, SessionChoice {}

/** Options of `transaction` on a pool. The limits cover the grab too. */
export interface PoolTransactionOptions extends TransactionOptions, SessionChoice {}

/**
 * The pool's values for what a borrower may change.
 * @internal
 */
export interface ConnectionDefaults {
  queryTimeoutMs: number;
  maxRows: number;
  fetchSize: number;
  pingTimeoutMs: number;
  rollbackTimeoutMs: number;
  /** That of the transaction whose work has the connection. */
  signal?: AbortSignal;
}

/** @internal */
export function toDefaults(
  { queryTimeoutMs = Infinity, maxRows = 0, fetchSize }: SqlPoolOptions,
  fetchSizeOfUrl: number | undefined,
  { pingTimeoutMs, hookTimeoutMs }: { pingTimeoutMs: number; hookTimeoutMs: number },
): ConnectionDefaults {
  fetchSize ??= fetchSizeOfUrl ?? 100;
  return { queryTimeoutMs, maxRows, fetchSize, pingTimeoutMs, rollbackTimeoutMs: hookTimeoutMs };
}

/** @internal */
export const sqlRules: Rules<SqlPoolOptions> = {
  ...statelessRules,
  setup: aFunction,
  applyTag: aFunction,
  resetMode: oneOf("auto", "always", "never"),
  stmtCacheSize: aCount(0),
  queryTimeoutMs: aDuration,
  silenceTimeoutMs: aDuration,
  maxRows: aLimit(0),
  fetchSize: aCount(1),
  readAs: anObject,
  password: rule("a string or a function", (value) => /^(string|function)$/.test(typeof value)),
  driverOptions: anObject,
  target: oneOf("primary", "any"),
  pipelining: aBoolean,
  ambientTransactions: aBoolean,
};

const readAsRules: Rules<ReadAs> = {
  timestamp: oneOf("date", "string"),
  bigint: oneOf("auto", "bigint", "string"),
};

/**
 * A checked copy, so that all of a pool's connections read alike.
 * @internal
 */
export function toReadAs({ readAs = {} }: SqlPoolOptions): ReadAs {
  const { timestamp, bigint } = checkOptions(readAs, readAsRules, "readAs.");
  return { timestamp, bigint };
}

/** @internal */
export const queryRules: Rules<QueryOptions> = { timeoutMs: aDuration, signal: aSignal };

/** @internal */
export const beginRules: Rules<BeginOptions> = {
  isolation: oneOf("read uncommitted", "read committed", "repeatable read", "serializable"),
  readOnly: aBoolean,
};

/** @internal */
export const transactionRules: Rules<TransactionOptions> = {
  ...beginRules,
  ...queryRules,
  retries: aCount(0),
};

const { anyTag: _, ...choiceRules } = statelessGrabRules;

/** @internal */
export const poolQueryRules: Rules<PoolQueryOptions> = { ...choiceRules, ...queryRules };

/** @internal */
export const poolTransactionRules: Rules<PoolTransactionOptions> = {
  ...choiceRules,
  ...transactionRules,
};
