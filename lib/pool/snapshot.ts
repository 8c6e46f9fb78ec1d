import { duration } from "../support/timers.js";

/** One connection of a pool, at one moment. */
export interface ConnectionSnapshot {
  /** Its number within the pool, as in events. */
  id: number;
  /** `busy` is lent to a borrower, and `preparing` is being pinged, reset or tagged. */
  state: "opening" | "idle" | "busy" | "preparing" | "closing";
  /** Its tag, or `""`. */
  tag: string;
  /** How long ago the pool began to open it. */
  ageMs: number;
  /** How long its borrower has had it. 0 unless it is busy. */
  heldMs: number;
  /** Where its borrower grabbed it. Kept only under `leakWarningMs` or `reclaimAfterMs`. */
  stack?: string;
  /** On a SQL pool: whether a transaction is open. */
  inTransaction?: boolean;
  /** On a SQL pool: whether the server is working on `statement` now. */
  running?: boolean;
  /**
   * On a SQL pool: the running statement, or else the last since the connection was lent. It has `?`
   * for each literal, no values, and at most 300 characters.
   */
  statement?: string;
  /** On a SQL pool: how many statements it has been sent since it was last lent. */
  statementCount?: number;
}

/**
 * How much of a tag is shown to people.
 * @internal
 */
export const LONGEST_TAG = 60;

/**
 * Who holds a busy connection, in words.
 * @internal
 */
export function describeHolder(holder: ConnectionSnapshot): string {
  const { id, heldMs, tag } = holder;
  const tagged = tag && `with tag ${JSON.stringify(tag.slice(0, LONGEST_TAG))}`;
  return [`connection ${id} for ${duration(heldMs)}`, tagged, activityOf(holder)]
    .filter(Boolean)
    .join(", ");
}

function activityOf({ inTransaction, running, statement }: ConnectionSnapshot): string {
  if (running === undefined) return "";
  if (statement === undefined && !inTransaction) return "with no statement yet";
  const where = inTransaction ? " in a transaction" : "";
  if (statement === undefined) return `idle${where}`;
  return running ? `running \`${statement}\`${where}` : `idle${where} after \`${statement}\``;
}
