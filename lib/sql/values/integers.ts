import type { ReadAs } from "../types.js";
import { toInteger } from "./parameters.js";

export type IntegerReader = (value: number | bigint | string) => number | bigint | string;

const READERS: Record<NonNullable<ReadAs["bigint"]>, IntegerReader> = {
  auto: toInteger,
  bigint: BigInt,
  // Through a bigint, which drops the zeros of a ZEROFILL column.
  string: (value) => String(BigInt(value)),
};

/** What gives a 64-bit integer the type that the pool is to read it as. */
export function integerReader({ bigint = "auto" }: ReadAs): IntegerReader {
  return READERS[bigint];
}

/** Whether that type is the same for every value. */
export function fixesIntegers({ bigint = "auto" }: ReadAs): boolean {
  return bigint !== "auto";
}
