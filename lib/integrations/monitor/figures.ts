import type { DestroyReason } from "../../pool/events.js";
import { statusOf } from "../../pool/extension.js";
import type { PoolStats } from "../../pool/stats.js";
import {
  type Activity,
  type Connection,
  type Counts,
  COUNTS,
  MOST_LANES,
  type Recorder,
  type Second,
  type StatementTime,
  WAIT_LIMITS_MS,
} from "./recorder.js";

const MOST_LISTED = 10;
const MOST_CONNECTIONS = 200;

/** All that is measured of one pool. Except for `stats` and `connections`, it is of the last minutes. */
export interface Figures {
  readonly name: string;
  readonly closed: boolean;
  readonly min: number;
  /** `null` for none. */
  readonly max: number | null;
  readonly stats: PoolStats;
  /** Those held longest come first. */
  readonly connections: Connection[];
  /** One for each second, the oldest first. */
  readonly history: (Second["levels"] & { longestWaitMs: number })[];
  readonly counts: Counts;
  readonly peakBusy: number;
  /** How many grabs waited for less than `underMs`, and longer than those before. `null` is the rest. */
  readonly waitTimes: { underMs: number | null; grabs: number }[];
  readonly closedFor: Partial<Record<DestroyReason, number>>;
  readonly statements: (StatementTime & { statement: string })[];
  readonly lanes: Lane[];
}

export interface Lane {
  readonly id: number;
  /** `from` is an index of `history`. */
  readonly spans: { from: number; seconds: number; activity: Activity; tag: string }[];
}

export function figuresOf(recorder: Recorder): Figures {
  const { pool, seconds } = recorder;
  const { name, min, max, closed } = statusOf(pool);
  const all = [...seconds, recorder.current];
  const [first, now] = [all[0]!.totals, recorder.totals()];
  const connections = recorder.connections().sort((a, b) => b.heldMs - a.heldMs);
  return {
    name,
    closed,
    min,
    max: max === Infinity ? null : max,
    stats: pool.stats(),
    connections: connections.slice(0, MOST_CONNECTIONS),
    history: seconds.map(({ levels: { busy, idle, waiting }, longestWaitMs }) => ({
      busy: round(busy),
      idle: round(idle),
      waiting: round(waiting),
      longestWaitMs: round(longestWaitMs),
    })),
    counts: Object.fromEntries(COUNTS.map((key) => [key, now[key] - first[key]])) as Counts,
    peakBusy: Math.max(...all.map(({ peakBusy }) => peakBusy)),
    waitTimes: [...WAIT_LIMITS_MS, null].map((underMs, i) => ({
      underMs,
      grabs: all.reduce((sum, { waits }) => sum + waits[i]!, 0),
    })),
    closedFor: closedFor(all),
    statements: slowest(all),
    lanes: lanesOf(seconds),
  };
}

function round(value: number): number {
  return Math.round(10 * value) / 10;
}

function closedFor(seconds: Second[]): Figures["closedFor"] {
  const sums: Record<string, number> = {};
  for (const [reason, count] of seconds.flatMap(({ closed }) => Object.entries(closed))) {
    sums[reason] = (sums[reason] ?? 0) + count;
  }
  return sums;
}

function slowest(seconds: Second[]): Figures["statements"] {
  const sums = new Map<string, Figures["statements"][number]>();
  for (const [statement, time] of seconds.flatMap(({ statements }) => [...statements])) {
    const sum = sums.get(statement);
    sums.set(statement, {
      statement,
      runningMs: time.runningMs + (sum?.runningMs ?? 0),
      heldAfterMs: time.heldAfterMs + (sum?.heldAfterMs ?? 0),
      longestHoldMs: Math.max(time.longestHoldMs, sum?.longestHoldMs ?? 0),
    });
  }
  const total = ({ runningMs, heldAfterMs }: StatementTime): number => runningMs + heldAfterMs;
  return [...sums.values()].sort((a, b) => total(b) - total(a)).slice(0, MOST_LISTED);
}

/** Where there is no room for all, the connections that closed longest ago go. */
function lanesOf(seconds: Second[]): Lane[] {
  const ids = new Set(seconds.toReversed().flatMap(({ lanes }) => [...lanes.keys()]));
  const shown = [...ids].slice(0, MOST_LANES).sort((a, b) => a - b);
  return shown.map((id) => {
    const spans: Lane["spans"] = [];
    seconds.forEach(({ lanes }, from) => {
      const [cell, last] = [lanes.get(id), spans.at(-1)];
      if (cell === undefined) return;
      const goesOn = last && last.from + last.seconds === from;
      if (goesOn && last.activity === cell.activity && last.tag === cell.tag) last.seconds++;
      else spans.push({ from, seconds: 1, ...cell });
    });
    return { id, spans };
  });
}
