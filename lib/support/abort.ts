import { detach } from "./detach.js";
const watchers = new WeakMap<AbortSignal, Set<() => void>>();

/**
 * Calls `callback` when `signal` aborts, and returns a function that stops watching. All callbacks
 * share one listener: adding a listener takes time in proportion to those already there.
 */
export function onAbort(signal: AbortSignal, callback: () => void): () => void {
  let callbacks = watchers.get(signal);
  if (callbacks === undefined) {
    watchers.set(signal, (callbacks = new Set()));
    signal.addEventListener("abort", notify);
  }
  callbacks.add(callback);
  return () => {
    if (!callbacks.delete(callback) || callbacks.size > 0) return;
    watchers.delete(signal);
    signal.removeEventListener("abort", notify);
  };
}

/** Settles as `work` does, or rejects with the signal's reason if that comes first. */
export function untilAborted<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (signal === undefined) return work;
  return new Promise((resolve, reject) => {
    const unwatch = onAbort(signal, () => reject(signal.reason));
    detach(work.finally(unwatch).then(resolve, reject));
    // Last, so that a failure of `work` is never left unhandled.
    signal.throwIfAborted();
  });
}

function notify(this: AbortSignal): void {
  for (const callback of watchers.get(this) ?? []) callback();
}
