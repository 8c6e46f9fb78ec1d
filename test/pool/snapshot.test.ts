import { expect, test, vi } from "vitest";
import { StatelessConnectionPool } from "grabpool";
import { fakeFactory, useFakeTimers } from "./fakes.js";

useFakeTimers();

test("lists each connection with its state, tag, age and time held", async () => {
  const factory = fakeFactory();
  const pool = new StatelessConnectionPool(factory, { max: 4 });
  expect(pool.snapshot()).toEqual([]);
  const [, idle, resetting] = [await pool.grab({ tag: "a" }), await pool.grab(), await pool.grab()];
  await vi.advanceTimersByTimeAsync(300);
  await pool.releaseConnection(idle, "b");
  factory.reset.mockReturnValueOnce(new Promise(() => {}));
  void resetting.release();
  factory.create.mockReturnValueOnce(new Promise(() => {}));
  pool.grab().catch(() => {});
  await vi.advanceTimersByTimeAsync(100);

  expect(pool.snapshot()).toEqual([
    { id: 1, state: "busy", tag: "a", ageMs: 400, heldMs: 400 },
    { id: 2, state: "idle", tag: "b", ageMs: 400, heldMs: 0 },
    { id: 3, state: "preparing", tag: "", ageMs: 400, heldMs: 0 },
    { id: 4, state: "opening", tag: "", ageMs: 50, heldMs: 0 },
  ]);
  void pool.close({ graceMs: 0 });
  await vi.advanceTimersByTimeAsync(10_000);
});

test("a timeout names the three longest holders", async () => {
  const pool = new StatelessConnectionPool(fakeFactory(), { max: 4 });
  for (const tag of ["a", "", 'line\nbreak"', "d"]) {
    await pool.grab({ tag });
    await vi.advanceTimersByTimeAsync(1000);
  }
  const failing = pool.grab({ timeoutMs: 1000 }).catch((error) => error.message);
  await vi.advanceTimersByTimeAsync(1000);
  expect(await failing).toContain(
    'Longest: connection 1 for 5 s, with tag "a"; connection 2 for 4 s; ' +
      'connection 3 for 3 s, with tag "line\\nbreak\\"". Set leakWarningMs',
  );
  await pool.close({ graceMs: 0 });
});

test("shows where a lease was grabbed, if leaks are watched", async () => {
  const pool = new StatelessConnectionPool(fakeFactory(), { leakWarningMs: 60_000 });
  const forgetful = () => pool.grab();
  const lease = await forgetful();
  expect(pool.snapshot()[0].stack).toContain("forgetful");
  await lease.release();
  expect(pool.snapshot()[0].stack).toBeUndefined();
  await pool.close();
});
