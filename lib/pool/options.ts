import {
  aBoolean,
  aDuration,
  aDurationOrZero,
  aLimit,
  aName,
  checkOptions,
  type Rules,
  withDefaults,
} from "../support/checks.js";
import { BusyOption } from "./constants.js";

/** Settings of every pool. Durations are milliseconds, and `Infinity` means never. */
export interface PoolOptions {
  /** Shown in errors, events and metrics. Default: generated. */
  name?: string;
  /** The deadline of a whole grab: queue, connect, ping and set-up together. Default: 30 000. */
  grabTimeoutMs?: number;
  /** How many callers may wait for a release or a retry; then `POOL_QUEUE_FULL`. Default: 100 000. */
  maxWaiting?: number;
  /** A connection that has been idle for longer is pinged before it is lent. Default: 500. */
  pingAfterMs?: number;
  /** The time limit of `ping`. Default: 2 000. */
  pingTimeoutMs?: number;
  /** The time limit of every other hook. Default: 10 000. */
  hookTimeoutMs?: number;
  /** A connection's longest life, cut by up to a tenth at random. Default: 1 800 000. */
  maxLifetimeMs?: number;
  /** How often idle connections are pinged. This does not count as use. Default: 60 000. */
  keepaliveMs?: number;
  /** A fixed time between housekeeping sweeps. Default: whenever something is due. */
  reapIntervalMs?: number;
  /** A lease held for longer is reported as a `leak`, with its borrower's stack. Default: never. */
  leakWarningMs?: number;
  /** A lease held for longer is ended, and its connection destroyed. Default: never. */
  reclaimAfterMs?: number;
  /** How long `close` waits for leases. Default: 10 000. */
  graceMs?: number;
  /** Calls `unref()` on idle connections that have it, so the process can end. Default: false. */
  exitWhenIdle?: boolean;
}

/** @internal */
export const poolRules: Rules<PoolOptions> = {
  name: aName,
  grabTimeoutMs: aDuration,
  maxWaiting: aLimit(0),
  pingAfterMs: aDurationOrZero,
  pingTimeoutMs: aDuration,
  hookTimeoutMs: aDuration,
  maxLifetimeMs: aDuration,
  keepaliveMs: aDuration,
  reapIntervalMs: aDuration,
  leakWarningMs: aDuration,
  reclaimAfterMs: aDuration,
  graceMs: aDurationOrZero,
  exitWhenIdle: aBoolean,
};

/** @internal */
export type Settings = Required<Omit<PoolOptions, "reapIntervalMs">> & {
  reapIntervalMs: number | undefined;
};

/**
 * How large the pool may be, and who gets the next connection.
 * @internal
 */
export interface Limits {
  min: number;
  max: number;
  incr: number;
  forceGetMax: number;
  busyOption: BusyOption;
  /** Absent for automatic. */
  tagAffinity: number | undefined;
  tagsOverwrite: boolean;
}

/** @internal */
export const unlimited: Readonly<Limits> = {
  min: 0,
  max: Infinity,
  incr: 1,
  forceGetMax: Infinity,
  busyOption: BusyOption.WAIT,
  tagAffinity: 0,
  tagsOverwrite: false,
};

/** @internal */
export const DEFAULT_MAX_WAITING = 100_000;
/** @internal */
export const DEFAULT_HOOK_TIMEOUT_MS = 10_000;

let unnamed = 0;

/** @internal */
export function toSettings(options: PoolOptions): Settings {
  checkOptions(options, poolRules);
  return withDefaults<Settings>(
    {
      name: options.name ?? `pool-${++unnamed}`,
      grabTimeoutMs: 30_000,
      maxWaiting: DEFAULT_MAX_WAITING,
      pingAfterMs: 500,
      pingTimeoutMs: 2_000,
      hookTimeoutMs: DEFAULT_HOOK_TIMEOUT_MS,
      maxLifetimeMs: 1_800_000,
      keepaliveMs: 60_000,
      reapIntervalMs: undefined,
      leakWarningMs: Infinity,
      reclaimAfterMs: Infinity,
      graceMs: 10_000,
      exitWhenIdle: false,
    },
    options,
  );
}
