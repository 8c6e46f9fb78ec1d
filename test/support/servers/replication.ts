import path from "node:path";
import { until } from "../until.js";
import { type LocalServer, startServer } from "./local-server.js";
import { isModernMySql, tell } from "./mysql-node.js";
import { versionOf } from "./version.js";

export const RELOAD = "SELECT pg_reload_conf()";

/** Waits until `sql` gives a row. */
export const waitFor = (what: string, server: LocalServer, sql: string) =>
  until(what, async () => (await server.admin(sql)).length > 0);

/** A PostgreSQL standby that streams from `primary`. */
export const startStandby = (primary: LocalServer) =>
  startServer("postgres", {
    password: new URL(primary.url).password,
    initialise: ({ binary, workspace, data }) =>
      workspace.run(path.join(binary, "../pg_basebackup"), [
        `--dbname=${primary.url}`,
        `--pgdata=${data}`,
        "--write-recovery-conf",
        "--checkpoint=fast",
        "--no-sync",
      ]),
  });

/** For a MySQL or MariaDB server that replicates by GTID. */
export const gtidArgs = (id: number) => [
  `--server-id=${id}`,
  "--log-bin=binlog",
  "--log-slave-updates",
  "--loose-rpl-semi-sync-slave-enabled",
  "--loose-gtid-mode=ON",
  "--loose-enforce-gtid-consistency",
];

/** Has a MySQL or MariaDB server replicate from `primary`. */
export async function follow(replica: LocalServer, primary: LocalServer): Promise<void> {
  const { username, password } = new URL(primary.url);
  const isMariaDb = (await versionOf("mysql", replica.url)).flavour === "mariadb";
  const settings = [
    `master_host = '127.0.0.1', master_port = ${primary.port}`,
    `master_user = '${username}', master_password = '${password}'`,
    isMariaDb ? "master_use_gtid = slave_pos" : "master_auto_position = 1",
    ...((await isModernMySql()) ? ["get_master_public_key = 1"] : []),
  ];
  await tell(replica, "STOP SLAVE", `CHANGE MASTER TO ${settings}`, "START SLAVE");
}

/** Has a MySQL or MariaDB replica stop receiving, and apply all that it has received. */
export async function applyRelayLog(replica: LocalServer): Promise<void> {
  await tell(replica, "STOP SLAVE IO_THREAD");
  await until("the replica to apply its relay log", async () => {
    const [status] = await tell(replica, "SHOW SLAVE STATUS");
    if ("Retrieved_Gtid_Set" in status) {
      const sql = `SELECT 1 FROM DUAL WHERE GTID_SUBSET('${status.Retrieved_Gtid_Set}', @@GLOBAL.gtid_executed)`;
      return (await replica.admin(sql)).length > 0;
    }
    // The positions stay apart if the primary died while it was sending a transaction.
    return (
      status.Exec_Master_Log_Pos === status.Read_Master_Log_Pos ||
      /has read all relay log/.test(String(status.Slave_SQL_Running_State))
    );
  });
}

/** Makes a MySQL or MariaDB replica a primary. */
export async function stopFollowing(replica: LocalServer): Promise<void> {
  await tell(replica, "STOP SLAVE", "RESET SLAVE ALL", "SET GLOBAL read_only = OFF");
}
