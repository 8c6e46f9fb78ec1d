import type { Measurement } from "./measure.js";
import { PARTS, type Profile } from "./profile.js";
import type { Scale } from "./scale.js";
import { type Comparison, isPeer } from "./workloads.js";

/** Each contender's measurements, one for each round. */
export type Rounds = Record<string, Measurement[]>;

export type Result = ReturnType<typeof compare> & { profile?: Profile };

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

export function summarise(measurements: Measurement[]): Measurement {
  const of = (key: keyof Measurement) => median(measurements.map((it) => it[key]));
  return { perSecond: of("perSecond"), p99Ms: of("p99Ms"), cpuUs: of("cpuUs") };
}

/** Ratios are taken within each round, so that the machine's drift cancels out. */
export function compare({ title, ours, target, against }: Comparison, rounds: Rounds) {
  const speed = (name: string) => summarise(rounds[name]!).perSecond;
  const [peer] = Object.keys(rounds)
    .filter((name) => (against ? name === against : isPeer(name)))
    .sort((a, b) => speed(b) - speed(a));
  const ratiosTo = (name: string) =>
    rounds[ours]!.map((it, round) => it.perSecond / rounds[name]![round]!.perSecond);
  const ratios = ratiosTo(peer!);
  return {
    title,
    target,
    ourName: ours,
    peerName: peer!,
    ours: summarise(rounds[ours]!),
    peer: summarise(rounds[peer!]!),
    ratio: median(ratios),
    lowest: Math.min(...ratios),
    highest: Math.max(...ratios),
  };
}

export const isMissed = ({ ratio, target = 0 }: Result) => ratio < target;

/** Three significant digits, in groups of three. */
export const figure = (value: number) =>
  value.toLocaleString("en", { maximumSignificantDigits: 3 }).replaceAll(",", " ");

const latency = (ms: number) => (ms < 0.1 ? `${figure(1000 * ms)} µs` : `${figure(ms)} ms`);

function table(header: string[], rows: string[][]): string {
  return [header, header.map(() => "---"), ...rows]
    .map((cells) => `| ${cells.join(" | ")} |`)
    .join("\n");
}

export function resultsTable(results: Result[]): string {
  return table(
    ["Work", "grabpool /s", "Best peer /s", "Ratio (range)", "Target", "p99: ours, peer"],
    results.map((it) => [
      it.title,
      figure(it.ours.perSecond),
      `${figure(it.peer.perSecond)}, ${it.peerName}`,
      `**${it.ratio.toFixed(2)}×** (${it.lowest.toFixed(2)}–${it.highest.toFixed(2)})`,
      it.target ? `${it.target}× ${isMissed(it) ? "**missed**" : "met"}` : "none",
      `${latency(it.ours.p99Ms)}, ${latency(it.peer.p99Ms)}`,
    ]),
  );
}

export function missesTable(results: Result[]): string {
  const rows = results
    .filter(isMissed)
    .map(({ title, ours, peer, profile }) => [
      title,
      `${figure(ours.cpuUs)} µs, ${figure(peer.cpuUs)} µs`,
      ...PARTS.map((part) => `${Math.round(100 * profile![part])}%`),
    ]);
  return rows.length > 0 ? table(["Missed", "CPU each: ours, peer", ...PARTS], rows) : "No misses.";
}

export function scaleTable({ costs, waiterBytes }: Scale): string {
  const header = [
    "Each",
    "10 connections and tags, 100 waiters",
    "1 000 connections and tags, 100 000 waiters",
  ];
  const rows = costs.map(([name, ...sizes]) => [name, ...sizes.map((us) => `${us.toFixed(2)} µs`)]);
  return `${table(header, rows)}\n\nA waiter with a tag and a timeout of its own holds ${Math.round(waiterBytes)} bytes.`;
}
