import {
  aBoolean,
  aCount,
  aDurationOrZero,
  aFunction,
  aLimit,
  aName,
  anObject,
  aString,
  check,
  invalid,
  oneOf,
  rule,
  type Rules,
} from "../support/checks.js";
import { BusyOption, PoolType, Purity } from "./constants.js";
import {
  type CreateRequest,
  type Credentials,
  type GrabOptions,
  grabRules,
} from "./grab-options.js";
import { type PoolOptions, poolRules } from "./options.js";

/** The hooks of a {@link StatelessConnectionPool}. */
export interface ConnectionFactory<C> {
  /** Opens a connection. */
  create(request: CreateRequest): C | Promise<C>;
  /** Closes a connection. */
  destroy(connection: C): unknown;
  /** Whether a connection still works: `false` or a throw says no. */
  ping?(connection: C): boolean | void | Promise<boolean | void>;
  /**
   * Makes a session fresh: on release without a tag, and before it serves another tag. Without this
   * hook, a connection that must lose its tag is replaced.
   */
  reset?(connection: C): unknown;
  /** Gives a fresh session the state that `tag` names. */
  applyTag?(connection: C, tag: string): unknown;
  /** Whether retrying cannot cure this error from `create`. */
  isPermanent?(error: unknown): boolean;
}

/** Settings of a {@link StatelessConnectionPool}. */
export interface StatelessPoolOptions extends PoolOptions {
  /** How many connections stay open once the pool has started. Default: 0. */
  min?: number;
  /** The most connections, counting those that are opening or closing. Default: 10. */
  max?: number;
  /** How many are opened at a time when the pool grows. Default: 1. */
  incr?: number;
  /** What a grab does when all `max` are busy. Default: `WAIT`. */
  busyOption?: BusyOption;
  /** The seconds that a connection above `min` may stay idle; 0 is never. Default: 90. */
  maxIdleTime?: number;
  /** The most connections in all that `FORCEGET` may reach; then `POOL_BUSY`. Default: no limit. */
  forceGetMax?: number;
  /** Whether grabs may name their own user. Default: `HOMOGENEOUS`. */
  poolType?: PoolType;
  /**
   * How many released connections may pass the first in the queue, each to a later waiter that has
   * its tag. That saves a full pool from wiping at nearly every turn. 0 keeps strict order.
   * Unset, a waiter is passed only under lasting overload, and only for a moment.
   */
  tagAffinity?: number;
  /**
   * Your word that `applyTag` sets everything that any tag sets. A connection then goes from one tag
   * to another with no wipe. Default: false.
   */
  tagsOverwrite?: boolean;
}

/** What a grab from a {@link StatelessConnectionPool} may ask for. */
export interface StatelessGrabOptions extends GrabOptions, Credentials {
  /** The session state wanted. Compare `lease.tag` to see whether you got it. */
  tag?: string;
  /** Take a connection with another tag, as it is, before opening a new one. */
  anyTag?: boolean;
  /** This grab's busy option, in place of the pool's. */
  busyOption?: BusyOption;
  /** `NEW` gives a session with no earlier state. Default: `SELF`. */
  purity?: Purity;
}

/** @internal */
export const statelessRules: Rules<StatelessPoolOptions> = {
  ...poolRules,
  min: aCount(0),
  max: aLimit(1),
  incr: aCount(1),
  busyOption: oneOf(...Object.keys(BusyOption)),
  maxIdleTime: aDurationOrZero,
  forceGetMax: aLimit(1),
  poolType: oneOf(...Object.keys(PoolType)),
  tagAffinity: aCount(0),
  tagsOverwrite: aBoolean,
};

/** @internal */
export const statelessGrabRules: Rules<StatelessGrabOptions> = {
  ...grabRules,
  tag: aString,
  anyTag: aBoolean,
  busyOption: statelessRules.busyOption,
  purity: oneOf(...Object.keys(Purity)),
  user: aName,
  password: aString,
  proxy: aName,
  roles: rule(
    "an array of role names",
    (value) =>
      Array.isArray(value) && [...(value as unknown[])].every((role) => aName.accepts(role)),
  ),
  connectionClass: aName,
};

/** @internal */
export const DEFAULT_MAX = 10;

/** @internal */
export function checkSize(max: number, min: number, incr: number): void {
  check("max", max, statelessRules.max);
  check("min", min, statelessRules.min);
  check("incr", incr, statelessRules.incr);
  if (min > max) throw invalid(`min (${min}) must not be above max (${max})`);
}

const OPTIONAL_HOOKS = ["ping", "reset", "applyTag", "isPermanent"];

/** @internal */
export function isFactory(given: unknown): boolean {
  return ["create", "destroy", ...OPTIONAL_HOOKS].some((hook) => hook in Object(given));
}

/** @internal */
export function checkFactory<C>(factory: ConnectionFactory<C>): Partial<ConnectionFactory<C>> {
  const hooks = check("factory", factory, anObject) as unknown as Record<string, unknown>;
  // Other pools take their options here, and call `ping` "validate".
  const misplaced = ["min", "max", "incr", "validate"].find((name) => name in hooks);
  if (misplaced && Object.getPrototypeOf(factory) === Object.prototype) {
    throw invalid(`a factory has no "${misplaced}". Options come second, and the check is "ping".`);
  }
  for (const name of ["create", "destroy"]) check(`factory.${name}`, hooks[name], aFunction);
  for (const name of OPTIONAL_HOOKS) {
    if (hooks[name] !== undefined) check(`factory.${name}`, hooks[name], aFunction);
  }
  return factory;
}
