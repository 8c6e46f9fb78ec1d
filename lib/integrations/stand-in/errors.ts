import type { EventEmitter } from "node:events";
import { isError, messageOf } from "../../errors.js";
import type { SqlPool } from "../../sql/sql-pool.js";
import { warn } from "../../support/warn.js";

/** One failure may reach many callers, and each needs a stack of its own. */
export function copyError(error: unknown): Error {
  const copy = new Error(messageOf(error));
  if (!isError(error)) return copy;
  const { stack: _, ...details } = Object.getOwnPropertyDescriptors(error);
  Object.setPrototypeOf(copy, Object.getPrototypeOf(error) as object);
  return Object.defineProperties(copy, details);
}

/** For a failure that has no callback or listener to go to, where the driver would crash. */
export function warnUnheard(error: unknown): void {
  warn(`a call with no callback failed: ${messageOf(error)}`);
}

/** A listener that throws must not cost a connection, and an `error` needs no listener. */
export function emitSafely(
  pool: SqlPool,
  emitter: EventEmitter,
  event: string,
  ...args: unknown[]
): void {
  try {
    if (emitter.listenerCount(event) > 0) emitter.emit(event, ...args);
  } catch (error) {
    warn(`pool "${pool.getPoolName()}": a listener of "${event}" failed: ${messageOf(error)}`);
  }
}
