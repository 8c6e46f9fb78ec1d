import { type ConnectionUrl, withHost } from "../../config/connection-url.js";
import { databaseTypeOf } from "../../config/database-type.js";
import { addressOf } from "../../config/hosts.js";
import type { ConnectionSettings } from "../../config/settings-object.js";
import { toUrl } from "../../databases/driver-support.js";
import { MySqlPool } from "../../databases/mysql/pool.js";
import { PostgresPool } from "../../databases/postgres/pool.js";
import { PoolError, SqlError } from "../../errors.js";
import type { PoolEvents } from "../../pool/events.js";
import { controlOf } from "../../pool/extension.js";
import type { PoolStats } from "../../pool/stats.js";
import type { Host } from "../../sql/driver.js";
import { sqlRules } from "../../sql/options.js";
import { Port } from "../../sql/port.js";
import { ROUTER, type SqlPool } from "../../sql/sql-pool.js";
import { aBoolean, aDuration, checkOptions, type Rules } from "../../support/checks.js";
import { warnOnce } from "../../support/warn.js";
import { Consistent, type ConsistentNeeds } from "./consistent.js";
import { Member } from "./member.js";
import { mysql } from "./mysql.js";
import { Position } from "./position.js";
import { postgres } from "./postgres.js";
import { ReadOnly } from "./read-only.js";
import { Reader } from "./reader.js";
import { askerOf, type Replication, type Status } from "./replication.js";
import type {
  ConsistentView,
  HostStats,
  ReplicaSet,
  ReplicaSetOptions,
  ReplicaSetStats,
  ReplicaView,
} from "./types.js";
import { Watcher } from "./watcher.js";

const DATABASES = {
  mysql: { Pool: MySqlPool, replication: mysql },
  postgresql: { Pool: PostgresPool, replication: postgres },
};

const { target: _, ...poolRules } = sqlRules;
const rules: Rules<ReplicaSetOptions> = {
  ...poolRules,
  maxLagMs: aDuration,
  fallbackToPrimary: aBoolean,
};

/**
 * Makes a set of pools for a MySQL, MariaDB or PostgreSQL primary and its replicas. Nothing is opened
 * until first use.
 *
 * ```ts
 * const set = createReplicaSet("postgres://app@a,b,c/shop", { maxLagMs: 1000, max: 10 });
 * ```
 */
export function createReplicaSet(
  url: string | ConnectionUrl | ConnectionSettings,
  options: ReplicaSetOptions = {},
): ReplicaSet {
  return new PoolSet(toUrl(url), checkOptions(options, rules));
}

class PoolSet implements ReplicaSet {
  readonly primary: SqlPool;
  readonly replicas: ReplicaView;
  readonly pools: readonly SqlPool[];
  /** One connection to each host, for its status. */
  readonly #probes: SqlPool[] = [];
  readonly #replication: Replication;
  readonly #watcher: Watcher;
  readonly #needs: ConsistentNeeds;

  constructor(url: ConnectionUrl, given: ReplicaSetOptions) {
    const { maxLagMs = 2000, fallbackToPrimary = true, ...options } = given;
    const type = databaseTypeOf(url.protocol);
    if (type !== "mysql" && type !== "postgresql") {
      throw new PoolError("UNSUPPORTED", "a replica set needs MySQL, MariaDB or PostgreSQL");
    }
    const { Pool, replication } = DATABASES[type];
    const primary = new Pool(url, { ...options, target: "primary" });
    const { name, pingTimeoutMs: timeoutMs } = controlOf(primary).settings;
    const watcher = new Watcher({
      maxLagMs,
      timeoutMs,
      primaryHost: () => primary[ROUTER].host,
      demoted: () => primary.retireAll(),
    });
    this.#replication = replication;

    const memberFor = (host: Host): Member => {
      const own = { name: `${name} ${addressOf(host)}`, target: "any" } as const;
      const { password, driverOptions, exitWhenIdle } = options;
      const login = { ...own, password, driverOptions, exitWhenIdle };
      const probe = new Pool(withHost(url, host), { ...login, max: 1, grabTimeoutMs: timeoutMs });
      const pool = new Pool(withHost(url, host), {
        ...options,
        ...own,
        ambientTransactions: false,
      });
      this.#probes.push(probe);
      return new Member(host, pool, this.#prober(probe, timeoutMs), watcher.answered);
    };
    watcher.members.push(...url.hosts.map(memberFor));

    const reader = new Reader(watcher, primary);
    this.primary = primary;
    this.replicas = new ReadOnly(primary, reader, fallbackToPrimary) as unknown as ReplicaView;
    this.pools = Object.freeze([primary, ...watcher.members.map(({ pool }) => pool)]);
    this.#watcher = watcher;
    this.#needs = {
      primary,
      reader,
      replication,
      timeoutMs,
      failed: (it) => void this.#explain(it),
    };
  }

  consistent(position?: string | null): ConsistentView {
    const isAbsent = position === undefined || position === null || position === "";
    const start = isAbsent ? Position.of([]) : Position.parse(position);
    return new Consistent(this.#needs, start) as unknown as ConsistentView;
  }

  async start(): Promise<void> {
    await this.primary.start();
    await Promise.all(this.#watcher.members.map((member) => member.probe()));
    await this.#watcher.catchUp();
  }

  stats(): ReplicaSetStats {
    const [total, ...others] = this.pools.map((pool) => pool.stats()) as [PoolStats];
    for (const stats of others as PoolStats[]) {
      for (const name of Object.keys(total) as (keyof PoolStats)[]) {
        total[name] =
          name === "maxWaitMs" ? Math.max(total[name], stats[name]) : total[name] + stats[name];
      }
    }
    return { ...total, hosts: this.#watcher.members.map((member) => this.#statsOf(member)) };
  }

  on<E extends keyof PoolEvents>(event: E, listener: (event: PoolEvents[E]) => unknown): this {
    for (const pool of this.pools) pool.on(event, listener);
    return this;
  }

  off<E extends keyof PoolEvents>(event: E, listener: (event: PoolEvents[E]) => unknown): this {
    for (const pool of this.pools) pool.off(event, listener);
    return this;
  }

  async close(options: { graceMs?: number } = {}): Promise<void> {
    // As on one pool, a read that was asked for before the close is still served.
    const settling = options?.graceMs === 0 ? undefined : this.#needs.reader.settled();
    if (settling) await settling;
    await Promise.all(this.pools.map((pool) => pool.close(options)));
    // Only now, since a failed probe sends its host's reads elsewhere.
    this.#watcher.close();
    await Promise.all(this.#probes.map((probe) => probe.close({ graceMs: 0 })));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #statsOf(member: Member): HostStats {
    const { host, status, reads } = member;
    const watcher = this.#watcher;
    const other = status?.writable === false ? "replica" : "unknown";
    const role = member === watcher.primary ? "primary" : other;
    return {
      ...host,
      role,
      lagMs: watcher.lagMs(member),
      problem: watcher.problemOf(member),
      reads,
    };
  }

  #prober(probe: SqlPool, timeoutMs: number): () => Promise<Status> {
    const statusOf = this.#replication.watch();
    return async () => {
      const status = await probe
        // NOWAIT fails at once in an outage.
        .use((lease) => statusOf(askerOf(Port.of(lease), timeoutMs)), { busyOption: "NOWAIT" })
        .catch((error) => Promise.reject(this.#explain(error)));
      if (status.advice) this.#warn(`the user may not see all of replication. ${status.advice}`);
      return status;
    };
  }

  /** Names the grant that a refused question needs, in the error and in one warning. */
  #explain(error: unknown): unknown {
    const grant = error instanceof SqlError && this.#replication.grantFor(error);
    if (!grant) return error;
    const message = `the user may not see the positions of replication. Run ${grant}.`;
    this.#warn(message);
    return new Error(message, { cause: error });
  }

  #warn(message: string): void {
    warnOnce(`pool "${this.primary.getPoolName()}": ${message}`, "GRABPOOL_MISSING_GRANT");
  }
}
