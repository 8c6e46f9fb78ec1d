import { until } from "../until.js";
import type { ServerKind } from "./kinds.js";
import { type LocalServer, startServer } from "./local-server.js";
import { startNode, tell } from "./mysql-node.js";
import {
  applyRelayLog,
  follow,
  gtidArgs,
  RELOAD,
  startStandby,
  stopFollowing,
  waitFor,
} from "./replication.js";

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

const mysql: Replication = {
  startPrimary: () => startNode(gtidArgs(1)),
  async startReplica(primary, id) {
    const replica = await startNode(
      [...gtidArgs(id), "--read-only"],
      new URL(primary.url).password,
    );
    await follow(replica, primary);
    return replica;
  },
  synchronise: (primary) =>
    tell(
      primary,
      "SET GLOBAL rpl_semi_sync_master_timeout = 3600000",
      "SET GLOBAL rpl_semi_sync_master_wait_point = AFTER_SYNC",
      "SET GLOBAL rpl_semi_sync_master_enabled = ON",
    ),
  async hangCommits(primary, replicas) {
    for (const replica of replicas) {
      await tell(
        replica,
        "STOP SLAVE",
        "SET GLOBAL rpl_semi_sync_slave_enabled = OFF",
        "START SLAVE",
      );
    }
    await mysql.synchronise(primary);
    return async () => void (await tell(primary, "SET GLOBAL rpl_semi_sync_master_enabled = OFF"));
  },
  pause: (replica) => tell(replica, "STOP SLAVE SQL_THREAD"),
  resume: (replica) => tell(replica, "START SLAVE"),
  delay: (replica, seconds) =>
    tell(replica, "STOP SLAVE", `CHANGE MASTER TO master_delay = ${seconds}`, "START SLAVE"),
  async finish(replica) {
    await applyRelayLog(replica);
    const sql = "SELECT /*M! @@gtid_slave_pos */ /*!50700 @@GLOBAL.gtid_executed */ AS gtid";
    const [{ gtid }] = await replica.admin<{ gtid: string }>(sql);
    // Only the primary has written, so on both servers the text ends with its last number.
    return BigInt(/\d+$/.exec(gtid)![0]);
  },
  promote: stopFollowing,
  follow,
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

/** A primary and two replicas, which follow it by GTID or LSN. */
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
    const { replication } = this;
    await this.primary.kill();
    const [first, second] = await Promise.all(this.replicas.map(replication.finish));
    [this.primary, ...this.replicas] = first >= second ? this.replicas : this.replicas.toReversed();
    await replication.promote(this.primary);
    await replication.follow(this.replicas[0], this.primary);
  }

  async stop(): Promise<void> {
    await Promise.all(this.all.map((server) => server.stop()));
  }
}
