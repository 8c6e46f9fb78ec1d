import { until } from "../until.js";
import type { ServerKind } from "./kinds.js";
import { type LocalServer, startServer } from "./local-server.js";
import { applyRelayLog, RELOAD, startStandby, waitFor } from "./replication.js";
import { versionOf } from "./version.js";

type Step<Args extends unknown[] = []> = (server: LocalServer, ...args: Args) => Promise<unknown>;

interface Replication {
  startPrimary(): Promise<LocalServer>;
  startReplica(primary: LocalServer, id: number): Promise<LocalServer>;
  /** From then on, a commit is acknowledged only once a replica has received it. */
  synchronise: Step;
  /** Has commits reach the replicas, and then wait in vain for an answer. Gives what ends that. */
  hangCommits(primary: LocalServer, replicas: LocalServer[]): Promise<() => Promise<void>>;
  pause: Step;
  resume: Step;
  delay: Step<[seconds: number]>;
  /** Applies all that it has received from a primary that is gone, and says how far that is. */
  finish(replica: LocalServer): Promise<bigint>;
  promote: Step;
  follow: Step<[primary: LocalServer]>;
}

const mySqlArgs = (id: number) => [
  `--server-id=${id}`,
  "--log-bin=binlog",
  "--log-slave-updates",
  "--loose-rpl-semi-sync-slave-enabled",
  "--loose-gtid-mode=ON",
  "--loose-enforce-gtid-consistency",
];

const mysql: Replication = {
  startPrimary: () => startServer("mysql", { args: mySqlArgs(1) }),
  async startReplica(primary, id) {
    const { password } = new URL(primary.url);
    const args = [...mySqlArgs(id), "--read-only"];
    const replica = await startServer("mysql", { password, args });
    await mysql.follow(replica, primary);
    return replica;
  },
  synchronise: (primary) =>
    primary.admin(
      "SET GLOBAL rpl_semi_sync_master_timeout = 3600000",
      "SET GLOBAL rpl_semi_sync_master_wait_point = AFTER_SYNC",
      "SET GLOBAL rpl_semi_sync_master_enabled = ON",
    ),
  async hangCommits(primary, replicas) {
    for (const replica of replicas) {
      await replica.admin(
        "STOP SLAVE",
        "SET GLOBAL rpl_semi_sync_slave_enabled = OFF",
        "START SLAVE",
      );
    }
    await mysql.synchronise(primary);
    return async () => void (await primary.admin("SET GLOBAL rpl_semi_sync_master_enabled = OFF"));
  },
  pause: (replica) => replica.admin("STOP SLAVE SQL_THREAD"),
  resume: (replica) => replica.admin("START SLAVE"),
  delay: (replica, seconds) =>
    replica.admin("STOP SLAVE", `CHANGE MASTER TO master_delay = ${seconds}`, "START SLAVE"),
  async finish(replica) {
    await applyRelayLog(replica);
    const [{ gtid }] = await replica.admin<{ gtid: string }>("SELECT @@gtid_slave_pos AS gtid");
    return BigInt(gtid.split("-").at(-1)!);
  },
  promote: (replica) =>
    replica.admin("STOP SLAVE", "RESET SLAVE ALL", "SET GLOBAL read_only = OFF"),
  async follow(replica, primary) {
    const { username, password } = new URL(primary.url);
    const isMariaDb = (await versionOf("mysql", replica.url)).flavour === "mariadb";
    await replica.admin(
      "STOP SLAVE",
      `CHANGE MASTER TO master_host = '127.0.0.1', master_port = ${primary.port},
        master_user = '${username}', master_password = '${password}',
        ${isMariaDb ? "master_use_gtid = slave_pos" : "master_auto_position = 1"}`,
      "START SLAVE",
    );
  },
};

const postgres: Replication = {
  startPrimary: () => startServer("postgres", { args: ["--wal_keep_size=256MB"] }),
  startReplica: startStandby,
  synchronise: (primary) =>
    primary.admin("ALTER SYSTEM SET synchronous_standby_names = 'ANY 1 (*)'", RELOAD),
  async hangCommits(primary) {
    const name = async (value: string) =>
      void (await primary.admin(`ALTER SYSTEM SET synchronous_standby_names = '${value}'`, RELOAD));
    await name("nobody");
    // The checkpointer passes this setting on to the sessions.
    await primary.admin("CHECKPOINT", "SELECT pg_sleep(0.2)");
    return () => name("");
  },
  pause: (replica) => replica.admin("SELECT pg_wal_replay_pause()"),
  resume: (replica) => replica.admin("SELECT pg_wal_replay_resume()"),
  delay: (replica, seconds) =>
    replica.admin(`ALTER SYSTEM SET recovery_min_apply_delay = '${seconds}s'`, RELOAD),
  async finish(replica) {
    const gone =
      "SELECT 1 WHERE NOT EXISTS (SELECT FROM pg_stat_wal_receiver WHERE status = 'streaming')";
    await waitFor("the stream to end", replica, gone);
    const sql = "SELECT (pg_last_wal_receive_lsn() - '0/0')::text AS lsn";
    return BigInt((await replica.admin<{ lsn: string }>(sql))[0].lsn);
  },
  promote: (replica) => replica.admin("SELECT pg_promote()"),
  follow(replica, primary) {
    const { username, password } = new URL(primary.url);
    const login = `host=127.0.0.1 port=${primary.port} user=${username} password=${password}`;
    return replica.admin(`ALTER SYSTEM SET primary_conninfo = '${login}'`, RELOAD);
  },
};

/** A primary and two replicas, which follow it by GTID or LSN. MySQL 5.7 does all but a promotion. */
export class ReplicatedTrio {
  private constructor(
    public primary: LocalServer,
    public replicas: LocalServer[],
    readonly replication: Replication,
    readonly all = [primary, ...replicas],
  ) {}

  static async start(kind: ServerKind): Promise<ReplicatedTrio> {
    const replication = kind === "mysql" ? mysql : postgres;
    const primary = await replication.startPrimary();
    const replicas = await Promise.all([2, 3].map((id) => replication.startReplica(primary, id)));
    return new ReplicatedTrio(primary, replicas, replication);
  }

  /** Runs statements on the primary, and waits until the replicas have applied them. */
  async admin(...statements: string[]): Promise<void> {
    const table = `applied_${Date.now()}`;
    await this.primary.admin(...statements, `CREATE TABLE ${table} (id INT)`);
    for (const replica of this.replicas) {
      await until("a replica to catch up", () =>
        replica.admin(`SELECT * FROM ${table}`).then(Boolean, () => false),
      );
    }
  }

  /** Kills the primary, and promotes the replica that has the most. The other follows that one. */
  async failOver(): Promise<void> {
    const { finish, promote, follow } = this.replication;
    await this.primary.kill();
    const [first, second] = await Promise.all(this.replicas.map(finish));
    [this.primary, ...this.replicas] = first >= second ? this.replicas : this.replicas.toReversed();
    await promote(this.primary);
    await follow(this.replicas[0], this.primary);
  }

  async stop(): Promise<void> {
    await Promise.all(this.all.map((server) => server.stop()));
  }
}
