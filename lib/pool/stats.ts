/** The counts of a pool: its connections now, then totals since it was made. */
export interface PoolStats {
  /** `busy`, `idle` and `preparing` together. */
  open: number;
  /** Lent to a borrower. */
  busy: number;
  /** Ready to be lent. */
  idle: number;
  /** Being pinged for a borrower, reset or tagged. */
  preparing: number;
  /** Being opened. */
  opening: number;
  /** Being closed. */
  closing: number;
  /** Grabs that have no connection yet. */
  waiting: number;
  /** Connections opened. */
  created: number;
  /** Connections closed. */
  destroyed: number;
  /** Connects that failed. */
  connectFailures: number;
  /** Leases given out. */
  grabs: number;
  /** Grabs that queued because the pool was full. */
  waits: number;
  /** Grabs that reached their deadline. */
  timeouts: number;
  /** Tagged grabs that found a connection with their tag. */
  tagHits: number;
  /** Tagged grabs that did not. */
  tagMisses: number;
  /** The time that all served grabs took. Divide by `grabs` for the mean. */
  totalWaitMs: number;
  /** The longest time that a served grab took. */
  maxWaitMs: number;
}

/**
 * How often a session has been made fresh: to serve another tag, and after a borrower changed it.
 * @internal
 */
export interface Cleanups {
  wipes: number;
  resets: number;
}

/** @internal */
export class Totals {
  created = 0;
  destroyed = 0;
  connectFailures = 0;
  grabs = 0;
  waits = 0;
  timeouts = 0;
  tagHits = 0;
  tagMisses = 0;
  totalWaitMs = 0;
  maxWaitMs = 0;
}
