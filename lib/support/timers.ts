import { PoolError } from "../errors.js";
import { contained, detach } from "./detach.js";

const LONGEST_DELAY_MS = 2 ** 31 - 1;
const ABANDONED = Symbol("abandoned");

export function ignore(): void {}

/** `setTimeout`, except that a delay too long for it never fires. Node would fire it at once. */
export function after(ms: number, callback: () => void): NodeJS.Timeout {
  const fires = ms <= LONGEST_DELAY_MS;
  return setTimeout(contained(fires ? callback : ignore), fires ? Math.ceil(ms) : LONGEST_DELAY_MS);
}

export function isPromise<T>(value: T | PromiseLike<T>): value is PromiseLike<T> {
  return typeof (value as PromiseLike<T> | undefined)?.then === "function";
}

/** A hook that has run out of time. It may still settle. */
export class HookTimeout extends PoolError {
  constructor(what: string, setting: string, ms: number) {
    super("POOL_TIMEOUT", `${what} did not finish within ${duration(ms)} (${setting})`);
  }
}

/**
 * Puts the time limit named `setting` on a hook's result. One that is ready costs no timer. For any
 * other, `onWait` gets the timer, and a function that ends the wait early with a rejection.
 */
export function limit<T, S extends string>(
  what: string,
  result: T | PromiseLike<T>,
  settings: Record<S, number>,
  setting: S,
  onWait?: (timer: NodeJS.Timeout, abandon: () => void) => void,
): Promise<T> {
  if (!isPromise(result)) return Promise.resolve(result);
  const ms = settings[setting];
  return new Promise((resolve, reject) => {
    const timer = after(ms, () => reject(new HookTimeout(what, setting, ms)));
    const fail = (error: unknown): void => {
      clearTimeout(timer);
      reject(error);
    };
    detach(
      Promise.resolve(result).then((value) => {
        clearTimeout(timer);
        resolve(value);
      }, fail),
    );
    onWait?.(timer, () => fail(ABANDONED));
  });
}

export function duration(ms: number): string {
  return ms < 1000 ? `${Math.round(ms)} ms` : `${Math.round(ms / 100) / 10} s`;
}

/** Whether `work` succeeded in time. */
export function within(ms: number, work: Promise<unknown>): Promise<boolean> {
  return limit("work", work, { ms }, "ms").then(
    () => true,
    () => false,
  );
}
