import { types } from "node:util";

/** Why a pool could not do what was asked. */
export type PoolErrorCode =
  | "POOL_BUSY"
  | "POOL_TIMEOUT"
  | "POOL_QUEUE_FULL"
  | "POOL_CLOSED"
  | "CONNECT_FAILED"
  | "LEASE_RELEASED"
  | "INVALID_CONFIG"
  | "UNSUPPORTED"
  | "DRIVER_MISSING"
  | "NO_REPLICA";

/** A failure of the pool or of its settings. Branch on `code`: the message is for people. */
export class PoolError extends Error {
  /** The kind of failure. */
  readonly code: PoolErrorCode;

  constructor(code: PoolErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
    this.stack = this.stack?.replace(/^PoolError/, `PoolError [${code}]`);
  }

  static {
    this.prototype.name = "PoolError";
  }
}

/** The codes of a {@link SqlError} that comes from the pool and not from a driver. */
export type SqlErrorCode =
  | "INVALID_SQL"
  | "INVALID_PARAMETER"
  | "QUERY_TIMEOUT"
  | "CONNECTION_LOST"
  | "OUTCOME_UNKNOWN"
  | "TRANSACTION_OPEN"
  | "TRANSACTION_ABORTED"
  | "TRANSACTION_ENDED"
  | "INVALID_COLUMN"
  | "NO_CURRENT_ROW"
  | "INVALID_CONVERSION"
  | "RESULT_CLOSED"
  | "NO_ROWS"
  | "TOO_MANY_ROWS"
  | "READ_ONLY";

/**
 * What a server's refusal means, in the same words for every database.
 *
 * - `unique`, `foreignKey`, `notNull`, `check`: a row broke a constraint of that kind.
 * - `deadlock`, `serialization`: the transaction lost to another, and may succeed if run again.
 * - `lockTimeout`: a lock did not come free within the server's limit, or at once under `NOWAIT`.
 * - `readOnly`: a write was refused because the server or the transaction is read-only.
 */
export type SqlErrorKind =
  | "unique"
  | "foreignKey"
  | "notNull"
  | "check"
  | "deadlock"
  | "serialization"
  | "lockTimeout"
  | "readOnly";

/** What a {@link SqlError} says besides its message. */
export interface SqlErrorDetails {
  /** See {@link SqlError.code}. */
  code: string;
  /** See {@link SqlError.errno}. */
  errno?: number;
  /** See {@link SqlError.sqlState}. */
  sqlState?: string;
  /** See {@link SqlError.kind}. */
  kind?: SqlErrorKind;
  /** See {@link SqlError.constraint}. */
  constraint?: string;
  /** The driver's error. */
  cause?: unknown;
}

/** A statement failed, or was refused before it was sent. */
export class SqlError extends Error {
  /** The driver's code, such as `ER_DUP_ENTRY`, or one of the pool's, such as `QUERY_TIMEOUT`. */
  readonly code: string;
  /** The server's error number, where it has one. */
  readonly errno: number | undefined;
  /** The five-character SQLSTATE, where the server gives one. */
  readonly sqlState: string | undefined;
  /** What it means, if it is one of the failures that all databases share. */
  readonly kind: SqlErrorKind | undefined;
  /** The constraint or unique index that a row broke, where the server names one. */
  readonly constraint: string | undefined;

  constructor(
    message: string,
    { code, errno, sqlState, kind, constraint, cause }: SqlErrorDetails,
  ) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
    this.errno = errno;
    this.sqlState = sqlState;
    this.kind = kind;
    this.constraint = constraint;
  }

  static {
    this.prototype.name = "SqlError";
  }
}

/** One row of a batch failed, so none of it was applied. */
export class BatchError extends SqlError {
  /** The failed row's place in the array that was given, from 0. */
  readonly index: number;

  constructor(
    index: number,
    { message, code, errno, sqlState, kind, constraint, cause }: SqlError,
  ) {
    const details = { code, errno, sqlState, kind, constraint, cause };
    super(`the batch failed at index ${index}, and no row was applied: ${message}`, details);
    this.index = index;
  }

  static {
    this.prototype.name = "BatchError";
  }
}

/** Under Jest, Node's own errors come from another realm, and fail `instanceof Error`. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || types.isNativeError(value);
}

export function isAggregate(value: unknown): value is AggregateError {
  return value instanceof AggregateError || (isError(value) && value.name === "AggregateError");
}

/** The text of anything thrown. Never empty, though Node's own error for a closed port is. */
export function messageOf(error: unknown): string {
  try {
    return String(textOf(error));
  } catch {
    // This runs where a failure is being contained, so it must not cause another.
    return "an error whose message cannot be read";
  }
}

function textOf(error: unknown): string {
  if (isAggregate(error) && !error.message && error.errors.length > 0) {
    return error.errors.map(textOf).join("; ");
  }
  if (isError(error)) {
    return error.message || (error as NodeJS.ErrnoException).code || error.name;
  }
  return typeof error === "string" && error ? error : "a hook failed without an Error";
}
