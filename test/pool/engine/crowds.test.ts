import { expect, it, vi } from "vitest";
import { pass, refused, setUp, sleep, times, track, useFakeTimers } from "../fakes.js";

useFakeTimers();

const CROWD = 1000;

/** Makes a crowd wait, and notes who is told of a failure in which turn of the event loop. */
function gather(pool, options = {}) {
  const told: { index: number; error: Error & { code?: string } }[] = [];
  times(CROWD, (index) => pool.grab(options).catch((error) => told.push({ index, error })));
  const perTurn: number[] = [];
  let counted = 0;
  const endTurn = () => {
    perTurn.push(told.length - counted);
    counted = told.length;
  };
  const schedule = globalThis.setImmediate;
  vi.spyOn(globalThis, "setImmediate").mockImplementation((turn) =>
    schedule(() => (endTurn(), turn())),
  );
  return { told, mostInOneTurn: () => (endTurn(), Math.max(...perTurn)) };
}

const timeOut = () => pass(1000);

it.each<[string, string | number, object, (pool, controller: AbortController) => unknown]>([
  ["the pool's deadline", "POOL_TIMEOUT", {}, timeOut],
  ["deadlines of their own", "POOL_TIMEOUT", { timeoutMs: 900 }, timeOut],
  ["one signal", DOMException.ABORT_ERR, {}, (_, controller) => controller.abort()],
  ["a close", "POOL_CLOSED", {}, (pool) => void pool.close({ graceMs: 0 })],
  ["a new busy option", "POOL_BUSY", {}, (pool) => pool.setBusyOption("NOWAIT")],
])("a crowd that fails by %s is told in order, over many turns", async (_, code, options, end) => {
  const { pool } = setUp({ max: 1, grabTimeoutMs: 1000 });
  await pool.grab();
  const controller = new AbortController();
  const { told, mostInOneTurn } = gather(pool, { ...options, signal: controller.signal });
  await end(pool, controller);
  await pass(100);
  expect(told.map(({ index }) => index)).toEqual(times(CROWD, (index) => index));
  expect(new Set(told.map(({ error }) => error.code))).toEqual(new Set([code]));
  expect(mostInOneTurn()).toBeLessThan(520);
  expect(pool.stats().waiting).toBe(0);
});

it("so is a crowd whose connect fails", async () => {
  const { pool, factory } = setUp({ max: 1 });
  factory.create.mockImplementation(() => sleep(10).then(() => Promise.reject(refused)));
  const { told, mostInOneTurn } = gather(pool);
  await pass(40);
  expect(told.filter(({ error }) => error.code === "CONNECT_FAILED")).toHaveLength(CROWD);
  expect(mostInOneTurn()).toBeLessThan(520);
});

it("an aborted crowd gets no connection while it waits to be told", async () => {
  const { pool } = setUp({ max: 1 });
  const held = await pool.grab();
  const controller = new AbortController();
  const { told } = gather(pool, { signal: controller.signal });
  controller.abort();
  await held.release();
  await pool.use(() => expect(told).toEqual([]));
  await pass(100);
  expect([told.length, pool.stats().grabs]).toEqual([CROWD, 2]);
});

it("a close resolves only when all have been told", async () => {
  const { pool } = setUp({ max: 1 });
  await pool.grab();
  const { told } = gather(pool);
  const closing = track(pool.close({ graceMs: 0 }).then(() => told.length));
  await pass(100);
  expect([closing.value, vi.getTimerCount()]).toEqual([CROWD, 0]);
});

it("a grab that comes while a crowd is timing out keeps its own deadline", async () => {
  const { pool } = setUp({ max: 1, grabTimeoutMs: 1000 });
  await pool.grab();
  gather(pool);
  let late;
  pool.on("timeout", () => void (late ??= track(pool.grab())));
  await pass(1900);
  expect([late.settled, pool.stats().timeouts]).toEqual([false, CROWD]);
  await pass(200);
  expect(late.error.code).toBe("POOL_TIMEOUT");
});
