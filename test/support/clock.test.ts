import { afterEach, expect, test, vi } from "vitest";
import { clock } from "../../lib/support/clock.js";

const nextTick = () => new Promise((resolve) => process.nextTick(resolve));

/** A clock that moves on by `stepMs` each time that it is read. */
function ticking(stepMs: number) {
  const time = { now: 1e9 };
  return Object.assign(time, {
    read: vi.spyOn(performance, "now").mockImplementation(() => (time.now += stepMs)),
  });
}

afterEach(async () => {
  vi.restoreAllMocks();
  await nextTick();
});

test.each([0, 1])("calls that are %i ms apart each get a reading of their own", (stepMs) => {
  const { read } = ticking(stepMs);
  for (let i = 0; i < 1000; i++) clock();
  expect(read).toHaveBeenCalledTimes(1000);
});

test("in a burst, a reading serves at most 16 calls", () => {
  const time = ticking(0.001);
  for (let i = 0; i < 1000; i++) clock();
  expect(time.read.mock.calls.length).toBeLessThan(100);
  const jumped = (time.now += 5000);
  for (let i = 0; i < 15; i++) clock();
  expect(clock()).toBeGreaterThan(jumped);
});

test("no reading outlasts its tick", async () => {
  const time = ticking(0.001);
  for (let calls = 30; calls < 60; calls++) {
    for (let i = 0; i < calls; i++) clock();
    await nextTick();
    const jumped = (time.now += 5000);
    expect(clock()).toBeGreaterThan(jumped);
  }
});
