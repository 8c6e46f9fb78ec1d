import { setTimeout as sleep } from "node:timers/promises";
import { createPool } from "grabpool";
import { Relay } from "../support/relay.js";
import { type LocalServer, type ServerKind, startServer } from "../support/servers/index.js";
import { until } from "../support/until.js";
import { Callers } from "./callers.js";
import { dialects } from "./dialects.js";
import { eventually } from "./eventually.js";
import { faults, schedule } from "./faults.js";
import { Gauges } from "./gauges.js";
import { Ledger } from "./ledger.js";
import { seeded } from "../support/random.js";
import { type Check, Tally, Violations } from "./report.js";

/** The pool has recovered from a fault when this many more writes have succeeded. */
const RECOVERY_WRITES = 100;

export interface SoakOptions {
  seconds: number;
  seed: number;
  pipelining: boolean;
}

export interface Report {
  notes: string[];
  checks: Check[];
}

/** Runs the soak test on a throwaway server. */
export async function soak(kind: ServerKind, options: SoakOptions): Promise<Report> {
  const server = await startServer(kind, { args: await dialects[kind].serverArgs() });
  const relay = await Relay.start(server.url);
  try {
    return await run(server, relay, options);
  } finally {
    await relay.close();
    await server.stop();
  }
}

async function run(server: LocalServer, relay: Relay, options: SoakOptions): Promise<Report> {
  const { seconds, seed, pipelining } = options;
  const totalMs = seconds * 1000;
  const dialect = dialects[server.kind];
  const ledger = await Ledger.create(server);
  const pool = createPool(relay.url, {
    max: 20,
    pipelining: pipelining || undefined,
    applyTag: (session, tag) => session.query(dialect.setTenant, [tag]),
    hookTimeoutMs: 2000,
    // Something must end a statement on a dropped connection, and one with a limit is not pipelined.
    ...(pipelining ? { reclaimAfterMs: 1500 } : { queryTimeoutMs: 1000 }),
  });
  let reclaimed = 0;
  pool.on("leak", () => reclaimed++);
  // On a busy machine, loading the driver can take longer than a hook may.
  await until("the pool to start", () =>
    pool.start().then(
      () => true,
      () => false,
    ),
  );

  const gauges = new Gauges(pool, relay, totalMs);
  const callers = new Callers(pool, dialect, ledger, seeded(seed, "callers"));
  const stalls = new Violations("the pool recovered from every fault");
  const inflicted = new Tally();
  const random = seeded(seed, "faults");
  const plan = schedule(totalMs, random);
  const began = performance.now();
  const sleepUntil = (atMs: number) => sleep(Math.max(0, began + atMs - performance.now()));

  // A slow recovery puts the next fault off, so a run may take longer but never leaves one out.
  for (const { fault, atMs } of plan) {
    await sleepUntil(atMs);
    await faults[fault]({ server, relay, random });
    inflicted.add(fault);
    const wanted = ledger.answers.of("acknowledged") + RECOVERY_WRITES;
    if (await eventually(() => ledger.answers.of("acknowledged") >= wanted)) continue;
    stalls.add(`no progress after ${fault}`);
    break;
  }
  await sleepUntil(totalMs);
  gauges.stop();
  callers.stop();
  const tookSeconds = Math.round((performance.now() - began) / 1000);
  if (!(await eventually(() => callers.active === 0))) {
    stalls.add(`${callers.active} callers who never finished`);
  }

  const connections = await gauges.checkConnections();
  // Dropped connections still have their sessions, and the audit needs a server at rest.
  relay.cut();
  await until("the sessions to end", async () => !(await server.admin(dialect.sessions)).length);
  return {
    notes: [
      `faults in ${tookSeconds} s: ${inflicted}`,
      `errors: ${callers.errors}; ${reclaimed} leases reclaimed`,
    ],
    checks: [
      ...(await ledger.audit(server)),
      callers.check(),
      callers.deadlines.check(gauges.worstLagMs),
      stalls.check(plan.length, `${plan.length} faults`),
      gauges.checkHeap(),
      connections,
    ],
  };
}
