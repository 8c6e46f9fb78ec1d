// npm run bench -- [--rounds 11] [--seconds 0.4] [--write] [a pattern for workloads' names]
import { readFileSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { format, resolveConfig } from "prettier";
import { connectRaw } from "../support/raw-connection.js";
import { Relay } from "../support/relay.js";
import { root, run } from "../support/run.js";
import { type LocalServer, startServer } from "../support/servers/index.js";
import type { ServerKind } from "../support/servers/kinds.js";
import { chart } from "./chart.js";
import { PEOPLE } from "./contenders/contender.js";
import { NODE_FLAGS, Racer } from "./racer.js";
import {
  compare,
  figure,
  isMissed,
  missesTable,
  type Result,
  resultsTable,
  type Rounds,
  scaleTable,
  summarise,
} from "./report.js";
import { isPeer, type Workload, workloads } from "./workloads.js";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: "string", default: "11" },
    seconds: { type: "string", default: "0.4" },
    write: { type: "boolean", default: false },
  },
});
if (values.write && positionals.length > 0) throw new Error("--write needs every workload");
if (!(Number(values.rounds) >= 1 && Number(values.seconds) > 0)) {
  throw new Error("--rounds and --seconds take numbers above 0");
}
const turnMs = 1000 * Number(values.seconds);
/** As long as the rounds, and 5 s at most. At 10 000 calls a second, V8 is still compiling after two. */
const warmUpMs = Math.min(5000, turnMs * Number(values.rounds));
const chosen = new RegExp(positionals[0] ?? "");
const names = [...Object.keys(workloads), "scale"];
if (!names.some((name) => chosen.test(name))) {
  throw new Error(`${chosen} matches no workload. They are ${names.join(", ")}.`);
}
const servers = new Map<ServerKind, LocalServer>();
const versions: string[] = [];

async function urlOf(kind: ServerKind): Promise<string> {
  if (servers.has(kind)) return servers.get(kind)!.url;
  const server = await startServer(kind);
  servers.set(kind, server);
  const admin = await connectRaw(kind, server.url);
  for (const table of ["people", "visitors"]) {
    const key = `${kind === "mysql" ? "INTEGER AUTO_INCREMENT" : "SERIAL"} PRIMARY KEY`;
    await admin.query(
      `CREATE TABLE ${table} (id ${key}, name VARCHAR(50), age INTEGER, sex VARCHAR(6))`,
    );
  }
  const people = Array.from(
    { length: PEOPLE },
    (_, i) => `(${i + 1}, 'person ${i}', ${i % 90}, 'female')`,
  );
  await admin.query(`INSERT INTO people VALUES ${people}`);
  const version = String((await admin.query("SELECT VERSION() AS v"))[0]!.v);
  versions.push(`${/MariaDB|PostgreSQL/.exec(version) ?? "MySQL"} ${/[\d.]+/.exec(version)}`);
  await admin.close();
  return server.url;
}

async function measureScale() {
  const { code, stdout, stderr } = await run(process.execPath, [
    ...NODE_FLAGS,
    "test/bench/scale.ts",
  ]);
  if (code !== 0) throw new Error(`scale.ts failed:\n${stderr}`);
  return JSON.parse(stdout);
}

async function race(name: string, workload: Workload): Promise<Result[]> {
  const direct = workload.server ? await urlOf(workload.server) : "";
  const relay = workload.delayMs ? await Relay.start(direct) : undefined;
  relay?.delay(workload.delayMs!);
  const needsPeers = workload.comparisons.some(({ against }) => !against);
  const compared = workload.comparisons.flatMap(({ ours, against }) => [ours, against]);
  const racers = Object.keys(await workload.contenders())
    .filter((it) => (needsPeers && isPeer(it)) || compared.includes(it))
    .map((contender) => new Racer(name, contender, relay?.url ?? direct));
  try {
    const rounds = await takeTurns(racers);
    print(name, rounds);
    const results: Result[] = workload.comparisons.map((it) => compare(it, rounds));
    for (const result of results.filter(isMissed)) {
      const racer = racers.find(({ contender }) => contender === result.ourName)!;
      result.profile = await racer.profile(warmUpMs);
    }
    return results;
  } finally {
    await Promise.all(racers.map((racer) => racer.stop()));
    await relay?.close();
  }
}

async function takeTurns([...racers]: Racer[]): Promise<Rounds> {
  await Promise.all(racers.map(({ ready }) => ready));
  for (const racer of racers) await racer.measure(warmUpMs);
  const rounds: Rounds = Object.fromEntries(racers.map(({ contender }) => [contender, []]));
  for (let round = 0; round < Number(values.rounds); round++) {
    // Nobody always goes first.
    racers.push(racers.shift()!);
    for (const racer of racers) rounds[racer.contender]!.push(await racer.measure(turnMs));
  }
  return rounds;
}

function print(name: string, rounds: Rounds): void {
  console.log(name);
  for (const [contender, measurements] of Object.entries(rounds)) {
    const { perSecond, cpuUs } = summarise(measurements);
    console.log(
      `  ${contender.padEnd(32)} ${figure(perSecond).padStart(11)} /s ${figure(cpuUs).padStart(8)} µs of CPU each`,
    );
  }
}

function circumstances(): string {
  const manifest = (folder: string) =>
    JSON.parse(readFileSync(join(root, folder, "package.json"), "utf8"));
  const packages = [
    ...["mysql2", "pg"].map((name) => [name, manifest(`node_modules/${name}`).version]),
    ...Object.entries(manifest("test/bench").dependencies),
  ].map((it) => it.join(" "));
  const machine = `${availableParallelism()} cores (${cpus()[0]?.model}), Node ${process.versions.node}`;
  return `${values.rounds} rounds of ${values.seconds} s on ${machine}, ${[...versions, ...packages].join(", ")}.`;
}

async function write(sections: Record<string, string>, results: Result[]): Promise<void> {
  const filepath = join(root, "docs/performance.md");
  let page = readFileSync(filepath, "utf8");
  for (const [name, text] of Object.entries(sections)) {
    page = page.replace(
      new RegExp(`(?<=<!-- ${name} -->)[^]*(?=<!-- /${name} -->)`),
      `\n\n${text}\n\n`,
    );
  }
  writeFileSync(filepath, await format(page, { ...(await resolveConfig(filepath)), filepath }));
  writeFileSync(join(root, "docs/performance.svg"), chart(results));
}

try {
  const results: Result[] = [];
  for (const [name, workload] of Object.entries(workloads)) {
    if (chosen.test(name)) results.push(...(await race(name, workload)));
  }
  const sections = {
    results: results.length > 0 ? `${resultsTable(results)}\n\n${circumstances()}` : "",
    misses: missesTable(results),
    scale: chosen.test("scale") ? scaleTable(await measureScale()) : "",
  };
  console.log(`\n${Object.values(sections).join("\n\n")}`);
  if (values.write) await write(sections, results);
} finally {
  await Promise.all([...servers.values()].map((server) => server.stop()));
}
