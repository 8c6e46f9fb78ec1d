import type { PoolEvents } from "../../pool/events.js";
import type { PoolGroup } from "../../pool/pool-group.js";
import type { PoolStats } from "../../pool/stats.js";
import type { Queryable } from "../../sql/calls/queryable.js";
import type { PoolQueryOptions, SqlPoolOptions } from "../../sql/options.js";
import type { SqlPool } from "../../sql/sql-pool.js";

/** Settings of a {@link ReplicaSet}. Those of a pool, such as `max`, hold for each host's. */
export interface ReplicaSetOptions extends Omit<SqlPoolOptions, "target"> {
  /**
   * How old a replica's data may be. With `Infinity`, any replica that answers will do, even one that
   * has stopped replicating. Default: 2 000.
   */
  maxLagMs?: number;
  /** Whether `replicas` uses the primary while no replica is fit, or fails. Default: true. */
  fallbackToPrimary?: boolean;
}

/** The SQL calls, on whichever host of a {@link ReplicaSet} suits each. */
export interface ReplicaView extends Queryable<PoolQueryOptions> {
  /** This view, with `tag` on every call. It needs `applyTag`. */
  withTag(tag: string): Queryable<Omit<PoolQueryOptions, "tag">>;
}

/** A view that reads its own writes, and whose reads never go back in time. */
export interface ConsistentView extends ReplicaView {
  /** All that it has written and seen so far, to give to `consistent`. It fits in a cookie as it is. */
  readonly position: string;
}

/** What a {@link ReplicaSet} knows of one host. */
export interface HostStats {
  /** Its name or address. */
  host: string;
  /** Its port. */
  port: number;
  /** `"unknown"` if it does not answer, or has not been asked yet. */
  role: "primary" | "replica" | "unknown";
  /** A replica has every commit that is older than this. `Infinity` if that cannot be told. */
  lagMs: number;
  /** Why it gets no reads as a replica. Absent if it is fit, or is the primary. */
  problem: string | undefined;
  /** The reads that it has answered as a replica. */
  reads: number;
}

/** The counts of all the pools of a {@link ReplicaSet} together, and the state of each host. */
export interface ReplicaSetStats extends PoolStats {
  /** In the order of the URL. */
  hosts: HostStats[];
}

/** A primary and its replicas, found among a list of hosts. */
export interface ReplicaSet extends PoolGroup, AsyncDisposable {
  /** An ordinary pool on whichever host is writable. */
  readonly primary: SqlPool;
  /** Sends each read to the least loaded replica within `maxLagMs`. It refuses writes. */
  readonly replicas: ReplicaView;
  /** `primary`, and then each host's pool for reads. */
  readonly pools: readonly SqlPool[];

  /**
   * Makes a view that reads its own writes. It holds no connection, so make one for each request.
   *
   * @param position - That of an earlier view, to go on from there.
   * @throws `PoolError` `INVALID_CONFIG` if the position is malformed.
   */
  consistent(position?: string | null): ConsistentView;
  /** Connects to the primary, and asks every host for its state. Optional: the first read does too. */
  start(): Promise<void>;
  /** The counts now, and the running totals. */
  stats(): ReplicaSetStats;
  /** Adds a listener to every pool. An event's `pool` says which it came from. */
  on<E extends keyof PoolEvents>(event: E, listener: (event: PoolEvents[E]) => unknown): this;
  /** Removes a listener. */
  off<E extends keyof PoolEvents>(event: E, listener: (event: PoolEvents[E]) => unknown): this;
  /** Closes every pool, as a pool's own `close` does. */
  close(options?: { graceMs?: number }): Promise<void>;
}
