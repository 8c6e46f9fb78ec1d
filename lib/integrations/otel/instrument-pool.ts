import {
  type BatchObservableCallback,
  type Meter,
  type MeterProvider,
  metrics,
} from "@opentelemetry/api";
import type { ConnectionPool } from "../../pool/connection-pool.js";
import type { PoolEvents } from "../../pool/events.js";
import { statusOf } from "../../pool/extension.js";
import type { Lease } from "../../pool/lease.js";
import { type PoolGroup, poolsOf } from "../../pool/pool-group.js";
import { checkOptions, rule } from "../../support/checks.js";
import { contained } from "../../support/detach.js";
import { version } from "../../version.js";
import { createInstruments } from "./instruments.js";

/** Options of {@link instrumentPool}. */
export interface InstrumentPoolOptions {
  /** Default: the global one, which must be registered by then. */
  meterProvider?: MeterProvider;
}

const aMeterProvider = rule(
  "a MeterProvider",
  (value) => typeof (value as Partial<MeterProvider> | null)?.getMeter === "function",
);

/**
 * Reports the `db.client.connection.*` metrics of a pool, under its `name`, until it has closed.
 * Call it once for each pool or replica set.
 *
 * @returns A function that stops the reporting sooner.
 */
export function instrumentPool<C, L extends Lease<C>>(
  pool: ConnectionPool<C, L> | PoolGroup,
  options: InstrumentPoolOptions = {},
): () => void {
  const pools = poolsOf(pool);
  checkOptions(options, { meterProvider: aMeterProvider });
  const meter = (options.meterProvider ?? metrics).getMeter("grabpool", version);
  const stops = pools.map((each) => instrument(each, meter));
  return () => stops.forEach((stop) => stop());
}

function instrument(pool: ConnectionPool<unknown>, meter: Meter): () => void {
  const { name } = statusOf(pool);
  const { levels, timeouts, createTime, waitTime, useTime } = createInstruments(meter);
  const named = { "db.client.connection.pool.name": name };
  const idle = { ...named, "db.client.connection.state": "idle" };
  const used = { ...named, "db.client.connection.state": "used" };
  let stopped = false;
  let hadMax = false;

  const observe: BatchObservableCallback = (result) => {
    const { min, max, closed } = statusOf(pool);
    // The SDK repeats the last value of a series for ever, so the last must be 0.
    const ended = stopped || closed;
    const level = (value: number): number => (ended || value === Infinity ? 0 : value);
    const stats = pool.stats();
    result.observe(levels.count, level(stats.idle), idle);
    result.observe(levels.count, level(stats.open - stats.idle), used);
    result.observe(levels.pending, level(stats.waiting), named);
    result.observe(levels.idleMin, level(min), named);
    if ((hadMax ||= max < Infinity)) {
      result.observe(levels.max, level(max), named);
      result.observe(levels.idleMax, level(max), named);
    }
    if (!ended) return;
    // Not at once: the SDK is looping over its callbacks, and would skip the next.
    queueMicrotask(
      contained(() => meter.removeBatchObservableCallback(observe, Object.values(levels))),
    );
  };
  meter.addBatchObservableCallback(observe, Object.values(levels));
  // An alert on a rate would miss the first timeout of a series that began with it.
  timeouts.add(0, named);

  const listen = <E extends keyof PoolEvents>(
    event: E,
    listener: (event: PoolEvents[E]) => void,
  ): (() => void) => {
    pool.on(event, listener);
    return () => pool.off(event, listener);
  };
  const removers = [
    listen("timeout", () => timeouts.add(1, named)),
    listen("create", ({ durationMs }) => createTime.record(durationMs / 1000, named)),
    listen("grab", ({ waitMs }) => waitTime.record(waitMs / 1000, named)),
    listen("release", ({ heldMs }) => useTime.record(heldMs / 1000, named)),
  ];
  return () => {
    stopped = true;
    for (const remove of removers) remove();
  };
}
