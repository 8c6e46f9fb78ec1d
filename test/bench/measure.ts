// One contender at one workload, in a process of its own. It works whenever its parent says so.
import { profile } from "./profile.js";
import { workloads } from "./workloads.js";

export interface Measurement {
  perSecond: number;
  p99Ms: number;
  /** This process's CPU time for each run. */
  cpuUs: number;
}

export interface Order {
  ms: number;
  /** Gives a profile of the work, in place of its measurement. */
  profiled?: boolean;
}

const [name, contender, url] = process.argv.slice(2) as [string, string, string];
const { callers, server, runsPerCaller, perRun = 1, contenders } = workloads[name]!;
const { run, finish = () => {} } = await (await contenders())[contender]!(url);

// With no database, reading the clock costs as much as the work, so only some runs are timed.
const timeEvery = server ? 1 : 61;

async function drive(ms: number, most: number): Promise<Measurement> {
  const latencies: number[] = [];
  const cpu = process.cpuUsage();
  const began = performance.now();
  let runs = 0;
  let over = false;
  const loop = async (caller: number) => {
    for (let own = 0; !over && own < most; own++) {
      if (++runs % timeEvery !== 0) {
        finish((await run(caller)) as never);
        continue;
      }
      const since = performance.now();
      const result = await run(caller);
      finish(result as never);
      const now = performance.now();
      if (result !== "slow") latencies.push(now - since);
      over ||= now - began > ms;
    }
  };
  await Promise.all(Array.from({ length: callers }, (_, caller) => loop(caller)));
  const elapsedMs = performance.now() - began;
  const { user, system } = process.cpuUsage(cpu);
  const p99Ms = Float64Array.from(latencies).sort()[Math.floor(latencies.length * 0.99)]!;
  return {
    perSecond: (1000 * runs * perRun) / elapsedMs,
    p99Ms,
    cpuUs: (user + system) / runs / perRun,
  };
}

process.on("message", async ({ ms, profiled }: Order) => {
  const work = () => (runsPerCaller ? drive(60_000, runsPerCaller) : drive(ms, Infinity));
  process.send!(await (profiled ? profile(work) : work()));
});
// With no orderly close: mysql2's pool crashes if it is ended in the middle of a reset.
process.on("disconnect", () => process.exit());
process.send!("ready");
