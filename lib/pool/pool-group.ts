import { check, rule } from "../support/checks.js";
import { ConnectionPool } from "./connection-pool.js";

/** Pools that belong together, such as those of a replica set. */
export interface PoolGroup {
  /** Each has a name of its own. */
  readonly pools: readonly Pick<ConnectionPool<unknown>, "stats">[];
  /** Closes them all. */
  close(): Promise<void>;
}

const aGroup = rule("a ConnectionPool, a replica set or a stand-in's .grabpool", isPoolGroup);

/** @internal */
export function isPoolGroup(given: unknown): given is PoolGroup {
  const { pools } = Object(given) as Partial<PoolGroup>;
  return Array.isArray(pools) && pools.length > 0 && pools.every(isPool);
}

/**
 * The pools of a group, or the one that is given.
 * @internal
 */
export function poolsOf(given: unknown): readonly ConnectionPool<unknown>[] {
  if (isPool(given)) return [given];
  const group = check("pool", given, aGroup);
  return (group as PoolGroup).pools as ConnectionPool<unknown>[];
}

function isPool(given: unknown): given is ConnectionPool<unknown> {
  return given instanceof ConnectionPool;
}
