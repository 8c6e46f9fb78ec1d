import { getEventListeners } from "node:events";
import { describe, expect, it, vi } from "vitest";
import { pass, refuse, setUp, sleep, times, track, useFakeTimers } from "../fakes.js";

useFakeTimers();

describe("the queue", () => {
  it("serves first come first, ahead of a grab in the same tick as the release", async () => {
    const { pool } = setUp({ max: 1 });
    const held = await pool.grab();
    const order: string[] = [];
    const queued = ["a", "b", "c"].map((name) => pool.use(() => order.push(name)));
    void held.release();
    await Promise.all([...queued, pool.use(() => order.push("late"))]);
    expect(order).toEqual(["a", "b", "c", "late"]);
  });

  it.each(["is removed", "dies", "fails its reset", "is cleared", "is kept, and max is raised"])(
    "serves the waiter when the only connection %s",
    async (fate) => {
      const { pool, factory } = setUp({ max: 1 });
      const held = await pool.grab();
      const waiter = pool.grab();
      if (fate === "dies") held.connection.die();
      if (fate === "fails its reset") factory.reset.mockRejectedValueOnce(new Error("no"));
      if (fate === "is removed") await pool.remove(held);
      else if (fate === "is cleared") await pool.clear();
      else if (fate.includes("max")) pool.setPoolSize(2);
      else await held.release();
      expect((await waiter).connection.id).toBe(2);
    },
  );

  it("keeps a waiter's place when its connection fails the ping", async () => {
    const { pool, factory, leaveIdle } = setUp({ max: 1 });
    await leaveIdle("");
    factory.ping.mockImplementationOnce(() => sleep(10).then(() => false));
    const [first, second] = [track(pool.safeGrab()), track(pool.grab())];
    await pass(10);
    expect([first.value?.connection.id, second.settled]).toEqual([2, false]);
  });
});

describe("maxWaiting", () => {
  it("counts only grabs that have no connection on its way", async () => {
    const { pool } = setUp({ max: 3, maxWaiting: 2 });
    const grabs = times(6, () => track(pool.grab()));
    await pass();
    expect(grabs.map(({ settled }) => settled)).toEqual([true, true, true, false, false, true]);
    expect(grabs[5]!.error?.code).toBe("POOL_QUEUE_FULL");
  });

  it.each(["WAIT", "NOWAIT"] as const)("bounds %s grabs during an outage", async (busyOption) => {
    const { pool, factory } = setUp({ maxWaiting: 3, busyOption });
    await pool.remove(await pool.grab());
    factory.create.mockImplementation(refuse);
    await expect(pool.tryGrab()).rejects.toMatchObject({ code: "CONNECT_FAILED" });
    const grabs = times(20, () => track(pool.grab()));
    await pass();
    expect(pool.stats().waiting).toBe(3);
    expect(grabs[19]!.error?.code).toBe("POOL_QUEUE_FULL");
  });

  it("does not refuse a grab that an idle connection can serve during an outage", async () => {
    const { pool, factory, leaveIdle } = setUp({ maxWaiting: 0 });
    await leaveIdle("");
    const held = await pool.grab();
    factory.create.mockImplementation(refuse);
    await expect(pool.tryGrab()).rejects.toMatchObject({ code: "CONNECT_FAILED" });
    await held.release();
    expect((await pool.safeGrab()).connection.id).toBe(1);
  });
});

describe("deadlines", () => {
  it("say that all are held, and for how long, when every holder grabs again", async () => {
    const { pool, grabMany } = setUp({ name: "orders", max: 2 });
    await grabMany(2);
    await pass(64_000);
    const [first] = times(2, () => track(pool.grab()));
    await pass(30_000);
    expect(first!.error).toMatchObject({
      code: "POOL_TIMEOUT",
      message:
        'pool "orders" had no free connection for 30 s (2 of 2 busy, the oldest for 94 s; ' +
        "2 waiting). All are held. Longest: connection 1 for 94 s; connection 2 for 94 s. Set leakWarningMs to see where they were grabbed.",
    });
  });

  it("fall for each waiter at its own time", async () => {
    const { pool } = setUp({ max: 1, grabTimeoutMs: 100 });
    await pool.grab();
    const ends: number[] = [];
    const began = Date.now();
    for (const timeoutMs of [undefined, Infinity, undefined, 20, 2 ** 31]) {
      pool.grab({ timeoutMs }).catch(() => ends.push(Date.now() - began));
      await pass(10);
    }
    await pass(60_000);
    expect(ends).toEqual([50, 100, 120]);
  });

  it("cover the queue, the connect and the set-up together", async () => {
    const { pool, factory } = setUp({ max: 1, grabTimeoutMs: 100 });
    const held = await pool.grab();
    factory.create.mockImplementation(() => sleep(40).then(() => factory.connect()));
    factory.applyTag.mockImplementation(() => sleep(40));
    const grab = track(pool.grab({ tag: "a" }));
    await pass(40);
    await pool.remove(held);
    await pass(60);
    expect(grab.error?.message).toMatch(/for 100 ms .* the server is slow/);
  });

  it("share one timer, which goes with the last waiter", async () => {
    const { pool } = setUp({ max: 1 });
    const held = await pool.grab();
    const before = vi.getTimerCount();
    const waiters = times(100, () => pool.use(() => {}));
    expect(vi.getTimerCount()).toBe(before + 1);
    await Promise.all([held.release(), ...waiters]);
    expect(vi.getTimerCount()).toBe(before);
  });
});

describe("a signal", () => {
  it("that has aborted refuses the grab, even beside an idle connection", async () => {
    const { pool, leaveIdle } = setUp();
    await leaveIdle("");
    await expect(pool.grab({ signal: AbortSignal.abort("why") })).rejects.toBe("why");
  });

  it("has one listener for all its waiters, and none afterwards", async () => {
    const { pool } = setUp({ max: 1 });
    const held = await pool.grab();
    const controller = new AbortController();
    const [served, ...rest] = times(50, () => track(pool.grab({ signal: controller.signal })));
    await held.release();
    expect(getEventListeners(controller.signal, "abort")).toHaveLength(1);
    controller.abort("why");
    await pass();
    expect(served!.value?.connection.id).toBe(1);
    expect(rest.map(({ error }) => error)).toEqual(times(49, () => "why"));
    expect(getEventListeners(controller.signal, "abort")).toHaveLength(0);
  });
});

describe.each(["times out", "aborts"])("a grab that %s", (ending) => {
  it.each([
    ["create", "the idle list"],
    ["create", "the next waiter"],
    ["ping", "the idle list"],
    ["ping", "the next waiter"],
    ["reset", "the idle list"],
    ["applyTag", "the next waiter"],
  ] as const)("during %s leaves the connection to %s", async (hook, heir) => {
    const { pool, factory, leaveIdle } = setUp({ max: 1 });
    if (hook !== "create") await leaveIdle("old");
    const result = () => (hook === "create" ? factory.connect() : true);
    factory[hook].mockImplementationOnce((() => sleep(100).then(result)) as never);
    const controller = new AbortController();
    const limit = ending === "aborts" ? { signal: controller.signal } : { timeoutMs: 50 };
    const grab = track(pool.safeGrab({ tag: "a", ...limit }));
    const next = heir === "the next waiter" ? track(pool.grab()) : undefined;
    await pass(50);
    controller.abort();
    await pass();
    expect(grab.error).toBeDefined();
    await pass(50);
    expect(pool.stats()).toMatchObject({ created: 1, open: 1, idle: next ? 0 : 1, waiting: 0 });
    expect(next?.value?.connection.state).toBe(next && "");
  });
});
