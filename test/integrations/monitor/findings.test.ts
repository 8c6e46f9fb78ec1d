import { expect, test } from "vitest";
import { StatelessConnectionPool, type StatelessPoolOptions } from "grabpool";
import { findingsOf } from "../../../lib/integrations/monitor/findings.js";
import { recorderOf } from "../../../lib/integrations/monitor/recorder.js";
import { toReport } from "../../../lib/integrations/monitor/report.js";
import { fakeFactory, pass, useFakeTimers } from "../../pool/fakes.js";

useFakeTimers();

function stage(options: StatelessPoolOptions) {
  const factory = fakeFactory();
  const pool = new StatelessConnectionPool(factory, options);
  const recorder = recorderOf(pool);
  return {
    pool,
    factory,
    report: () => toReport(recorder),
    /** Holds a connection for `ms`. */
    work: (ms: number, tag = "") =>
      pool.use(() => new Promise((done) => setTimeout(done, ms)), { tag }),
    /** Gives the kinds of finding, and closes the pool, which must end the recording. */
    async finish() {
      const kinds = toReport(recorder).findings.map(({ kind }) => kind);
      void pool.close({ graceMs: 0 });
      await pass(2000);
      return kinds;
    },
  };
}

test("a pool in moderate use is fine", async () => {
  const { work, finish } = stage({ max: 2 });
  for (let i = 0; i < 70; i++) await Promise.all([work(500), work(500), pass(1000)]);
  expect(await finish()).toEqual(["fine"]);
});

test("finds a leak, and draws its lane", async () => {
  const { pool, report, finish } = stage({ max: 2 });
  await pool.use(() => {});
  await pass(2000);
  await pool.grab({ tag: "a" });
  await pass(12_000);
  expect(report().lanes).toEqual([
    {
      id: 1,
      spans: [
        { from: 0, seconds: 2, activity: "idle", tag: "" },
        { from: 2, seconds: 12, activity: "busy", tag: "a" },
      ],
    },
  ]);
  expect(await finish()).toEqual(["leak"]);
});

test("finds tags that thrash", async () => {
  const { work, report, finish } = stage({ max: 2 });
  for (let i = 0; i < 30; i++) await Promise.all([work(10, `tag ${i % 3}`), pass(10)]);
  expect(report().counts).toMatchObject({ wipes: 28, tagMisses: 30, tagHits: 0 });
  expect(await finish()).toEqual(["tagThrashing"]);
});

test("finds a max that is too small, and counts the waits", async () => {
  const { work, report, finish } = stage({ max: 1 });
  for (let i = 0; i < 30; i++) await Promise.all([work(50), work(50), pass(1000)]);
  expect(report().waitTimes.map(({ grabs }) => grabs)).toEqual([30, 0, 30, 0, 0]);
  expect(await finish()).toEqual(["maxTooSmall"]);
});

test("a wait that timed out counts as a wait", async () => {
  const { pool, work, report, finish } = stage({ max: 1, grabTimeoutMs: 400 });
  await Promise.all([work(500), pool.grab().catch(() => {}), pass(1000)]);
  expect(report().history[0].longestWaitMs).toBe(400);
  expect(await finish()).toEqual(["maxTooSmall"]);
});

test("finds a max that is never reached, but only after a minute", async () => {
  const { work, report, finish } = stage({ max: 10, maxIdleTime: 5 });
  await Promise.all([work(1), pass(30_000)]);
  expect(report()).toMatchObject({ findings: [{ kind: "fine" }], closedFor: { idle: 1 } });
  await pass(31_000);
  expect(await finish()).toEqual(["maxNeverReached"]);
});

test("finds connects that fail", async () => {
  const { pool, factory, finish } = stage({});
  factory.create.mockRejectedValue(new Error("refused"));
  await pool.grab().catch(() => {});
  expect(await finish()).toEqual(["connectFailures"]);
});

test.each([
  ["idleInTransaction", { activity: "in transaction", running: false, quietMs: 4000 }],
  ["slowStatement", { activity: "busy", running: true, quietMs: 6000 }],
  ["fine", { activity: "held", running: false, quietMs: 100 }],
] as const)("says %s of a SQL connection that is held for a minute", async (kind, doing) => {
  const { report, finish } = stage({});
  const connection = {
    id: 1,
    state: "busy",
    tag: "",
    ageMs: 60_000,
    heldMs: 60_000,
    ...doing,
  } as const;
  expect(findingsOf({ ...report(), connections: [connection] })).toMatchObject([{ kind }]);
  await finish();
});

test("keeps a bounded past, however many connections and tags there have been", async () => {
  const { pool, report, finish } = stage({ max: 300 });
  for (let round = 0; round < 4; round++) {
    const tags = Array.from({ length: 300 }, (_, i) => `${round} ${i} `.repeat(100));
    const leases = await Promise.all(tags.map((tag) => pool.grab({ tag })));
    await pass(60_000);
    await Promise.all(leases.map((lease) => pool.remove(lease)));
  }
  const { history, lanes, counts } = report();
  expect([history.length, lanes.length, lanes[0].spans[0].tag.length]).toEqual([180, 50, 60]);
  expect(counts.grabs).toBe(900);
  await finish();
});
