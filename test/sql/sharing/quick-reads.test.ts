import { describe, expect, test } from "vitest";
import { pass, times, track, useFakeTimers } from "../../pool/fakes.js";
import { outcomes, setUp } from "./fakes.js";

useFakeTimers();

test("a read shares once it has been quick, and only on a full pool", async () => {
  const { pool, grabsFor } = await setUp();
  expect(await grabsFor("SELECT ? AS untried")).toBe(34);
  expect(await grabsFor()).toBe(2 + 2);
  expect(pool.stats().busy).toBe(0);
  pool.setPoolSize(34);
  expect(await grabsFor()).toBe(34);
});

test("a read that keeps getting stuck has to prove itself anew", async () => {
  const { group, grabsFor } = await setUp();
  for (let i = 0; i < 3; i++) await group(100).then(() => pass(100));
  expect([await grabsFor(), await grabsFor()]).toEqual([34, 4]);
});

test("a read that is stuck only now and then goes on sharing", async () => {
  const { group, grabsFor } = await setUp();
  for (let i = 0; i < 5; i++) {
    await group(100).then(() => pass(100));
    expect(await grabsFor()).toBe(4);
  }
});

describe("a second after the last quick run", () => {
  const NEW = "SELECT ? AS new";
  /** Every statement takes 1 ms at the server, or `ms`, and `delayMs` on the way. */
  async function setUpWith(delayMs: number, ms = 1) {
    const { pool, links, grabsFor } = await setUp();
    await grabsFor();
    await pass(1001);
    // The pool pings connections that have been idle, before it lends them.
    await grabsFor();
    for (const link of links) {
      link.ping.mockClear();
      link.delayMs = delayMs;
    }
    const run = async (callers: number, sql = NEW) => {
      const calls = times(callers, () => track(pool.query(sql, [ms])));
      await pass(500);
      expect(outcomes(calls)).toEqual(times(callers, () => true));
    };
    const pings = () => links.flatMap(({ ping }) => ping.mock.calls).length;
    return { run, pings, links, grabs: () => grabsFor(NEW) };
  }

  test("new reads still come to share if the round trip has grown", async () => {
    const { run, pings, grabs } = await setUpWith(5);
    await run(16);
    expect([pings(), await grabs()]).toEqual([3, 4]);
  });

  test("a slow read is not taken for a slow network, and costs one ping", async () => {
    const { run, pings, grabs } = await setUpWith(0, 6);
    await run(16);
    expect([pings(), await grabs()]).toEqual([1, 34]);
  });

  test("nothing is pinged while nobody waits, or for a write", async () => {
    const { run, pings } = await setUpWith(5);
    await run(2);
    await run(16, "UPDATE t SET a = ?");
    expect(pings()).toBe(0);
  });

  test("a ping that fails costs no caller its answer", async () => {
    const { run, pings, links } = await setUpWith(5);
    for (const { ping } of links) ping.mockRejectedValue(new Error("no answer"));
    await run(16);
    expect(pings()).toBe(1);
  });
});
