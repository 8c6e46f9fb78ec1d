import { contained } from "./detach.js";

/** Readings this close together, this many in a row, make a burst. */
const CLOSE_MS = 0.05;
const BURST = 32;
const REUSES = 15;
/** The wall clock has gained more than this on ours only if ours stood still, or it was set. */
const PAUSE_MS = 1000;

let latest = 0;
let wallAhead = Date.now() - performance.now();
let resumedAt = -Infinity;
let streak = 0;
let reuses = 0;

/**
 * `performance.now()`, which costs more than all the rest of a grab. So in a burst of calls, one
 * reading serves the next few, though never past the end of the current tick. A fake clock that
 * stands still makes no burst.
 */
export function clock(): number {
  if (reuses === 0) return read();
  reuses--;
  return latest;
}

/** Whether the clock may have stood still since `time`, as it does on a machine that is suspended. */
export function pausedSince(time: number): boolean {
  return time < resumedAt;
}

function read(): number {
  const now = performance.now();
  const ahead = Date.now() - now;
  if (ahead - wallAhead > PAUSE_MS) resumedAt = now;
  // Only a fake clock goes back.
  else if (now < resumedAt) resumedAt = -Infinity;
  wallAhead = ahead;
  streak = now > latest && now - latest < CLOSE_MS ? streak + 1 : 0;
  if (streak === BURST) process.nextTick(contained(endBurst));
  if (streak >= BURST) reuses = REUSES;
  return (latest = now);
}

function endBurst(): void {
  streak = reuses = 0;
}
