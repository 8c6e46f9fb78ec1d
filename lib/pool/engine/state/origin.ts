/** Where a grab was called, kept only when leaks are watched. */
export interface Origin {
  stack?: string;
}

/** About how many frames of the package's own may stand between a caller and a grab. */
const OWN_FRAMES = 20;
/** The first frame is the pool's. In a bundle it has no such file, and nothing is left out. */
const OWN_FOLDER = /([^\s(]+)[/\\]pool[/\\]connection-pool\.[jt]s/;

export function captureOrigin(): Origin {
  const origin = {};
  const limit = Error.stackTraceLimit;
  // A plain assignment would throw where the built-in objects are frozen.
  Reflect.set(Error, "stackTraceLimit", limit + OWN_FRAMES);
  Error.captureStackTrace(origin, captureOrigin);
  Reflect.set(Error, "stackTraceLimit", limit);
  return origin;
}

/** The borrower's frames. */
export function stackOf({ stack }: Origin): string {
  const frames = String(stack ?? "")
    .split("\n")
    .slice(1);
  const folder = OWN_FOLDER.exec(frames[0] ?? "")?.[1];
  const theirs = folder ? frames.filter((it) => /:\d/.test(it) && !it.includes(folder)) : [];
  return (theirs.length > 0 ? theirs : frames).slice(0, Error.stackTraceLimit).join("\n");
}
