import { metrics } from "@opentelemetry/api";
import { DataPointType, MeterProvider, MetricReader } from "@opentelemetry/sdk-metrics";
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { StatelessConnectionPool, type StatelessPoolOptions, version } from "grabpool";
import { instrumentPool } from "grabpool/otel";
import { ThreeHookPool } from "../../pool/fakes.js";

const PREFIX = "db.client.connection.";
const NOTHING = { idle: 0, used: 0, max: 0, "idle.max": 0, "idle.min": 0, pending_requests: 0 };

class Reader extends MetricReader {
  protected async onShutdown() {}
  protected async onForceFlush() {}
}

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function useSdk() {
  const reader = new Reader();
  const meterProvider = new MeterProvider({ readers: [reader] });
  const collect = async () => {
    const { resourceMetrics, errors } = await reader.collect();
    expect(errors).toEqual([]);
    return resourceMetrics.scopeMetrics[0]!;
  };
  /** One pool's values, by short name; those of `count` by state. */
  const read = async (name: string) => {
    const values: Record<string, unknown> = {};
    for (const { descriptor, dataPoints } of (await collect()).metrics) {
      for (const { attributes, value } of dataPoints) {
        if (attributes[`${PREFIX}pool.name`] !== name) continue;
        values[String(attributes[`${PREFIX}state`] ?? descriptor.name.replace(PREFIX, ""))] = value;
      }
    }
    return values;
  };
  return { meterProvider, collect, read };
}

function makePool(options: StatelessPoolOptions, connectMs = 0) {
  const create = () =>
    connectMs ? new Promise<object>((resolve) => setTimeout(resolve, connectMs, {})) : {};
  return new StatelessConnectionPool<object>({ create, destroy() {} }, options);
}

test("names, kinds, units and attributes are those of the conventions", async () => {
  const { meterProvider, collect } = useSdk();
  const pool = makePool({ name: "shop" });
  instrumentPool(pool, { meterProvider });
  await pool.use(() => {});
  const { scope, metrics } = await collect();
  expect(scope).toMatchObject({ name: "grabpool", version });
  const described = metrics.map((metric) => {
    const sum = metric.dataPointType === DataPointType.SUM;
    const kind = sum && (metric.isMonotonic ? "counter" : "updowncounter");
    const { name, unit } = metric.descriptor;
    return `${name} ${kind || DataPointType[metric.dataPointType]} ${unit}`;
  });
  expect(described.sort()).toEqual([
    "db.client.connection.count updowncounter {connection}",
    "db.client.connection.create_time HISTOGRAM s",
    "db.client.connection.idle.max updowncounter {connection}",
    "db.client.connection.idle.min updowncounter {connection}",
    "db.client.connection.max updowncounter {connection}",
    "db.client.connection.pending_requests updowncounter {request}",
    "db.client.connection.timeouts counter {timeout}",
    "db.client.connection.use_time HISTOGRAM s",
    "db.client.connection.wait_time HISTOGRAM s",
  ]);
  const named = { "db.client.connection.pool.name": "shop" };
  for (const { descriptor, dataPoints } of metrics) {
    const byState = ["idle", "used"].map((state) => ({ ...named, [`${PREFIX}state`]: state }));
    const expected = descriptor.name.endsWith("count") ? byState : [named];
    expect(dataPoints.map(({ attributes }) => attributes)).toEqual(expected);
  }
});

test("the levels follow the pool, also if it was in use before", async () => {
  const { meterProvider, read } = useSdk();
  const pool = makePool({ name: "shop", min: 2, max: 2, grabTimeoutMs: 1000 });
  await pool.start();
  await pool.grab();
  instrumentPool(pool, { meterProvider });
  const limits = { max: 2, "idle.max": 2, "idle.min": 2 };
  expect(await read("shop")).toEqual({ ...NOTHING, ...limits, idle: 1, used: 1, timeouts: 0 });
  await pool.grab();
  const late = expect(pool.grab()).rejects.toMatchObject({ code: "POOL_TIMEOUT" });
  expect(await read("shop")).toMatchObject({ idle: 0, used: 2, pending_requests: 1 });
  await vi.advanceTimersByTimeAsync(1100);
  await late;
  expect(await read("shop")).toMatchObject({ pending_requests: 0, timeouts: 1 });
});

test("times are in seconds, in buckets that tell them apart", async () => {
  const { meterProvider, read } = useSdk();
  const pool = makePool({ name: "shop" }, 40);
  instrumentPool(pool, { meterProvider });
  const grabbing = pool.grab();
  await vi.advanceTimersByTimeAsync(40);
  const lease = await grabbing;
  await vi.advanceTimersByTimeAsync(2000);
  await lease.release();
  await pool.grab();
  const counts = [1, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0];
  expect(await read("shop")).toMatchObject({
    create_time: { count: 1, sum: 0.04 },
    wait_time: { count: 2, sum: 0.04, buckets: { counts } },
    use_time: { count: 1, sum: 2 },
  });
});

test("a resize shows at the next collection", async () => {
  const { meterProvider, read } = useSdk();
  const pool = makePool({ name: "shop", max: 5 });
  instrumentPool(pool, { meterProvider });
  expect(await read("shop")).toMatchObject({ max: 5, "idle.max": 5, "idle.min": 0 });
  pool.setPoolSize(3, 1);
  expect(await read("shop")).toMatchObject({ max: 3, "idle.max": 3, "idle.min": 1 });
  pool.setPoolSize(Infinity);
  expect(await read("shop")).toMatchObject({ max: 0, "idle.max": 0 });
});

test("a pool with no maximum reports none, here to the global provider", async () => {
  const { meterProvider, read } = useSdk();
  metrics.setGlobalMeterProvider(meterProvider);
  onTestFinished(() => metrics.disable());
  const pool = new ThreeHookPool({ name: "plain" });
  instrumentPool(pool);
  await pool.grab();
  const values = await read("plain");
  expect([values.used, values.max, values["idle.max"]]).toEqual([1, undefined, undefined]);
});

test("stopping one of two pools zeroes its levels, and lets go of it alone", async () => {
  const { meterProvider, read } = useSdk();
  const [a, b] = [makePool({ name: "a", max: 3 }), makePool({ name: "b", max: 4 })];
  const stop = instrumentPool(a, { meterProvider });
  instrumentPool(b, { meterProvider });
  await Promise.all([a.grab(), b.grab(), b.grab()]);
  expect(await read("a")).toMatchObject({ used: 1, max: 3, wait_time: { count: 1 } });
  stop();
  stop();
  await Promise.all([a.grab(), b.grab()]);
  expect(await read("a")).toMatchObject({ ...NOTHING, wait_time: { count: 1 } });
  const stats = vi.spyOn(a, "stats");
  expect(await read("b")).toMatchObject({ used: 3, max: 4, wait_time: { count: 3 } });
  expect(stats).not.toHaveBeenCalled();
});

test("a pool is reported while it closes, and let go once it has closed", async () => {
  const { meterProvider, read } = useSdk();
  const pool = makePool({ name: "shop" });
  instrumentPool(pool, { meterProvider });
  const lease = await pool.grab();
  const closing = pool.close();
  expect(await read("shop")).toMatchObject({ used: 1, max: 10 });
  await lease.release();
  await closing;
  expect(await read("shop")).toMatchObject({ ...NOTHING, use_time: { count: 1 } });
  const stats = vi.spyOn(pool, "stats");
  await read("shop");
  expect(stats).not.toHaveBeenCalled();
});

test("a pool takes over the series of a closed one with its name", async () => {
  const { meterProvider, read } = useSdk();
  const old = makePool({ name: "shop", max: 3 });
  instrumentPool(old, { meterProvider });
  await read("shop");
  await old.close();
  instrumentPool(makePool({ name: "shop", max: 7 }), { meterProvider });
  expect([(await read("shop")).max, (await read("shop")).max]).toEqual([7, 7]);
});

test("bad arguments are named", () => {
  const pool = makePool({});
  expect(() => instrumentPool({} as never)).toThrow("pool must be a ConnectionPool");
  expect(() => instrumentPool(pool, { meter: 1 } as never)).toThrow('unknown option "meter"');
  expect(() => instrumentPool(pool, { meterProvider: {} as never })).toThrow("a MeterProvider");
});
