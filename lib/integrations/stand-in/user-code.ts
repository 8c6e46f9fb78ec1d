import type { EventEmitter } from "node:events";
import { messageOf } from "../../errors.js";
import { warn } from "../../support/warn.js";

// The ways by which the stand-ins call a program's listeners and callbacks.

/**
 * Emits an event whose listeners must not cost a connection, or keep it from each other. An `error`
 * needs no listener. Gives the first throw, of which it has warned.
 */
export function emitSafely(
  emitter: EventEmitter,
  event: string,
  ...args: unknown[]
): { error: unknown } | undefined {
  if (emitter.listenerCount(event) === 0) return;
  let thrown: { error: unknown } | undefined;
  for (const listener of emitter.rawListeners(event)) {
    try {
      listener.apply(emitter, args);
    } catch (error) {
      thrown ??= { error };
      warn(`a listener of "${event}" failed: ${messageOf(error)}`);
    }
  }
  return thrown;
}

/** Gives what each listener returns. A throw becomes a rejection, so the others' are still heard. */
export function callEach<T>(listeners: T[], call: (listener: T) => unknown): unknown[] {
  return listeners.map((listener) => {
    try {
      return call(listener);
    } catch (error) {
      return Promise.reject(error as Error);
    }
  });
}

/**
 * Hands an outcome to a caller's callback. A throw there is left unhandled, as on the drivers: a mere
 * warning would let the program run on, with a request unanswered or a connection never released.
 */
export function callBack<T>(
  outcome: Promise<T>,
  succeeded: (result: T) => unknown,
  failed: (error: unknown) => unknown,
): void {
  // What a callback returns is dropped: mysql2's Query has a `then` that throws.
  // eslint-disable-next-line grabpool/no-detached-promise -- Only the program's own throw escapes.
  outcome.then(
    (result) => void succeeded(result),
    (error) => void failed(error),
  );
}

/** For a failure that has no callback or listener to go to, where the driver would crash. */
export function warnUnheard(error: unknown): void {
  warn(`a call with no callback failed: ${messageOf(error)}`);
}

/** The pool fails streams that the driver would leave hanging, so their owners may not be listening. */
export function hearErrors<S extends EventEmitter>(stream: S): S {
  // First, since a `once` listener is gone by the time that those after it run.
  return stream.prependListener("error", (error) => {
    if (stream.listenerCount("error") === 1) warnUnheard(error);
  });
}
