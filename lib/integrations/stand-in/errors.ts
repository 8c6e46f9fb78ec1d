import { isError, messageOf } from "../../errors.js";

/** One failure may reach many callers, and each needs a stack of its own. */
export function copyError(error: unknown): Error {
  const copy = new Error(messageOf(error));
  if (!isError(error)) return copy;
  const { stack: _, ...details } = Object.getOwnPropertyDescriptors(error);
  Object.setPrototypeOf(copy, Object.getPrototypeOf(error) as object);
  return Object.defineProperties(copy, details);
}
