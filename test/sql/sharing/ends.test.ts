import { describe, expect, test, vi } from "vitest";
import { controlOf } from "../../../lib/pool/extension.js";
import { pass, times, track, useFakeTimers } from "../../pool/fakes.js";
import { outcomes, READ, setUp } from "./fakes.js";

useFakeTimers();

/** Groups that pass through every state of a group and of a member. 2 hides a write. */
const GROUPS = [
  [2500, 2500],
  [0, 20, 0, 2, 0],
  [20, 2500, 2, 0],
];
/** Sent, stuck, sent twice, timed out, and left with the first run. */
const MOMENTS = [0, 3, 12, 25, 101, 1100];

const ENDS: Record<string, (scene) => unknown> = {
  "a forced close": ({ pool }) => pool.close({ graceMs: 0 }),
  "a close with a short grace": ({ pool }) => pool.close({ graceMs: 50 }),
  "a close that waits": ({ pool }) => pool.close({ graceMs: 8000 }),
  "a smaller pool": ({ pool }) => pool.setPoolSize(1),
  "new connections": ({ pool }) => pool.retireAll(),
  "a pool that no longer waits": ({ pool }) => pool.setBusyOption("NOWAIT"),
  "the loss of every connection": ({ links }) => links.forEach((link) => link.die()),
};

/** An unhandled rejection fails the run by itself. */
async function expectAllToSettle(options, end: (scene) => unknown) {
  const warnings = vi.spyOn(process, "emitWarning");
  for (const overlaps of [true, false]) {
    for (const durations of GROUPS) {
      for (const ms of MOMENTS) {
        const scene = await setUp(options);
        const { pool, links, group, grabsFor } = scene;
        pool.on("leak", () => {});
        await grabsFor();
        for (const link of links) link.pipelines = overlaps;
        const calls = await group(...durations);
        calls.push(...times(20, (i) => track(pool.query(READ, [0], { tag: i % 2 ? "a" : "" }))));
        await pass(ms);
        calls.push(track(Promise.resolve(end(scene))));
        await pass(8000);
        const where = `${durations} after ${ms} ms`;
        expect(outcomes(calls), where).not.toContain(false);
        expect(outcomes(calls), where).not.toContain("LEASE_RELEASED");
        expect([pool.stats().busy, controlOf(pool).waiters.sharing], where).toEqual([0, 0]);
        await pool.close();
        await pass(2000);
        expect(vi.getTimerCount(), where).toBe(0);
      }
    }
  }
  expect(warnings).not.toHaveBeenCalled();
}

describe.each([{}, { queryTimeoutMs: 100 }])("with %o, every call settles", (options) => {
  test.each(Object.keys(ENDS))("after %s", (name) => expectAllToSettle(options, ENDS[name]!));

  test("when its connection is reclaimed", () =>
    expectAllToSettle({ ...options, reclaimAfterMs: 15 }, () => {}));
});

test("a close that runs out of grace fails the reads that wait for a lock", async () => {
  const { pool, group } = await setUp();
  const calls = await group(2500, 2500);
  await pass(20);
  const closed = track(pool.close({ graceMs: 50 }));
  await pass(50);
  expect(outcomes([...calls, closed])).toEqual(["CONNECTION_LOST", "CONNECTION_LOST", true]);
});

test.each([true, false])(
  "a close lets a stuck group finish, if it overlaps or not: %s",
  async (overlaps) => {
    const { pool, links, group, grabsFor } = await setUp();
    await grabsFor();
    for (const link of links) link.pipelines = overlaps;
    const calls = await group(50, 0, 0);
    const closed = track(pool.close());
    await pass(50);
    expect(outcomes([...calls, closed])).toEqual([true, true, true, true]);
  },
);
