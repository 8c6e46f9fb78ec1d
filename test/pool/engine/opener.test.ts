import { describe, expect, it, vi } from "vitest";
import { PoolError } from "../../../lib/errors.js";
import type { StatelessPoolOptions } from "../../../lib/pool/stateless-options.js";
import {
  type FakeConnection,
  fakeFactory,
  FakePool,
  never,
  pass,
  refuse,
  refused,
  setUp,
  sleep,
  times,
  track,
  useFakeTimers,
} from "../fakes.js";

useFakeTimers();

const connectFailed = { code: "CONNECT_FAILED", cause: refused };

/** An empty pool that has connected before, and whose server now refuses. */
async function inOutage(options?: StatelessPoolOptions) {
  const parts = setUp(options);
  const lease = await parts.pool.grab();
  parts.factory.create.mockClear().mockImplementation(refuse);
  lease.connection.die();
  await lease.release();
  return parts;
}

describe("a failed connect", () => {
  it.each([
    ["rejects", refuse],
    [
      "throws",
      () => {
        throw refused;
      },
    ],
  ])("fails all callers at once if the pool has never connected and create %s", async (_, how) => {
    const { pool, factory } = setUp({ max: 1 });
    factory.create.mockImplementation(how);
    const grabs = times(5, () => track(pool.grab()));
    await pass();
    for (const { error } of grabs) expect(error).toMatchObject(connectFailed);
    expect(grabs[0]!.error?.message).toMatch(/"test" could not connect: connection refused/);
    expect(factory.create).toHaveBeenCalledTimes(1);
  });

  it("fails callers at once if it is permanent, and is not retried unasked", async () => {
    const { pool, factory } = await inOutage();
    factory.isPermanent.mockReturnValue(true);
    pool.setPoolSize(10, 2);
    await expect(pool.grab()).rejects.toMatchObject(connectFailed);
    await pass(60_000);
    expect(factory.create).toHaveBeenCalledTimes(1);
  });

  it("fails those who did not ask to wait at once, and the others at their deadline", async () => {
    const { pool, factory } = await inOutage();
    factory.isPermanent.mockImplementation(() => JSON.parse("{"));
    const [wait, ...hurried] = (["WAIT", "NOWAIT", "FORCEGET"] as const).map((busyOption) =>
      track(pool.grab({ busyOption })),
    );
    await pass();
    for (const { error } of hurried) expect(error).toMatchObject(connectFailed);
    await pass(29_999);
    expect(wait!.settled).toBe(false);
    await pass(1);
    expect(wait!.error).toMatchObject(connectFailed);
  });

  it("is not blamed for a later timeout that has another cause", async () => {
    const { pool, factory } = setUp();
    const held = await pool.grab();
    factory.create.mockImplementation(refuse);
    await expect(pool.tryGrab()).rejects.toMatchObject(connectFailed);
    await held.release();
    factory.ping.mockImplementation(never);
    const grab = track(pool.safeGrab({ timeoutMs: 100 }));
    await pass(100);
    expect(grab.error?.code).toBe("POOL_TIMEOUT");
  });

  it("never has an empty message", async () => {
    const { pool, factory } = setUp();
    factory.create.mockRejectedValue(new AggregateError([refused], ""));
    await expect(pool.grab()).rejects.toThrow("connection refused");
  });

  it("passes on a missing driver as it is", async () => {
    const { pool, factory } = setUp();
    const missing = new PoolError("DRIVER_MISSING", "install it");
    factory.create.mockRejectedValue(missing);
    await expect(pool.grab()).rejects.toBe(missing);
  });

  it("gives the caller the error of a failed set-up, and leaks nothing", async () => {
    const factory = fakeFactory();
    await expect(new FakePool(factory, {}, { initialize: refuse }).grab()).rejects.toBe(refused);
    await pass();
    expect(factory.made).toMatchObject([{ destroyed: 1 }]);
  });

  it("lets its waiter wipe an idle connection instead", async () => {
    const { pool, factory, leaveIdle } = setUp();
    await leaveIdle("a");
    factory.create.mockImplementation(refuse);
    const grab = track(pool.grab({ tag: "b" }));
    await pass();
    expect(grab.value?.connection).toMatchObject({ id: 1, state: "b" });
  });

  it("lets its waiter have a connection that is released meanwhile", async () => {
    const { pool, factory } = setUp();
    const held = await pool.grab({ tag: "a" });
    factory.create.mockImplementation(refuse);
    const grab = pool.grab();
    await pass(10);
    await held.release();
    expect((await grab).connection).toMatchObject({ id: 1, state: "" });
  });
});

describe("back-off", () => {
  it.each([
    [0, [50, 100, 200, 400, 500, 500]],
    [0.99999, [100, 200, 400, 800, 1000, 1000]],
  ])("doubles from 50 ms to 1 s with jitter %d, and starts afresh later", async (jitter, gaps) => {
    vi.spyOn(Math, "random").mockReturnValue(jitter);
    const { pool, factory } = await inOutage();
    for (let outage = 0; outage < 2; outage++) {
      const at: number[] = [];
      factory.create.mockImplementation(() => (at.push(Date.now()), refuse()));
      track(pool.grab({ timeoutMs: 4000 }));
      await pass(10_000);
      expect(times(6, (index) => Math.round((at[index + 1]! - at[index]!) / 10) * 10)).toEqual(
        gaps,
      );
    }
  });

  it("takes 100 callers through a two-second outage, one attempt at a time", async () => {
    const { pool, factory } = await inOutage();
    const callers = track(Promise.all(times(100, () => pool.use(() => sleep(1)))));
    await pass(2000);
    expect(factory.create.mock.calls.length).toBeLessThanOrEqual(7);
    factory.create.mockImplementation(factory.connect);
    await pass(1100);
    expect([callers.value?.length, pool.size()]).toEqual([100, 10]);
  });

  it("sends one connect alone after a lost connection", async () => {
    const { pool, factory } = await inOutage();
    factory.create.mockImplementation(() => sleep(10).then(() => factory.connect()));
    times(5, () => pool.grab());
    expect(pool.stats().opening).toBe(1);
    await pass(10);
    expect(pool.stats()).toMatchObject({ busy: 1, opening: 4 });
  });

  describe.each([0, 500])("with pingAfterMs %d prevents a storm", (pingAfterMs) => {
    it.each(["is retired", "dies", "dies a moment later", "fails its ping", "dies of its tag"])(
      "when every new connection %s",
      async (fate) => {
        const { pool, factory } = setUp({ pingAfterMs });
        const newest = () => factory.made.at(-1)!;
        factory.create.mockImplementation(() => sleep(1).then(() => factory.connect()));
        factory.ping.mockImplementation((it) =>
          sleep(5).then(() => it.alive && !/ping/.test(fate)),
        );
        factory.applyTag.mockImplementation((it: FakeConnection) => it.die());
        pool.on("create", () => {
          if (fate === "is retired") pool.retireAll();
          if (fate === "dies") newest().die();
          if (fate === "dies a moment later") void sleep(2).then(() => newest().die());
        });
        const grab = track(pool.safeGrab({ tag: /tag/.test(fate) ? "a" : "", timeoutMs: 5000 }));
        await pass(4990);
        // One that opens as the caller gives up is never tried, and may stay.
        const tried = [...factory.made];
        await pass(20);
        expect(grab.error?.code).toBe("POOL_TIMEOUT");
        expect(factory.made.length).toBeLessThan(16);
        expect(tried.map(({ destroyed }) => destroyed)).toEqual(tried.map(() => 1));
      },
    );
  });
});

it("aborts a connect at hookTimeoutMs, frees its room and destroys what comes late", async () => {
  const { pool, factory } = setUp({ max: 1, hookTimeoutMs: 100 });
  factory.create.mockImplementationOnce(() => sleep(1000).then(() => factory.connect()));
  const first = track(pool.grab());
  await pass(100);
  expect(first.error?.message).toContain("create did not finish within 100 ms (hookTimeoutMs)");
  expect(factory.create.mock.calls[0]![0].signal.aborted).toBe(true);
  const second = track(pool.grab());
  await pass(900);
  expect(factory.open()).toEqual([second.value?.connection]);
  expect(pool.stats()).toMatchObject({ created: 2, destroyed: 1, connectFailures: 1 });
});

describe("start", () => {
  it.each([
    [0, 1],
    [3, 3],
  ])("with min %d opens %d, however often it is called", async (min, open) => {
    const { pool, factory } = setUp({ min });
    await Promise.all([pool.start(), pool.start()]);
    await pool.start();
    expect(factory.made).toHaveLength(open);
  });

  it("fails at once if the pool has never connected, and can be tried again", async () => {
    const { pool, factory } = setUp({ min: 2 });
    factory.create.mockImplementation(refuse);
    await expect(pool.start()).rejects.toMatchObject(connectFailed);
    factory.create.mockImplementation(factory.connect);
    const again = track(pool.start());
    await pass(100);
    expect([again, pool.size()]).toEqual([{ settled: true }, 2]);
  });

  it("waits out an outage as a grab does, and gives the cause at its deadline", async () => {
    const { pool, factory } = await inOutage();
    const first = track(pool.start());
    await pass(29_000);
    const second = track(pool.start());
    expect(first.settled).toBe(false);
    await pass(1000);
    expect(first.error).toMatchObject(connectFailed);
    factory.create.mockImplementation(factory.connect);
    await pass(1000);
    expect(second).toEqual({ settled: true });
  });

  it("names the pool and its counts when connects outlast the deadline", async () => {
    const { pool, factory } = setUp({ min: 2, grabTimeoutMs: 100 });
    factory.create.mockImplementation(never);
    const start = track(pool.start());
    await pass(100);
    expect(start.error?.code).toBe("POOL_TIMEOUT");
    expect(start.error?.message).toMatch(/"test" did not start in 100 ms .*2 opening/);
  });

  it("follows a resize", async () => {
    const { pool, factory } = setUp({ min: 3 });
    factory.create.mockImplementationOnce(never);
    const start = track(pool.start());
    await pass();
    expect(start.settled).toBe(false);
    pool.setPoolSize(10, 2);
    await pass();
    expect(start).toEqual({ settled: true });
  });
});

describe("a new pool whose server has room for two connections", () => {
  function crowded() {
    const scene = setUp({ max: 6 });
    let logins = 0;
    scene.factory.create.mockImplementation(() =>
      logins++ < 2 ? sleep(10).then(() => scene.factory.connect()) : refuse(),
    );
    return scene;
  }

  it("serves every caller on those two", async () => {
    const { pool } = crowded();
    const callers = times(12, () => track(pool.use(() => sleep(5).then(() => "served"))));
    await pass(100);
    expect(callers.map(({ value }) => value)).toEqual(times(12, () => "served"));
  });

  it("serves two callers who will not wait, and tells the rest", async () => {
    const { pool } = crowded();
    const callers = times(4, () => track(pool.grab({ busyOption: "NOWAIT" })));
    await pass(10);
    expect(callers.map(({ value, error }) => error?.code ?? value?.connection.id)).toEqual([
      1,
      2,
      "CONNECT_FAILED",
      "CONNECT_FAILED",
    ]);
  });
});

it("when every connection dies at birth, a timeout gives the cause", async () => {
  const { pool, factory } = setUp({ grabTimeoutMs: 3000, min: 1 });
  pool.on("create", () => factory.made.at(-1)!.die());
  const calls = [track(pool.grab()), track(pool.start())];
  await pass(3000);
  for (const { error } of calls) {
    expect(error).toMatchObject({ code: "POOL_TIMEOUT", cause: { message: "connection lost" } });
    expect(error!.message).toContain("connection lost");
  }
});

describe("a grab that finds a connection being reset", () => {
  async function resetting(ms: number) {
    const scene = setUp();
    scene.factory.reset.mockImplementation(() => sleep(ms));
    void (await scene.pool.grab()).release();
    return scene;
  }

  it("waits for it, while a second grab opens another", async () => {
    const { pool, factory } = await resetting(5);
    const first = track(pool.grab());
    await pass(1);
    expect([first.settled, factory.made.length]).toEqual([false, 1]);
    const second = track(pool.grab());
    await pass(4);
    expect([first.settled, second.settled, factory.made.length]).toEqual([true, true, 2]);
  });

  it("opens another if the reset is slow", async () => {
    const { pool } = await resetting(5000);
    const grab = track(pool.grab());
    await pass(50);
    expect(grab.value?.connection.id).toBe(2);
  });
});

it("two grabs wait for two resets that end together", async () => {
  const { pool, factory, grabMany } = setUp();
  factory.reset.mockImplementation(async () => {});
  for (const lease of await grabMany(2)) void lease.release();
  await Promise.all([pool.grab(), pool.grab()]);
  expect(factory.made).toHaveLength(2);
});
