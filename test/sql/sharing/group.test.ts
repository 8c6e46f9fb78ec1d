import { describe, expect, test } from "vitest";
import { pass, times, useFakeTimers } from "../../pool/fakes.js";
import { outcomes, setUp, withOneFree } from "./fakes.js";

useFakeTimers();

test("reads that are stuck behind another are sent again", async () => {
  const { group, grabsFor } = await setUp();
  const calls = await group(0, 5000, 0, 0);
  expect(calls.map(({ settled }) => settled)).toEqual([true, false, false, false]);
  await pass(12);
  expect(calls.map(({ settled }) => settled)).toEqual([true, false, true, true]);
  await pass(5000);
  expect(calls.map(({ error, value }) => error ?? value)).toEqual(times(4, () => [{ tag: "" }]));
  expect(await grabsFor()).toBe(4);
});

test("a read that is stuck on two connections gives the second one up", async () => {
  const { pool, group } = await setUp();
  const calls = await group(50, 60_000);
  await pass(100);
  expect(pool.stats().busy).toBe(2);
  await pass(1500);
  expect(pool.stats()).toMatchObject({ busy: 1, destroyed: 0 });
  await pass(60_000);
  expect(calls.map(({ error, value }) => error ?? value)).toEqual(times(2, () => [{ tag: "" }]));
});

test("a first run is cancelled if it is stuck and its read has been answered", async () => {
  const { pool, links, group } = await setUp();
  const calls = await group(50, 40);
  const first = links.find((link) => link.busy)!;
  first.delayMs = 60_000;
  await pass(100);
  expect([calls.map(({ settled }) => settled), pool.stats().busy]).toEqual([[true, true], 1]);
  await pass(1500);
  expect(pool.stats()).toMatchObject({ busy: 0, destroyed: 0 });
});

test("with no other connection, they take the first answer and are not run twice", async () => {
  const { group, ran } = await withOneFree();
  const calls = await group(50, 0);
  await pass(50);
  expect([calls.map(({ value }) => value), ran.length]).toEqual([times(2, () => [{ tag: "" }]), 2]);
});

test.each([
  [{ grabTimeoutMs: 100 }, [false, "POOL_TIMEOUT"]],
  [{ queryTimeoutMs: 100 }, ["QUERY_TIMEOUT", true]],
])("and they keep to %o", async (options, expected) => {
  const calls = await (await withOneFree(options)).group(60_000, 0);
  await pass(101);
  expect(outcomes(calls)).toEqual(expected);
});

test.each([5, 500])(
  "queryTimeoutMs of %i fails only the statement that was slow",
  async (queryTimeoutMs) => {
    const { group, grabsFor } = await setUp({ queryTimeoutMs });
    expect(await grabsFor()).toBe(4);
    const calls = await group(0, 60_000, 0);
    await pass(queryTimeoutMs + 1);
    expect(outcomes(calls)).toEqual([true, "QUERY_TIMEOUT", true]);
  },
);

test("a lost connection fails only the read that was running", async () => {
  const { group, links } = await withOneFree();
  const calls = await group(0, 3, 0, 0);
  links[0].die();
  await pass(1);
  expect(outcomes(calls)).toEqual([true, "CONNECTION_LOST", true, true]);
});

describe("a read that hides a write", () => {
  test("runs once though it is stuck, and shares no more", async () => {
    const { group, grabsFor, ran } = await setUp();
    ran.length = 0;
    const calls = await group(5000, 2);
    await pass(5002);
    expect(calls.map(({ value }) => value)).toEqual(times(2, () => [{ tag: "" }]));
    expect([ran.length, await grabsFor()]).toEqual([2, 34]);
  });

  test("fails if its connection is lost, since it may have run", async () => {
    const { group, links } = await withOneFree();
    const calls = await group(3, 2, 0);
    links[0].die();
    await pass(1);
    expect(outcomes(calls)).toEqual(["CONNECTION_LOST", "CONNECTION_LOST", true]);
  });

  test("is never cancelled for a second run", async () => {
    const { group, ran } = await withOneFree();
    const [, writer] = await group(50, 2000);
    await pass(2050);
    expect([writer!.error ?? writer!.value, ran.length]).toEqual([[{ tag: "" }], 2]);
  });

  test("is sent again only once, and the read ahead of it gives up a connection", async () => {
    const { pool, group } = await setUp({ max: 3 });
    const calls = await group(50, 60_000, 2);
    await pass(100);
    const { grabs } = pool.stats();
    await pass(5000);
    expect(pool.stats()).toMatchObject({ busy: 1, grabs });
    await pass(60_000);
    expect(calls.map(({ value }) => value)).toEqual(times(3, () => [{ tag: "" }]));
  });

  test("hears of the time limit that stopped it, not of a cancel", async () => {
    const { group } = await setUp({ queryTimeoutMs: 100 });
    const calls = await group(60_000, 2000);
    await pass(1000);
    expect(calls.map(({ error }) => error?.code)).toEqual(["QUERY_TIMEOUT", "QUERY_TIMEOUT"]);
  });
});

test.each([
  ["another connection", setUp],
  ["no other connection", withOneFree],
])("queryTimeoutMs is each statement's own, with %s", async (_, start) => {
  const calls = await (await start({ queryTimeoutMs: 2000 })).group(800, 1600);
  await pass(2400);
  expect(outcomes(calls)).toEqual([true, true]);
});

test("a statement that waited its turn times out after just its own time", async () => {
  const calls = await (await withOneFree({ queryTimeoutMs: 2000 })).group(800, 60_000);
  await pass(2799);
  expect(outcomes(calls)).toEqual([true, false]);
  await pass(1);
  expect(outcomes(calls)).toEqual([true, "QUERY_TIMEOUT"]);
});

test("on a connection that cannot overlap them, the reads go elsewhere", async () => {
  const { pool, links, group, grabsFor } = await setUp();
  await grabsFor();
  for (const link of links) link.pipelines = false;
  const { grabs } = pool.stats();
  expect(outcomes(await group(0, 0, 0))).toEqual([true, true, true]);
  expect(pool.stats().grabs - grabs).toBe(2 + 3);
});
