import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { ListNode } from "../../../lib/support/list.js";
import { Registry } from "../../../lib/support/registry.js";
import type { Waiter } from "../../../lib/pool/engine/state/records.js";
import { WaiterList } from "../../../lib/pool/engine/state/waiter-list.js";
import { pass, refuse, setUp, times, useFakeTimers } from "../fakes.js";

useFakeTimers();

/** Waiters with the tickets from 1 up, which count how often a ticket is read. */
function countedWaiters(count: number) {
  const counter = { reads: 0 };
  const waiters = times(count, (index) => {
    const waiter = {
      get ticket() {
        counter.reads++;
        return index + 1;
      },
    } as Waiter<unknown>;
    return Object.assign(waiter, { inLine: new ListNode(waiter) });
  });
  return { waiters, counter };
}

describe("a line of waiters", () => {
  it("stays in order of arrival, however they come and go", () => {
    const moves = fc.array(fc.tuple(fc.nat(11), fc.nat(1)), { size: "large" });
    const property = fc.property(moves, (list) => {
      const { waiters } = countedWaiters(12);
      const lines = [new WaiterList<Waiter<unknown>>(), new WaiterList<Waiter<unknown>>()];
      for (const [who, where] of list) lines[where]!.join(waiters[who]!);
      for (const line of lines) {
        const inOrder = waiters.filter(({ inLine }) => inLine.list === line);
        expect(line.toArray().map((it) => it.ticket)).toEqual(inOrder.map((it) => it.ticket));
      }
    });
    fc.assert(property, { seed: 1, numRuns: 50 });
  });

  it.each<[string, (all: Waiter<unknown>[]) => Waiter<unknown>[]]>([
    ["all rejoin it, last first", (all) => [...all, ...all.toReversed()]],
    ["all join ahead of a later one", (all) => [all.at(-1)!, ...all.slice(0, -1)]],
    [
      "two runs are merged",
      (all) => [0, 1].flatMap((odd) => all.filter((_, index) => index % 2 === odd).reverse()),
    ],
  ])("takes a few steps for each waiter when %s", (_how, order) => {
    const { waiters, counter } = countedWaiters(2000);
    const line = new WaiterList<Waiter<unknown>>();
    for (const waiter of order(waiters)) line.join(waiter);
    expect(line.size).toBe(2000);
    expect(counter.reads / 2000).toBeLessThan(15);
  });
});

it("serves 100 000 waiters in order, through an outage and a resize", async () => {
  const { pool, factory } = setUp({ max: 1 }, ["reset"]);
  await pool.remove(await pool.grab());
  factory.create.mockImplementation(refuse);
  let [served, outOfTurn] = [0, 0];
  const turns = times(100_000, (turn) => pool.use(() => turn === served++ || outOfTurn++));
  await pass(300);
  factory.create.mockImplementation(() => factory.connect());
  pool.setPoolSize(1);
  await pass(1000);
  await Promise.all(turns);
  expect([served, outOfTurn]).toEqual([100_000, 0]);
});

it("forgets tags and identities that are out of use, and no others", () => {
  const registry = new Registry<number>((value) => value % 1000 !== 0);
  for (let key = 0; key < 10_000; key++) registry.obtain(String(key), () => key);
  const kept = [...registry.values()];
  expect(kept.length).toBeLessThan(100);
  expect(kept.filter((value) => value % 1000 === 0)).toHaveLength(10);
});
