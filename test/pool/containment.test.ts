import { describe, expect, it, vi } from "vitest";
import { monitor } from "grabpool/monitor";
import { pass, refuse, setUp, ThreeHookPool, track, useFakeTimers } from "./fakes.js";

// vitest fails the run for an uncaught exception or an unhandled rejection.

useFakeTimers();

function watchWarnings() {
  const spy = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  return () => spy.mock.calls.map(([message]) => String(message)).join("\n");
}

const withMessage = (descriptor) => Object.defineProperty(new Error(), "message", descriptor);
const cyclic = new AggregateError([]);
cyclic.errors.push(cyclic);

describe.each<[string, unknown]>([
  ["an Error", new Error("mine")],
  ["undefined", undefined],
  ["an Error whose message throws", withMessage({ get: () => JSON.parse("{") })],
  ["an Error whose message is no text", withMessage({ value: Object.create(null) })],
  ["an AggregateError of itself", cyclic],
])("failing with %s", (_, thrown) => {
  const fail = () => {
    throw thrown;
  };
  const reject = () => Promise.reject(thrown);

  it.each([fail, reject])("in every listener costs only warnings", async (listener) => {
    const warnings = watchWarnings();
    const { pool, factory } = setUp({ max: 1, grabTimeoutMs: 100, reclaimAfterMs: 200 });
    const events = "create destroy grab release wait timeout leak connectionError".split(" ");
    for (const event of events) pool.on(event as "create", listener);
    await pool.grab();
    const late = track(pool.grab());
    await pass(300);
    await pool.use(({ connection }) => connection.die());
    await pool.close();
    await pass();
    expect([late.error?.code, factory.open()]).toEqual(["POOL_TIMEOUT", []]);
    for (const event of events) expect(warnings()).toContain(`a "${event}" listener failed`);
  });

  it.each(["create", "destroy", "ping", "reset"] as const)(
    "in a %s that nobody awaits loses no room",
    async (hook) => {
      const { pool, factory } = setUp({ min: 1, max: 1, keepaliveMs: 50, maxLifetimeMs: 500 });
      const lease = await pool.grab();
      factory[hook].mockImplementationOnce(fail).mockImplementationOnce(reject);
      void lease.release();
      await pass(3000);
      await pool.use(() => {});
      await pass(1000);
      expect(factory[hook].mock.calls.length).toBeGreaterThan(1);
      expect(pool.stats()).toMatchObject({ open: 1, busy: 0, closing: 0 });
    },
  );

  it("in create fails the grab at once", async () => {
    const { pool, factory } = setUp();
    factory.create.mockImplementation(reject);
    const grab = track(pool.grab());
    await pass();
    expect(grab.error?.code).toBe("CONNECT_FAILED");
  });
});

// A mock would handle the rejection, so these hooks are plain functions.
it("an async maxIdleTime is refused, and its rejection is a warning", async () => {
  const warnings = watchWarnings();
  const pool = Object.assign(new ThreeHookPool(), { maxIdleTime: refuse }) as ThreeHookPool;
  await expect(pool.grab()).rejects.toMatchObject({ code: "INVALID_CONFIG" });
  expect(warnings()).toContain("connection refused");
});

it("an async isPermanent is not taken for a yes, and its rejection is a warning", async () => {
  const warnings = watchWarnings();
  const pool = Object.assign(new ThreeHookPool(), { isPermanent: refuse }) as ThreeHookPool;
  await pool.remove(await pool.grab());
  pool.factory.create.mockImplementationOnce(refuse);
  const grab = track(pool.grab());
  await pass(200);
  expect(grab.value).toBeDefined();
  expect(warnings()).toContain("connection refused");
});

it("a monitor outlives a snapshot that throws", async () => {
  const warnings = watchWarnings();
  const { pool } = setUp();
  const snapshot = vi.spyOn(pool, "snapshot").mockImplementationOnce(() => JSON.parse("{"));
  monitor(pool);
  await pass(400);
  expect(snapshot).toHaveBeenCalledTimes(2);
  expect(warnings()).toContain("JSON");
});
