import { describe, expect, it } from "vitest";
import { pass, setUp, sleep, times, track, useFakeTimers } from "./fakes.js";

useFakeTimers();

describe("size", () => {
  it("with min 5, incr 2 and max 10 is 7 open and 6 busy after the sixth grab", async () => {
    const { pool, grabMany } = setUp({ min: 5, incr: 2, max: 10 });
    await pool.start();
    expect(pool.getOpenConnections()).toBe(5);
    await grabMany(6);
    await pass();
    expect([pool.getOpenConnections(), pool.getBusyConnections()]).toEqual([7, 6]);
    expect(pool.isFull()).toBe(false);
    await grabMany(4);
    expect([pool.getOpenConnections(), pool.isFull()]).toEqual([10, true]);
  });

  it("reaches min on the first grab, and is refilled after losses", async () => {
    const { pool, factory } = setUp({ min: 3 });
    await pool.remove(await pool.grab());
    await pass(2000);
    factory.open()[0]!.die();
    await pass();
    expect([pool.size(), factory.made.length]).toEqual([3, 5]);
  });

  it("never passes max, counting slow connects and slow closes", async () => {
    const { pool, factory } = setUp({ max: 5, incr: 3 });
    let [alive, most] = [0, 0];
    factory.create.mockImplementation(() => {
      most = Math.max(most, ++alive);
      return sleep(30).then(() => factory.connect());
    });
    factory.destroy.mockImplementation(() => sleep(20).then(() => void alive--));
    const turns = times(50, async (turn) => {
      const lease = await pool.grab();
      await (turn % 3 === 0 ? pool.remove(lease) : lease.release());
    });
    await pass(2000);
    await Promise.all(turns);
    expect(most).toBe(5);
  });

  it("drops to a lower max: idle connections now, busy ones on release", async () => {
    const { pool, reasons, grabMany, leaveIdle } = setUp();
    const [first, second] = await grabMany(2);
    await leaveIdle("");
    pool.setPoolSize(1);
    const waiter = track(pool.grab());
    await first!.release();
    expect([reasons, waiter.settled]).toEqual([["surplus", "surplus"], false]);
    await second!.release();
    await pass();
    expect(waiter.value?.connection.id).toBe(2);
  });

  it("grows to a higher min at once, but only once started", async () => {
    const { pool } = setUp();
    pool.setPoolSize(8, 2, 3);
    await pass();
    expect(pool.size()).toBe(0);
    await pool.start();
    pool.setPoolSize(8, 4, 3);
    await pass();
    const sizes = [pool.getMaxConnections(), pool.getMinConnections(), pool.getIncrConnections()];
    expect([pool.size(), sizes]).toEqual([4, [8, 4, 3]]);
  });
});

describe("busy options", () => {
  const busy = { code: "POOL_BUSY" };

  it("NOWAIT rejects only when all of max are busy, where tryGrab gives null", async () => {
    const { pool } = setUp({ max: 2, busyOption: "NOWAIT" });
    const grabs = times(3, () => track(pool.grab()));
    await pass();
    expect(grabs.map(({ error }) => error?.code)).toEqual([undefined, undefined, busy.code]);
    expect(await pool.tryGrab()).toBeNull();
    const patient = pool.grab({ busyOption: "WAIT" });
    await grabs[0]!.value!.release();
    expect((await patient).connection.id).toBe(1);
  });

  describe.each(["NOWAIT", "FORCEGET"] as const)("%s", (busyOption) => {
    it.each(["reset", "destroy"] as const)("waits for a %s under way", async (hook) => {
      const { pool, factory } = setUp({ max: 1, busyOption });
      const held = await pool.grab();
      factory[hook].mockImplementationOnce(() => sleep(10));
      void (hook === "reset" ? held.release() : pool.remove(held));
      const grab = track(pool.grab());
      await pass(9);
      expect([grab.settled, factory.made.length]).toEqual([false, 1]);
      await pass(1);
      expect(grab.value).toBeDefined();
    });
  });

  it("NOWAIT does not take a connection that is on its way to an earlier waiter", async () => {
    const { pool, factory } = setUp({ max: 1 });
    const held = await pool.grab();
    track(pool.grab());
    factory.reset.mockImplementationOnce(() => sleep(10));
    void held.release();
    expect(await pool.tryGrab()).toBeNull();
  });

  it("FORCEGET opens one more, and whichever is released while over max is closed", async () => {
    const { pool, reasons } = setUp({ max: 1, incr: 3 });
    const held = await pool.grab();
    const waiter = track(pool.grab());
    const forced = await pool.grab({ busyOption: "FORCEGET" });
    expect(pool.size()).toBe(2);
    await held.release();
    expect([reasons, waiter.settled]).toEqual([["surplus"], false]);
    await forced.release();
    await pass();
    expect(waiter.value?.connection.id).toBe(2);
  });

  it("FORCEGET stops at forceGetMax connections in all", async () => {
    const { pool, grabMany } = setUp({ max: 2, forceGetMax: 3, busyOption: "FORCEGET" });
    await grabMany(3);
    await expect(pool.grab()).rejects.toThrow("FORCEGET has reached forceGetMax");
  });

  it("change for those who already wait, unless they chose their own", async () => {
    const { pool } = setUp({ max: 1 });
    await pool.grab();
    const [chosen, forced] = [track(pool.grab({ busyOption: "WAIT" })), pool.grab()];
    pool.setBusyOption("FORCEGET");
    expect((await forced).connection.id).toBe(2);
    pool.setBusyOption("WAIT");
    const refused = pool.grab();
    pool.setBusyOption("NOWAIT");
    await expect(refused).rejects.toMatchObject(busy);
    expect([chosen.settled, pool.getBusyOption()]).toEqual([false, "NOWAIT"]);
  });
});

it("refuses a resize above forceGetMax, and keeps its size", () => {
  const { pool } = setUp({ max: 2, forceGetMax: 3 });
  expect(() => pool.setPoolSize(5)).toThrow(/forceGetMax \(3\).*max \(5\)/);
  expect(pool.getMaxConnections()).toBe(2);
  pool.setPoolSize(3);
  expect(pool.getMaxConnections()).toBe(3);
});
