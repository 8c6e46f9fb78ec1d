import { onTestFinished } from "vitest";
import type { Queryable } from "grabpool";
import { createReplicaSet, type ReplicaSet, type ReplicaSetOptions } from "grabpool/replicas";
import { ReplicatedTrio, type ServerKind, versionOf } from "../support/servers/index.js";
import { until } from "../support/until.js";
import { dialects, PASSWORD, urlOf } from "./cluster.js";

/** Three servers with the table `counters`. `clerk` has the grants in the manual, and `temp` none. */
export async function startTrio(kind: ServerKind) {
  const trio = await ReplicatedTrio.start(kind);
  const { flavour } = await versionOf(kind, trio.primary.url);
  const account = (name: string) =>
    kind === "mysql"
      ? [`CREATE USER ${name} IDENTIFIED BY '${PASSWORD}'`, `GRANT ALL ON grabpool.* TO ${name}`]
      : [`CREATE USER ${name} PASSWORD '${PASSWORD}'`, `GRANT ALL ON counters TO ${name}`];
  const client = "GRANT REPLICATION CLIENT ON *.* TO clerk";
  const grants = {
    mariadb: [client, "GRANT SELECT ON mysql.gtid_slave_pos TO clerk"],
    mysql: [client],
    postgres: ["GRANT pg_read_all_stats TO clerk"],
  }[flavour];
  await trio.admin(
    "CREATE TABLE counters (id INT PRIMARY KEY, n INT NOT NULL)",
    ...["clerk", "temp"].flatMap(account),
    ...grants,
  );

  return {
    trio,
    flavour,
    /** The port of the server that answers, as an expression. */
    port: dialects[kind].port,
    portOf: async (on: Pick<Queryable, "queryOne">) =>
      Number((await on.queryOne(`SELECT ${dialects[kind].port} AS port`)).port),

    /** A set that lasts until the end of the test. The primary is last in its list. */
    useSet({
      user = "clerk",
      hosts = trio.all.toReversed() as { port: number }[],
      ...options
    }: ReplicaSetOptions & { user?: string; hosts?: { port: number }[] } = {}) {
      const set = createReplicaSet(urlOf(trio.primary, `${user}:${PASSWORD}`, hosts), options);
      onTestFinished(() => set.close({ graceMs: 0 }));
      return set;
    },
  };
}

export type Trio = Awaited<ReturnType<typeof startTrio>>;

export const hostOf = (set: ReplicaSet, { port }: { port: number }) =>
  set.stats().hosts.find((host) => host.port === port)!;

/** Waits until these, and no others, are the replicas that get reads. */
export async function untilFit(set: ReplicaSet, ...servers: { port: number }[]) {
  const wanted = String(servers.map(({ port }) => port).sort());
  const fit = () => set.stats().hosts.filter(({ role, problem }) => role === "replica" && !problem);
  await set.start();
  await until(
    "replicas to be fit",
    () =>
      String(
        fit()
          .map(({ port }) => port)
          .sort(),
      ) === wanted,
  ).catch((cause) => Promise.reject(new Error(JSON.stringify(set.stats().hosts), { cause })));
}
