import { messageOf } from "../errors.js";
import { warn } from "./warn.js";

// What runs with no caller must not end the process. ESLint holds lib/ to these two.

/** Lets work go on that nobody awaits. A failure that `onFailure` does not take is a warning. */
export function detach(
  work: PromiseLike<unknown> | void,
  onFailure?: (error: never) => unknown,
): void {
  if (!work) return;
  const handled = onFailure ? work.then(undefined, onFailure as (error: unknown) => unknown) : work;
  // eslint-disable-next-line grabpool/no-detached-promise -- This is the one place.
  handled.then(undefined, reportUnexpected);
}

/** Wraps the callback of a timer or an event, so that a throw there is a warning. */
export function contained<A extends unknown[]>(callback: (...args: A) => void): typeof callback {
  return (...args: A): void => {
    try {
      callback(...args);
    } catch (error) {
      reportUnexpected(error);
    }
  };
}

function reportUnexpected(error: unknown): void {
  warn(`work in the background failed: ${messageOf(error)}`, "GRABPOOL_BACKGROUND_ERROR");
}
