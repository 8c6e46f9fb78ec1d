import { describe, expect, test, vi } from "vitest";
import { controlOf } from "../../../lib/pool/extension.js";
import { pass, times, track, useFakeTimers } from "../../pool/fakes.js";
import { outcomes, READ, setUp, withOneFree } from "./fakes.js";

useFakeTimers();

test("each caller in a group that times out gets an error of its own", async () => {
  const { pool } = await setUp({ grabTimeoutMs: 100 });
  await Promise.all([pool.grab(), pool.grab()]);
  const calls = times(2, () => track(pool.query(READ, [0])));
  await pass(100);
  expect(calls.map(({ error }) => error?.code)).toEqual(["POOL_TIMEOUT", "POOL_TIMEOUT"]);
  expect(calls[0]!.error).not.toBe(calls[1]!.error);
});

test("a group has one tag, and each tag keeps to its own connection", async () => {
  const { pool, ran } = await setUp({ max: 3 });
  const caller = async (tag: string) => {
    for (let i = 0; i < 50; i++)
      expect(await pool.withTag(tag).query(READ, [0])).toEqual([{ tag }]);
  };
  await Promise.all(times(30, (i) => caller("abc"[i % 3])));
  expect(pool.stats().grabs).toBeLessThan(1500 / 4);
  expect(ran.filter((text) => text.startsWith("SET")).length).toBeLessThan(10);
});

test("close serves the reads that were waiting for their tag's connection", async () => {
  const { pool } = await setUp();
  const calls = times(40, () => pool.query(READ, [0], { tag: "a" }));
  await pool.close();
  expect(await Promise.all(calls)).toHaveLength(40);
  expect(vi.getTimerCount()).toBe(0);
});

describe("maxWaiting", () => {
  test("counts each call of a group, against grabs too, and the pool goes on", async () => {
    const { pool } = await setUp({ pipelining: true, maxWaiting: 20 });
    for (let round = 0; round < 2; round++) {
      const held = await Promise.all([pool.grab(), pool.grab()]);
      const calls = times(22, (i) => track(pool.query(i % 2 ? READ : "UPDATE t SET a = ?", [0])));
      const grab = track(pool.grab());
      for (const connection of held) await connection.release();
      await pass();
      expect(outcomes([...calls, grab])).toEqual(times(23, (i) => i < 20 || "POOL_QUEUE_FULL"));
    }
  });

  test("counts the calls that wait for their tag's connection, and refuses none later", async () => {
    const { pool } = await setUp({ pipelining: true, maxWaiting: 5 });
    const [free] = await Promise.all([pool.grab(), pool.grab()]);
    const read = (ms: number) => track(pool.query(READ, [ms], { tag: "a" }));
    read(2);
    await free.release();
    await pass(1);
    const calls = times(6, () => read(0));
    await pass(1);
    expect(outcomes(calls)).toEqual(times(6, (i) => i < 5 || "POOL_QUEUE_FULL"));
  });

  test("has room again once the calls have timed out, each at its own time", async () => {
    const { pool } = await setUp({ grabTimeoutMs: 100 });
    await Promise.all([pool.grab(), pool.grab()]);
    const read = () => track(pool.query(READ, [0]));
    const calls = [read(), ...(await pass(50).then(() => times(2, read)))];
    const { waiters } = controlOf(pool);
    await pass(50);
    expect(outcomes(calls)).toEqual(["POOL_TIMEOUT", false, false]);
    expect(waiters.size + waiters.sharing).toBe(2);
    await pass(50);
    expect([waiters.size, waiters.sharing]).toEqual([0, 0]);
  });

  test("leaves a read that cannot be sent again to its first run", async () => {
    const { pool, group } = await withOneFree({ pipelining: true, maxWaiting: 3 });
    const calls = await group(50, 0, 0);
    times(3, () => track(pool.use(() => {})));
    await pass(50);
    expect(outcomes(calls)).toEqual([true, true, true]);
  });
});
