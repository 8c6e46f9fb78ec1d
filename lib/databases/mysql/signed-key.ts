import type { ExecuteResult, SqlValue } from "../../sql/types.js";
import { toInteger } from "../../sql/values/parameters.js";
import { type Client, select } from "./client.js";

/**
 * The server reports a key as 64 bits, and not whether its column has a sign. Where the highest bit
 * is set, this corrects `result` in place if the key is negative.
 */
export function correctKeySign(
  client: Client,
  result: ExecuteResult,
  text: string,
  rows: readonly (readonly SqlValue[])[],
): Promise<void> | undefined {
  const key = result.lastRowId;
  if (typeof key !== "bigint" || key < 2n ** 63n) return undefined;
  const negative = BigInt.asIntN(64, key);
  const isGiven = (digits: string): boolean =>
    text.includes(digits) ||
    rows.some((row) => row.some((it) => typeof it !== "object" && String(it) === digits));
  if (isGiven(String(key))) return undefined;
  result.lastRowId = toInteger(negative);
  if (isGiven(String(negative))) return undefined;
  // A generated key is never negative.
  return select<{ id: string }>(client, "SELECT CONCAT(LAST_INSERT_ID()) AS id").then(([row]) => {
    if (row?.id === String(key)) result.lastRowId = key;
  });
}
