/**
 * Kysely over a pool.
 * @module grabpool/kysely
 */
import {
  type Dialect,
  MysqlAdapter,
  MysqlIntrospector,
  MysqlQueryCompiler,
  PostgresAdapter,
  PostgresIntrospector,
  PostgresQueryCompiler,
  SqliteQueryCompiler,
} from "kysely";
import { PoolError } from "../../errors.js";
import { statusOf } from "../../pool/extension.js";
import { SqlPool } from "../../sql/sql-pool.js";
import { aString, check, checkOptions, rule } from "../../support/checks.js";
import { PoolDriver } from "./driver.js";
import { LockingSqliteAdapter } from "./sqlite-adapter.js";
import { PoolSqliteIntrospector } from "./sqlite-introspector.js";

/** Options of {@link kyselyDialect}. */
export interface KyselyDialectOptions {
  /** The tag of every connection that Kysely borrows. It needs the pool's `applyTag`. */
  tag?: string;
}

const PARTS = {
  mysql: [MysqlAdapter, MysqlQueryCompiler, MysqlIntrospector],
  postgresql: [PostgresAdapter, PostgresQueryCompiler, PostgresIntrospector],
  sqlite: [LockingSqliteAdapter, SqliteQueryCompiler, PoolSqliteIntrospector],
} as const;

const aSqlPool = rule("a SqlPool", (value) => value instanceof SqlPool);

/**
 * A Kysely dialect that borrows from a MySQL, PostgreSQL or SQLite pool. Many Kysely instances may
 * share the pool, so `db.destroy()` leaves it open.
 *
 * ```ts
 * const db = new Kysely<Shop>({ dialect: kyselyDialect(pool) });
 * ```
 */
export function kyselyDialect(pool: SqlPool, options: KyselyDialectOptions = {}): Dialect {
  const { type } = check("pool", pool, aSqlPool);
  checkOptions(options, { tag: aString });
  const { tag } = options;
  if (type === "oracle") throw new PoolError("UNSUPPORTED", "Kysely has no dialect for Oracle");
  if (tag && !statusOf(pool).appliesTags) {
    throw new PoolError("UNSUPPORTED", "a tag on a Kysely dialect needs the pool's applyTag");
  }
  const [Adapter, Compiler, Introspector] = PARTS[type];
  return {
    createDriver: () => new PoolDriver(pool, tag),
    createAdapter: () => new Adapter(),
    createQueryCompiler: () => new Compiler(),
    createIntrospector: (db) => new Introspector(db),
  };
}
