import { inject } from "vitest";
import type { SqlPool, SqlPoolOptions } from "grabpool";
import { type LocalServer, ReplicatedPair, type ServerKind } from "../support/servers/index.js";
import { until } from "../support/until.js";

declare module "vitest" {
  interface ProvidedContext {
    clusterKinds?: ServerKind[];
  }
}

export const KINDS = inject("clusterKinds") ?? (["mysql", "postgres"] as const);
export const PASSWORD = "clerk-secret";

export const dialects = {
  mysql: {
    // An admin could write to a read-only server.
    account: [
      `CREATE USER clerk IDENTIFIED BY '${PASSWORD}'`,
      "GRANT SELECT, INSERT ON grabpool.entries TO clerk",
    ],
    port: "@@port",
    tenant: "@tenant",
    setTenant: "SET @tenant = ?",
  },
  postgres: {
    account: [
      `CREATE USER clerk PASSWORD '${PASSWORD}'`,
      "GRANT SELECT, INSERT ON entries TO clerk",
    ],
    port: "inet_server_port()",
    tenant: "current_setting('app.tenant', true)",
    setTenant: "SELECT set_config('app.tenant', ?, false)",
  },
};

/** The URL of a server's database, for an account and a list of servers or relays. */
export function urlOf(server: LocalServer, account: string, hosts: { port: number }[]): string {
  const list = hosts.map(({ port }) => `127.0.0.1:${port}`);
  const url = `${server.kind}://${account}@${list}${new URL(server.url).pathname}`;
  return server.kind === "mysql" ? `${url}?allowPublicKeyRetrieval=true` : url;
}

export function tenantWrites(kind: ServerKind) {
  const dialect = dialects[kind];
  return {
    /** Writes the given id, and the tenant that the session really has. */
    insert: `INSERT INTO entries VALUES (?, ${dialect.tenant})`,
    tagging: {
      applyTag: (session, tag) => session.query(dialect.setTenant, [tag]),
    } satisfies SqlPoolOptions,
  };
}

/** A replicated pair with the table `entries`, and the ordinary account `clerk`. */
export async function startCluster(kind: ServerKind) {
  const dialect = dialects[kind];
  const pair = await ReplicatedPair.start(kind);

  /** The clerk's URL for servers or relays, in this order. */
  const url = (hosts: { port: number }[], password = PASSWORD) =>
    urlOf(pair.primary, `clerk:${password}`, hosts);

  // No key, so that a write that was sent twice would show.
  await pair.primary.admin(
    "CREATE TABLE entries (id INT, tenant VARCHAR(20))",
    ...dialect.account,
    "CREATE TABLE ready (id INT)",
  );
  await until("the replica to catch up", () =>
    pair.replica.admin("SELECT * FROM ready").then(Boolean, () => false),
  );

  return {
    pair,
    url,
    ...tenantWrites(kind),
    /** The port of the server that answers. */
    portOf: async (on: Pick<SqlPool, "query">) =>
      Number((await on.query(`SELECT ${dialect.port} AS port`))[0].port),
  };
}

export type Cluster = Awaited<ReturnType<typeof startCluster>>;
