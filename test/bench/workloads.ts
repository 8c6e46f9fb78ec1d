import type { ServerKind } from "../support/servers/kinds.js";
import type { Contender } from "./contenders/contender.js";

/** A line of the report: one of ours, against the best of the peers. */
export interface Comparison {
  title: string;
  ours: string;
  target?: number;
  /** One contender to compare with, in place of the best peer. */
  against?: string;
}

export interface Workload {
  server?: ServerKind;
  callers: number;
  /** Through a relay that holds traffic for this long in each direction. */
  delayMs?: number;
  /** How many of the things that are counted one run does. Default: 1. */
  perRun?: number;
  /** A fixed amount of work, in place of a fixed time. */
  runsPerCaller?: number;
  /** Loaded on demand, so that a process holds little but its own contender. */
  contenders(): Promise<Record<string, Contender>>;
  comparisons: Comparison[];
}

const row = (title: string, target?: number, more: Partial<Comparison> = {}): Comparison => ({
  title,
  target,
  ours: "grabpool",
  ...more,
});
const callersOf = (count: number) =>
  count === 1 ? "1 caller" : `${count.toLocaleString("en").replace(",", " ")} callers`;
const mysql = () => import("./contenders/mysql.js");

const postgres = () => import("./contenders/postgres.js");

const handover = (callers: number): Workload => ({
  callers,
  contenders: async () => (await import("./contenders/handover.js")).handover,
  comparisons: [row(`Grab and release, ${callersOf(callers)}`, 1)],
});

type Job = "select" | "withSlow" | "batch" | "manyRows" | "standIn";
type MySqlJob = Job | "cleanSessions" | "tenants" | "tenantLeases" | "manyTenants" | "inserts";

const onMariaDb = (
  job: MySqlJob,
  comparisons: Comparison[],
  more: Partial<Workload> = {},
): Workload => ({
  server: "mysql",
  callers: 100,
  contenders: async () => (await mysql())[job],
  comparisons,
  ...more,
});

const onPostgres = (
  job: Job,
  comparisons: Comparison[],
  more: Partial<Workload> = {},
): Workload => ({
  ...onMariaDb(job, comparisons, more),
  server: "postgres",
  contenders: async () => (await postgres())[job],
});

/** "Level" allows for the noise of one measurement. */
const LEVEL = 0.95;
const FAR = { delayMs: 1 };
const BATCH = { callers: 1, perRun: 10_000 };

function onBoth(name: string, on: typeof onPostgres, selectTarget: number, driver: string) {
  const key = name.toLowerCase();
  return {
    [`select-${key}`]: on("select", [
      row(`${name} select`, selectTarget),
      row(`${name} select, queryTimeoutMs set`, 0.9, {
        ours: "grabpool, timeout",
        against: "grabpool",
      }),
    ]),
    [`slow-${key}`]: on("withSlow", [
      row(`${name} select, 1 in 500 slow`, 1),
      row(`${name}, the same, against no sharing`, undefined, { against: "grabpool, no sharing" }),
    ]),
    [`batch-${key}`]: on("batch", [row(`${name} batch of 10 000 rows`, 0.5)], BATCH),
    [`one-${key}`]: on("select", [row(`${name} select, 1 caller`, LEVEL, { against: driver })], {
      callers: 1,
    }),
    [`rows-${key}`]: on("manyRows", [row(`${name} result of 100 000 rows`, LEVEL)], {
      callers: 1,
      perRun: 100_000,
    }),
    [`far-select-${key}`]: on("select", [row(`Delayed: ${name} select`)], FAR),
    [`far-batch-${key}`]: on("batch", [row(`Delayed: ${name} batch`)], { ...BATCH, ...FAR }),
  };
}

const inserts = (callers: number, target: number) =>
  onMariaDb("inserts", [row(`Classic inserts, ${callersOf(callers)}`, target)], {
    callers,
    runsPerCaller: 1000,
  });

const all: Record<string, Workload> = {
  ...onBoth("MariaDB", onMariaDb, 1.8, "mysql2 execute"),
  ...onBoth("PostgreSQL", onPostgres, 1, "pg with a named statement"),
  tenants: onMariaDb("tenants", [row("8 tenants by tag", 1.5)]),
  "tenant-leases": onMariaDb("tenantLeases", [row("8 tenants by tag, on leases", 1.5)]),
  "many-tenants": onMariaDb("manyTenants", [row("1 000 tenants, tagsOverwrite", 1)]),
  clean: onMariaDb("cleanSessions", [row("Clean sessions, 5% change state", 2.5)]),
  "stand-in": onMariaDb("standIn", [
    row("The mysql2 stand-in", LEVEL),
    row("The mysql2 stand-in, no sharing", undefined, { ours: "grabpool, no sharing" }),
  ]),
  "pg-stand-in": onPostgres("standIn", [row("The pg stand-in", LEVEL)]),
  "inserts-1": inserts(1, 5.9),
  "inserts-4": inserts(4, 6.5),
  "handover-1": handover(1),
  "handover-100": handover(100),
  "handover-10000": handover(10_000),
  "far-tenants": onMariaDb("tenants", [row("Delayed: 8 tenants by tag")], FAR),
  "far-clean": onMariaDb("cleanSessions", [row("Delayed: clean sessions")], FAR),
};

/** Those across the slow link come last. */
export const workloads = Object.fromEntries(
  Object.entries(all).sort(([, a], [, b]) => (a.delayMs ?? 0) - (b.delayMs ?? 0)),
);

/** Peers are the other pools. */
export const isPeer = (contender: string) => !contender.startsWith("grabpool");
