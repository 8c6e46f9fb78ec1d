import { startsMariaDb } from "../support/servers/index.js";

/** What the soak test says differently to each server. */
export const dialects = {
  mysql: {
    // A server keeps the locks of a silently dropped client until a limit like this one. MySQL has
    // none for transactions alone, so there it ends every idle session.
    serverArgs: async () => [
      (await startsMariaDb()) ? "--idle-transaction-timeout=2" : "--wait-timeout=2",
    ],
    setTenant: "SET @tenant = ?",
    tenant: "@tenant",
    scribble: "@scribble",
    scribbles: ["SET @scribble = ?", "SELECT @scribble := ?", "SET @tenant = ?"],
    sessions: `SELECT ID AS id FROM information_schema.PROCESSLIST
      WHERE USER = 'grabpool' AND ID <> CONNECTION_ID()`,
    kill: (id: number) => `KILL CONNECTION ${id}`,
  },
  postgres: {
    // Frequent checkpoints keep the recovery after a kill short.
    serverArgs: async () => [
      "--idle_in_transaction_session_timeout=2s",
      "--checkpoint_timeout=30s",
    ],
    setTenant: "SELECT set_config('app.tenant', ?, false)",
    tenant: "current_setting('app.tenant', true)",
    scribble: "current_setting('app.scribble', true)",
    scribbles: [
      "SELECT set_config('app.scribble', ?, false)",
      "SELECT set_config('app.tenant', ?, false)",
    ],
    sessions: `SELECT pid AS id FROM pg_stat_activity
      WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()`,
    kill: (id: number) => `SELECT pg_terminate_backend(${id})`,
  },
};

export type Dialect = (typeof dialects)[keyof typeof dialects];
