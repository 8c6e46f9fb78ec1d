import { describe, expect, it, vi } from "vitest";
import {
  pass,
  record,
  setUp,
  sleep,
  ThreeHookPool,
  times,
  track,
  useFakeTimers,
} from "../fakes.js";

useFakeTimers();

describe("idle expiry", () => {
  it("comes on time with no other setting, and leaves no timer", async () => {
    const pool = new ThreeHookPool();
    pool.idleSeconds = 2.5;
    await pool.use(() => {});
    await pass(2499);
    expect(pool.size()).toBe(1);
    await pass(1);
    expect([pool.size(), vi.getTimerCount()]).toEqual([0, 0]);
  });

  it("asks maxIdleTime anew", async () => {
    const pool = new ThreeHookPool();
    await pool.use(() => {});
    pool.idleSeconds = 0.5;
    await pass(1000);
    expect(pool.size()).toBe(0);
  });

  it("happens on a grab even when sweeps are stopped", async () => {
    const pool = new ThreeHookPool({ reapIntervalMs: Infinity });
    await pool.use(() => {});
    await pass(100_000);
    expect(pool.size()).toBe(1);
    expect([(await pool.grab()).connection.id, pool.size()]).toEqual([2, 1]);
  });

  it("takes 0 as at once in the base class, and as never in the stateless pool", async () => {
    const [base, { pool }] = [new ThreeHookPool(), setUp({ maxIdleTime: 0 })];
    base.idleSeconds = 0;
    await Promise.all([base.use(() => {}), pool.use(() => {})]);
    await pass(10);
    expect(base.size()).toBe(0);
    await pass(200_000);
    expect([pool.size(), pool.getTimeOut()]).toEqual([1, 0]);
    pool.setTimeOut(0.5);
    expect([pool.size(), pool.getTimeOut()]).toEqual([0, 0.5]);
  });

  it("reports a senseless maxIdleTime to the next grab, and survives it", async () => {
    const pool = new ThreeHookPool();
    await pool.use(() => {});
    pool.idleSeconds = NaN;
    await pass(5000);
    await expect(pool.grab()).rejects.toThrow("maxIdleTime() must be a number from 0 up, not NaN");
    pool.idleSeconds = 60;
    expect((await pool.grab()).connection.id).toBe(1);
  });

  it.each([0, 3])("shrinks a burst under one steady caller, with min %d", async (min) => {
    const { pool, factory, leaveIdle } = setUp({ min, maxIdleTime: 1 });
    await leaveIdle(...times(10, () => ""));
    for (let turn = 0; turn < 50; turn++) await pool.use(() => pass(100));
    expect([pool.size(), factory.made.length]).toEqual([Math.max(min, 1), 10]);
  });

  it("stays in order after keepalive pings and an abandoned grab", async () => {
    const { pool, factory, grabMany } = setUp({ maxIdleTime: 1, keepaliveMs: 300 });
    const destroyed = record(pool, "destroy");
    for (const [index, lease] of (await grabMany(3)).entries()) {
      await pool.releaseConnection(lease, `t${index + 1}`);
      await pass(100);
    }
    factory.ping.mockImplementation(() => sleep(20).then(() => true));
    track(pool.safeGrab({ tag: "t1", timeoutMs: 1 }));
    await pass(800);
    expect(destroyed.map(({ id }) => id)).toEqual([2]);
    await pass(250);
    expect(destroyed.map(({ id }) => id)).toEqual([2, 3, 1]);
  });
});

describe("lifetime", () => {
  it("ends at different times for 20 connections opened together", async () => {
    let draw = 0;
    vi.spyOn(Math, "random").mockImplementation(() => (draw++ % 20) / 20);
    const { pool } = setUp({ min: 20, max: 20, maxLifetimeMs: 10_000 });
    const ends = new Set<number>();
    pool.on("destroy", ({ reason }) => reason === "lifetime" && ends.add(Date.now()));
    await pool.start();
    await pass(9000);
    expect(ends.size).toBe(0);
    await pass(1010);
    expect([ends.size, pool.size()]).toEqual([20, 20]);
  });

  it("never ends under a borrower, and is checked with no sweeps", async () => {
    const { pool, reasons, leaveIdle } = setUp({ maxLifetimeMs: 100, reapIntervalMs: Infinity });
    const held = await pool.grab();
    await leaveIdle("");
    await pass(100);
    expect([(await pool.grab()).connection.id, held.connection.destroyed]).toEqual([3, 0]);
    await held.release();
    expect(reasons).toEqual(["lifetime", "lifetime"]);
  });
});

describe("keepalive", () => {
  it("pings idle connections, which does not count as use", async () => {
    const { factory, reasons, leaveIdle } = setUp({ keepaliveMs: 1000, maxIdleTime: 3.5 });
    await leaveIdle("");
    await pass(3500);
    expect([factory.ping.mock.calls.length, reasons]).toEqual([3, ["idle"]]);
  });

  it("replaces a dead connection, up to min", async () => {
    const { pool, factory } = setUp({ min: 1 });
    await pool.start();
    factory.made[0]!.alive = false;
    await pass(60_001);
    expect(factory.open()).toMatchObject([{ id: 2 }]);
  });

  it("shares its ping with a grab that comes meanwhile", async () => {
    const { pool, factory, leaveIdle } = setUp({ keepaliveMs: 100 });
    await leaveIdle("");
    factory.ping.mockImplementation(() => sleep(50).then(() => false));
    await pass(110);
    const grab = track(pool.grab());
    await pass(40);
    expect([grab.value?.connection.id, factory.ping.mock.calls.length]).toEqual([2, 1]);
  });
});

describe("sweeps", () => {
  it("reap pings every idle connection, and counts the expired and the dead", async () => {
    const { pool, factory, grabMany } = setUp({ maxIdleTime: 1, reapIntervalMs: Infinity });
    const [old, ...recent] = await grabMany(3);
    await old!.release();
    await pass(1000);
    for (const lease of recent) await lease.release();
    factory.made[1]!.alive = false;
    expect(await pool.reap()).toBe(2);
    expect(factory.open()).toMatchObject([{ id: 3 }]);
  });

  it("keep to a fixed interval, also through resizes", async () => {
    const { pool, leaveIdle } = setUp({ maxIdleTime: 0.1 });
    await leaveIdle("");
    pool.setReapInterval(5000);
    await pass(4999);
    pool.setPoolSize(5);
    expect(pool.size()).toBe(1);
    await pass(1);
    expect(pool.size()).toBe(0);
  });
});

describe("a lease that is held for too long", () => {
  it("is reported once, with its borrower's stack", async () => {
    const { pool } = setUp({ leakWarningMs: 100 });
    const leaks = record(pool, "leak");
    const forgetful = () => pool.grab();
    await forgetful();
    await pass(5000);
    const stack = expect.stringContaining("forgetful");
    const holder = { id: 1, state: "busy", tag: "", ageMs: 100, heldMs: 100, stack };
    expect(leaks).toEqual([{ pool: "test", id: 1, heldMs: 100, stack, reclaimed: false, holder }]);
  });

  it("is reclaimed, with a warning if nobody listens, and its room goes to a waiter", async () => {
    const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
    const { pool, reasons } = setUp({ max: 1, reclaimAfterMs: 100 });
    const held = await pool.grab();
    const waiter = track(pool.grab());
    await pass(100);
    await held.release();
    expect(() => held.connection).toThrow("was reclaimed after reclaimAfterMs");
    expect([waiter.value?.connection.id, reasons]).toEqual([2, ["reclaimed"]]);
    expect(warn.mock.calls[0]?.[0]).toContain("was reclaimed after 100 ms");
  });
});
