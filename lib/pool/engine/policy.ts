import type { CreateRequest } from "../grab-options.js";
import type { Lease, Loan } from "../lease.js";
import type { ConnectionSnapshot } from "../snapshot.js";
import type { StatelessGrabOptions } from "../stateless-options.js";
import type { Slot } from "./state/records.js";

type Done = void | Promise<void>;

/** The pool's protected hooks, as the engine calls them. */
export interface Hooks<C> {
  create(request: CreateRequest): C | Promise<C>;
  destroy(connection: C): Done;
  ping(connection: C): boolean | Promise<boolean>;
  maxIdleTime(): number;
  isPermanent(error: unknown): boolean;
}

/** A connection, and what the pool will do with it next. */
export type Pooled<C> = Pick<Slot<C>, "connection" | "tag" | "evicted">;

/** What the package's own pools decide that a protected hook cannot express. */
export interface Policy<C> {
  /** Refuses what this kind of pool cannot be asked for. */
  checkGrab(options: StatelessGrabOptions): StatelessGrabOptions;
  /** Whether one of the two hooks that every pool needs is missing. */
  lacks(hook: "create" | "destroy"): boolean;
  createLease(loan: Loan<C>): Lease<C>;
  /** Readies a released connection for its next borrower, and sets the tag that it keeps. */
  recycle(pooled: Pooled<C>, loan: Loan<C>): Done;
  /** Whether `wipe` gives a fresh session. If not, the connection is replaced. */
  canWipe(connection: C): boolean;
  wipe(connection: C): Done;
  canApplyTag(): boolean;
  applyTag(connection: C, tag: string): Done;
  /** Runs after `create`. Its error reaches the waiting callers unchanged. */
  initialize?(connection: C): Done;
  /** What its session is doing, for a snapshot. */
  describe?(connection: C): Partial<ConnectionSnapshot> | undefined;
  /** What would cure this error from `create`. */
  advise?(error: unknown): string | undefined;
  /** Runs a listener apart from the work of the caller whose context it has. */
  isolate?<T>(listener: () => T): T;
  /** Keeps its events out of the debug log. */
  readonly unlogged?: boolean;
}
