import { randomUUID } from "node:crypto";
import { readFile } from "node:fs/promises";
import path from "node:path";
import { until } from "../until.js";
import type { LocalServer } from "./local-server.js";
import { startNode } from "./mysql-node.js";

const ONLINE = `SELECT MEMBER_PORT AS port
  FROM performance_schema.replication_group_members WHERE MEMBER_STATE = 'ONLINE'`;

const addressOf = ({ port }: LocalServer) => `127.0.0.1:${port}`;

/** Three MySQL servers in Group Replication, all on loopback. The first begins as the one primary. */
export class MySqlGroup {
  private constructor(readonly members: LocalServer[]) {}

  static async start(): Promise<MySqlGroup> {
    const [name, password] = [randomUUID(), randomUUID().slice(-12)];
    const argsOf = (i: number) => [
      `--server-id=${i + 1}`,
      "--gtid-mode=ON",
      "--enforce-gtid-consistency",
      "--report-host=127.0.0.1",
      "--performance-schema=ON",
      "--plugin-load-add=group_replication.so",
      ...[
        `group-name=${name}`,
        // The other stack listens on every interface. This one uses the server's own port, on loopback.
        "communication-stack=MYSQL",
        "ip-allowlist=127.0.0.1/32",
        "start-on-boot=OFF",
        "recovery-get-public-key=ON",
        "member-expel-timeout=0",
        "autorejoin-tries=0",
        `member-weight=${90 - 10 * i}`,
      ].map((setting) => `--loose-group-replication-${setting}`),
    ];
    const members = await Promise.all([0, 1, 2].map((i) => startNode(argsOf(i), password)));
    const group = new MySqlGroup(members);
    for (const member of members) await group.join(member, member === members[0]);
    return group;
  }

  /** Has a server join, and waits until it has caught up. */
  async join(member: LocalServer, isFirst = false): Promise<void> {
    const { username, password } = new URL(member.url);
    await member.admin(
      `SET GLOBAL group_replication_local_address = '${addressOf(member)}'`,
      `SET GLOBAL group_replication_group_seeds = '${this.members.map(addressOf)}'`,
      `SET GLOBAL group_replication_bootstrap_group = ${isFirst}`,
      `START GROUP_REPLICATION USER = '${username}', PASSWORD = '${password}'`,
      "SET GLOBAL group_replication_bootstrap_group = OFF",
    );
    const isOnline = async () => (await member.admin(ONLINE)).some((it) => it.port === member.port);
    await until("a member to come online", isOnline, 60_000);
  }

  async makePrimary(member: LocalServer): Promise<void> {
    await member.admin("SELECT group_replication_set_as_primary(@@server_uuid)");
  }

  async makeAllPrimaries(): Promise<void> {
    await this.members[0].admin("SELECT group_replication_switch_to_multi_primary_mode()");
  }

  async makeOnePrimary(member: LocalServer): Promise<void> {
    await member.admin("SELECT group_replication_switch_to_single_primary_mode(@@server_uuid)");
  }

  /** Waits until an election has made this one writable. */
  untilPrimary(member: LocalServer): Promise<void> {
    const isWritable = async () =>
      (await member.admin("SELECT 1 WHERE NOT @@read_only")).length > 0;
    return until("an election", isWritable, 60_000);
  }

  /** Keeps a member's process from running until `work` is done. */
  async whileFrozen<T>(member: LocalServer, work: () => Promise<T>): Promise<T> {
    const pid = Number(await readFile(path.join(member.folder, "mysql.pid"), "utf8"));
    process.kill(pid, "SIGSTOP");
    return work().finally(() => process.kill(pid, "SIGCONT"));
  }

  async stop(): Promise<void> {
    await Promise.all(this.members.map((member) => member.stop()));
  }
}

/** Reads on a member, once it has applied all that the group has committed. */
export const upToDate = (member: LocalServer) => ({
  admin: <R>(sql: string) => member.admin<R>("SET group_replication_consistency = 'BEFORE'", sql),
});
