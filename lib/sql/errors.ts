import { messageOf, SqlError, type SqlErrorCode } from "../errors.js";
import { duration } from "../support/timers.js";

export function sqlError(code: SqlErrorCode, message: string, cause?: unknown): SqlError {
  return new SqlError(message, { code, cause });
}

export function transactionAborted(cause: unknown): SqlError {
  const message = `the transaction has failed and can only be rolled back: ${messageOf(cause)}`;
  return sqlError("TRANSACTION_ABORTED", message, cause);
}

export function transactionEnded(): SqlError {
  const message = "the transaction that this belongs to has ended. Await all of its work.";
  return sqlError("TRANSACTION_ENDED", message);
}

export function queryTimedOut(ms: number, sent: boolean): SqlError {
  const fate = sent
    ? "and is being stopped. A write outside a transaction may still have been applied"
    : "behind earlier ones on its connection, and was not sent";
  return sqlError("QUERY_TIMEOUT", `the statement timed out after ${duration(ms)} ${fate}.`);
}

export function connectionLost(failure: unknown, outcomeUnknown: boolean): SqlError {
  const {
    errno,
    sqlState,
    cause = failure,
  } = failure instanceof SqlError ? failure : ({} as SqlError);
  const meaning = outcomeUnknown
    ? " after the statement was sent, so its outcome is unknown. It was not sent again"
    : "";
  return new SqlError(`the connection was lost${meaning}: ${messageOf(failure)}`, {
    code: outcomeUnknown ? "OUTCOME_UNKNOWN" : "CONNECTION_LOST",
    errno,
    sqlState,
    cause,
  });
}

export function isConflict({ kind }: SqlError): boolean {
  return kind === "deadlock" || kind === "serialization";
}

const placed = new WeakSet<SqlError>();

/**
 * A driver's error is made in a socket callback, where the stack says nothing. Called from a
 * `catch` in an async function, this gives it the chain of callers who await it, and success pays
 * for no stack. An error that comes by again, as a signal's reason may, keeps its first stack.
 */
export function atCaller(error: unknown): unknown {
  if (!(error instanceof SqlError) || placed.has(error)) return error;
  placed.add(error);
  Error.captureStackTrace(error, atCaller);
  return error;
}
