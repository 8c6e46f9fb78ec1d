import { writeFile } from "node:fs/promises";
import path from "node:path";
import type { ServerKind } from "./kinds.js";
import { startServer, type LocalServer } from "./local-server.js";
import { applyRelayLog, RELOAD, startStandby, waitFor } from "./replication.js";

interface Replication {
  readonly primaryArgs: string[];
  startReplica(primary: LocalServer): Promise<LocalServer>;
  /** From then on, a commit is acknowledged only once the replica has received it. */
  synchronise(primary: LocalServer, replica: LocalServer): Promise<void>;
  promote(replica: LocalServer): Promise<void>;
  /** Keeps its connections. When this resolves, no write is in flight. */
  turnReadOnly(primary: LocalServer): Promise<void>;
  revive(primary: LocalServer, as: "writable" | "standby"): Promise<void>;
}

const mariaDb: Replication = {
  primaryArgs: ["--server-id=1", "--log-bin=binlog"],

  startReplica: () =>
    startServer("mysql", {
      args: ["--server-id=2", "--read-only", "--rpl-semi-sync-slave-enabled"],
    }),

  async synchronise(primary, replica) {
    const { username, password } = new URL(primary.url);
    await primary.admin(
      "SET GLOBAL rpl_semi_sync_master_timeout = 3600000",
      "SET GLOBAL rpl_semi_sync_master_enabled = ON",
    );
    await replica.admin(
      `CHANGE MASTER TO master_host = '127.0.0.1', master_port = ${primary.port},
        master_user = '${username}', master_password = '${password}', master_use_gtid = no`,
      "START SLAVE",
    );
    const attached = `SELECT 1 FROM information_schema.GLOBAL_STATUS
      WHERE variable_name = 'RPL_SEMI_SYNC_MASTER_CLIENTS' AND variable_value = '1'`;
    await waitFor("the replica to attach", primary, attached);
  },

  async promote(replica) {
    await applyRelayLog(replica);
    await replica.admin("STOP SLAVE", "RESET SLAVE ALL", "SET GLOBAL read_only = OFF");
  },

  turnReadOnly: async (primary) => void (await primary.admin("SET GLOBAL read_only = ON")),

  revive: (primary, as) => primary.restart(as === "standby" ? ["--read-only"] : []),
};

const postgres: Replication = {
  primaryArgs: [],

  startReplica: startStandby,

  async synchronise(primary) {
    await primary.admin("ALTER SYSTEM SET synchronous_standby_names = '*'", RELOAD);
    const attached = "SELECT 1 FROM pg_stat_replication WHERE sync_state = 'sync'";
    await waitFor("the replica to attach", primary, attached);
  },

  promote: async (replica) => void (await replica.admin("SELECT pg_promote()")),

  async turnReadOnly(primary) {
    await primary.admin("ALTER SYSTEM SET default_transaction_read_only = on", RELOAD);
    await waitFor(
      "the setting to take effect",
      primary,
      "SELECT 1 WHERE current_setting('default_transaction_read_only') = 'on'",
    );
    const [{ now }] = await primary.admin("SELECT now()::text AS now");
    const drained = `SELECT 1 WHERE NOT EXISTS
      (SELECT FROM pg_stat_activity WHERE backend_type = 'client backend' AND xact_start < '${now}')`;
    await waitFor("earlier transactions to end", primary, drained);
  },

  async revive(primary, as) {
    if (as === "standby") await writeFile(path.join(primary.folder, "data/standby.signal"), "");
    await primary.restart(["--synchronous_standby_names="]);
  },
};

/** A primary and its synchronous replica: MariaDB (not MySQL itself) or PostgreSQL. */
export class ReplicatedPair {
  /** The servers keep these names after a promotion. */
  readonly primary: LocalServer;
  readonly replica: LocalServer;
  readonly #replication: Replication;

  private constructor(primary: LocalServer, replica: LocalServer, replication: Replication) {
    this.primary = primary;
    this.replica = replica;
    this.#replication = replication;
  }

  static async start(kind: ServerKind): Promise<ReplicatedPair> {
    const replication = kind === "mysql" ? mariaDb : postgres;
    const primary = await startServer(kind, { args: replication.primaryArgs });
    let replica: LocalServer | undefined;
    try {
      replica = await replication.startReplica(primary);
      await replication.synchronise(primary, replica);
      return new ReplicatedPair(primary, replica, replication);
    } catch (error) {
      await Promise.all([primary.stop(), replica?.stop()]);
      throw error;
    }
  }

  /** Lets the replica apply all that it has received, and makes it writable. */
  promote(): Promise<void> {
    return this.#replication.promote(this.replica);
  }

  /** Makes the primary refuse writes, and keep its connections. */
  turnReadOnly(): Promise<void> {
    return this.#replication.turnReadOnly(this.primary);
  }

  /** Restarts the primary. As a standby it follows nobody, which a client cannot tell. */
  revive(as: "writable" | "standby"): Promise<void> {
    return this.#replication.revive(this.primary, as);
  }

  async stop(): Promise<void> {
    await Promise.all([this.primary.stop(), this.replica.stop()]);
  }
}
