import path from "node:path";
import { until } from "../until.js";
import { type LocalServer, startServer } from "./local-server.js";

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

/** Has a MariaDB replica stop receiving, and apply all that it has received. */
export async function applyRelayLog(replica: LocalServer): Promise<void> {
  await replica.admin("STOP SLAVE IO_THREAD");
  await until("the replica to apply its relay log", async () => {
    const [status] = await replica.admin("SHOW SLAVE STATUS");
    // The positions stay apart if the primary died while it was sending a transaction.
    return (
      status.Exec_Master_Log_Pos === status.Read_Master_Log_Pos ||
      /has read all relay log/.test(String(status.Slave_SQL_Running_State))
    );
  });
}
