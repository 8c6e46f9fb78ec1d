/// <reference types="node" preserve="true" />
/**
 * The pools, the SQL interface and their configuration.
 * @module grabpool
 */
export { createPool, isSupported } from "./create-pool.js";
export { errorKind } from "./error-kind.js";
export { BatchError, PoolError, SqlError } from "./errors.js";
export type { PoolErrorCode, SqlErrorCode, SqlErrorDetails, SqlErrorKind } from "./errors.js";

export { ConnectionPool } from "./pool/connection-pool.js";
export { BusyOption, DestroyMode, PoolType, Purity } from "./pool/constants.js";
export type { DestroyReason, PoolEventDetails, PoolEvents } from "./pool/events.js";
export { Lease } from "./pool/lease.js";
export type { PoolGroup } from "./pool/pool-group.js";
export type { PoolOptions } from "./pool/options.js";
export type { CreateRequest, Credentials, GrabOptions } from "./pool/grab-options.js";
export type { ConnectionSnapshot } from "./pool/snapshot.js";
export { StatelessConnectionPool } from "./pool/stateless-connection-pool.js";
export type {
  ConnectionFactory,
  StatelessGrabOptions,
  StatelessPoolOptions,
} from "./pool/stateless-options.js";
export type { PoolStats } from "./pool/stats.js";

export type { HookSession, Queryable } from "./sql/calls/queryable.js";
export { Connection } from "./sql/connection.js";
export type { DateTime } from "./sql/values/date-time.js";
export type {
  ListenOptions,
  NotificationHandler,
  Subscription,
} from "./sql/listening/subscription.js";
export { PreparedStatement } from "./sql/prepared-statement.js";
export { ResultSet } from "./sql/result-set.js";
export { ScriptError } from "./sql/script/script-error.js";
export type {
  PoolQueryOptions,
  PoolTransactionOptions,
  SessionChoice,
  SqlPoolOptions,
} from "./sql/options.js";
export { SqlPool } from "./sql/sql-pool.js";
export type { Sql } from "./sql/template/sql.js";
export { sql, type SqlTag } from "./sql/template/tag.js";
export type * from "./sql/types.js";

export { ConnectionUrl } from "./config/connection-url.js";
export type { DatabaseType } from "./config/database-type.js";
export { type PoolConfig, readPoolConfig } from "./config/read-pool-config.js";
export type { ConnectionSettings, SslSettings } from "./config/settings-object.js";

export { MySqlPool } from "./databases/mysql/pool.js";
export { OraclePool } from "./databases/oracle/pool.js";
export { PostgresPool } from "./databases/postgres/pool.js";
export { SqlitePool } from "./databases/sqlite/pool.js";

export { version } from "./version.js";
