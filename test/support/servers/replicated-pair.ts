import { writeFile } from "node:fs/promises";
import path from "node:path";
import { until } from "../until.js";
import type { ServerKind } from "./kinds.js";
import { startServer, type LocalServer } from "./local-server.js";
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

interface Replication {
  startPrimary(): Promise<LocalServer>;
  startReplica(primary: LocalServer): Promise<LocalServer>;
  /** From then on, a commit is acknowledged only once the replica has received it. */
  synchronise(primary: LocalServer, replica: LocalServer): Promise<void>;
  promote(replica: LocalServer): Promise<void>;
  /** Keeps its connections. When this resolves, no write is in flight. */
  turnReadOnly(primary: LocalServer): Promise<void>;
  revive(primary: LocalServer, as: "writable" | "standby"): Promise<void>;
}

const mysql: Replication = {
  startPrimary: () => startNode(gtidArgs(1)),

  startReplica: () => startNode([...gtidArgs(2), "--read-only"]),

  async synchronise(primary, replica) {
    await tell(
      primary,
      "SET GLOBAL rpl_semi_sync_master_timeout = 3600000",
      "SET GLOBAL rpl_semi_sync_master_enabled = ON",
    );
    await follow(replica, primary);
    await until("the replica to attach", async () => {
      const [clients] = await tell(primary, "SHOW STATUS LIKE 'Rpl_semi_sync_master_clients'");
      return clients.Value === "1";
    });
  },

  async promote(replica) {
    await applyRelayLog(replica);
    await stopFollowing(replica);
  },

  turnReadOnly: async (primary) => void (await primary.admin("SET GLOBAL read_only = ON")),

  revive: (primary, as) => primary.restart(as === "standby" ? ["--read-only"] : []),
};

const postgres: Replication = {
  startPrimary: () => startServer("postgres"),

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

/** A primary and its synchronous replica. */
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
    const replication = kind === "mysql" ? mysql : postgres;
    const primary = await replication.startPrimary();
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
