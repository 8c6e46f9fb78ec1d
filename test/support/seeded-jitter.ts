import { beforeEach } from "vitest";
import { seeded } from "./random.js";

// Back-off and lifetimes draw from Math.random. Seeded, a test on fake timers runs alike each time.

const seed = Number(process.env.JITTER_SEED ?? 1);

beforeEach(({ task }) => {
  const random = seeded(seed, task.fullTestName);
  Math.random = () => random(2 ** 32) / 2 ** 32;
});
