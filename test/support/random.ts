import { createHash } from "node:crypto";

/** Gives a whole number below `limit`. */
export type Random = (limit: number) => number;

/** Each name has a sequence of its own, so that the callers' pace cannot change the faults. */
export function seeded(seed: number, name: string): Random {
  let draws = 0;
  return (limit) =>
    createHash("sha256").update(`${seed} ${name} ${draws++}`).digest().readUInt32BE() % limit;
}
