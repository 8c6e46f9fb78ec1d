import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Member } from "../../../lib/integrations/replicas/member.js";
import { Position } from "../../../lib/integrations/replicas/position.js";
import type { Status } from "../../../lib/integrations/replicas/replication.js";
import { Watcher } from "../../../lib/integrations/replicas/watcher.js";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const at = (number: number, source = "1") => Position.of([[source, 0n, BigInt(number)]]);
const primary = (position = at(1)): Status => ({ writable: true, replicating: false, position });
const replica = (position = at(1)): Status => ({ writable: false, replicating: true, position });

async function stage(hosts: Record<string, Status | Error>, used = "p") {
  const demoted = vi.fn();
  const asked = vi.fn();
  const watcher: Watcher = new Watcher({
    maxLagMs: 1000,
    timeoutMs: 2000,
    demoted,
    primaryHost: () => named(used).host,
  });
  const named = (name: string) => watcher.members.find(({ host }) => host.host === name)!;
  for (const host of Object.keys(hosts)) {
    const ask = async () => (
      asked(),
      hosts[host] instanceof Error ? Promise.reject(hosts[host]) : hosts[host]
    );
    watcher.members.push(new Member({ host, port: 1 }, undefined as never, ask, watcher.answered));
  }
  await watcher.catchUp();
  return {
    watcher,
    demoted,
    asked,
    named,
    problemOf: (name: string) => watcher.problemOf(named(name)),
    async fitAfter(ms: number) {
      await vi.advanceTimersByTimeAsync(ms);
      return watcher.fit().map(({ host }) => host.host);
    },
  };
}

test("a replica is fit for maxLagMs after the first commit that it lacks, and no longer", async () => {
  const hosts = { p: primary(), a: replica() };
  const { fitAfter } = await stage(hosts);
  expect(await fitAfter(30_000)).toEqual(["a"]);
  hosts.p = primary(at(2));
  expect(await fitAfter(800)).toEqual(["a"]);
  expect(await fitAfter(201)).toEqual([]);
  hosts.a = replica(at(2));
  expect(await fitAfter(125)).toEqual(["a"]);
});

test("a replica that is always a little behind a busy primary stays fit", async () => {
  const hosts = { p: primary(at(5)), a: replica() };
  const { fitAfter, watcher, named } = await stage(hosts);
  for (let n = 6; n < 40; n++) {
    Object.assign(hosts, { p: primary(at(n)), a: replica(at(n - 4)) });
    await fitAfter(125);
  }
  expect(watcher.lagMs(named("a"))).toBe(500);
});

test("a long lag is told closely from few samples, and is never understated", async () => {
  const hosts = { p: primary(), a: replica() };
  const { fitAfter, watcher, named } = await stage(hosts);
  for (let n = 2; n <= 2000; n++) {
    hosts.p = primary(at(n));
    await fitAfter(125);
  }
  for (const behind of [1999, 1000, 333, 50]) {
    hosts.a = replica(at(2000 - behind));
    await named("a").probe();
    const ratio = watcher.lagMs(named("a")) / (behind * 125);
    expect([ratio >= 1, ratio < 1.07]).toEqual([true, true]);
  }
  hosts.a = replica(at(0));
  const covers = vi.spyOn(hosts.a.position, "covers");
  await named("a").probe();
  expect(covers.mock.calls.length).toBeLessThan(200);
});

test("after a promotion, a replica that went further with the old primary is left out", async () => {
  const hosts: Record<string, Status> = { p: primary(at(9)), a: replica(at(5)), b: replica(at(9)) };
  const { fitAfter, demoted, watcher, named } = await stage(hosts);
  Object.assign(hosts, { p: replica(at(6, "2")), a: primary(at(6, "2")) });
  expect(await fitAfter(300)).toEqual(["p"]);
  expect(watcher.primary).toBe(named("a"));
  expect(demoted).toHaveBeenCalledTimes(1);
});

test("says why each host gets no reads", async () => {
  const hosts: Record<string, Status | Error> = {
    old: primary(at(7)),
    p: { ...primary(), cluster: "ours" },
    down: new Error("refused"),
    foreign: { ...replica(at(99)), cluster: "theirs" },
    fit: { ...replica(), cluster: "ours" },
  };
  const { problemOf, fitAfter } = await stage(hosts);
  expect(Object.keys(hosts).map(problemOf)).toEqual([
    expect.stringContaining("writable, and so is another"),
    undefined,
    "refused",
    "it belongs to another primary",
    undefined,
  ]);
  hosts.old = new Error("refused");
  await fitAfter(200);
  hosts.p = hosts.old;
  expect(await fitAfter(700)).toEqual(["fit"]);
  expect(await fitAfter(400)).toEqual([]);
  expect(problemOf("fit")).toContain("no primary answers");
});

test("rests when nobody reads, and wakes at the next read", async () => {
  const { fitAfter, asked, watcher } = await stage({ p: primary(), a: replica() });
  await vi.advanceTimersByTimeAsync(61_000);
  asked.mockClear();
  await vi.advanceTimersByTimeAsync(60_000);
  expect(asked).not.toHaveBeenCalled();
  expect(await fitAfter(0)).toEqual([]);
  expect(await fitAfter(0)).toEqual(["a"]);
  watcher.close();
  expect(vi.getTimerCount()).toBe(0);
});
