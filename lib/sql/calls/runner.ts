import type { Dialect, Host, Link, Outcome } from "../driver.js";
import { sqlError } from "../errors.js";
import type { Task } from "../session/call-queue.js";
import type { Executor } from "../session/executor.js";
import type { RowBuffer } from "../session/row-buffer.js";
import { compile } from "../template/compile.js";
import { Sql } from "../template/sql.js";
import type { Statement } from "../text/statement.js";
import type { BeginOptions, QueryOptions, Row, SqlValue } from "../types.js";
import { type Bound, checkValues } from "../values/parameters.js";

// Keys that no member of a user's subclass can collide with.
export const DIALECT = Symbol("dialect");
export const RUN = Symbol("run");
export const HOLD = Symbol("hold");

/** What has a session for a call, or can get one. `O` is the options that it takes. */
export interface Runner<O = QueryOptions> {
  readonly [DIALECT]: Dialect;
  [RUN]<T>(call: Call<T>, options?: O): Promise<T>;
}

/** A runner that can keep one connection for as long as the work on a statement takes. */
export interface Holder<O = QueryOptions> extends Runner<O> {
  [HOLD](bound: Bound, work: HeldWork, options?: O): Promise<void>;
}

/** What such work may use of its connection. */
interface HeldConnection {
  beginTransaction(options?: BeginOptions): Promise<void>;
  openResult(bound: Bound, limits?: QueryOptions): Promise<AsyncIterable<Row>>;
}

/** `opened` is called just before the caller gets the first rows, and may throw to stop that. */
export type HeldWork = (
  connection: HeldConnection,
  limits?: QueryOptions,
  opened?: () => void,
) => Promise<void>;

/**
 * Where a call was made. On the pool, the session is released right after it. In the work of
 * `transaction`, it must not end that transaction.
 */
export type Mode = "on lease" | "on pool" | "in transaction";

/** What a call may use of its session. */
export interface CallSession {
  readonly host: Host | undefined;
  readonly executor: Executor;
  openCursor(statement: Statement, values: readonly SqlValue[], maxRows: number): RowBuffer;
}

export interface Call<T> extends Omit<Bound, "values"> {
  /** Those of its one run. Absent if it runs the statement many times. */
  readonly values?: readonly SqlValue[];
  /** How many times, for a batch. */
  readonly batchSize?: number;
  /** Whether `maxRows` applies, which takes a cursor. */
  readonly obeysMaxRows?: boolean;
  /** Whether `sql` only names the statements. */
  readonly isScript?: boolean;
  /** Whether it needs the connection to itself, as when `send` overlaps statements of its own. */
  readonly exclusive?: boolean;
  /** Gives its statement, where the pool is not to read and check `sql` and `values`. */
  readonly read?: (link: Link) => Statement;
  /** Runs when the session is free, and the statement has passed its checks. */
  send(
    session: CallSession,
    statement: Statement,
    maxRows: number,
    task: Task,
    mode: Mode,
  ): Promise<T>;
}

/** Text, its values and options; or a template and options. */
export type Arguments<O> = [sql: string | Sql, params?: readonly SqlValue[] | O, options?: O];

export function bind<O>(
  dialect: Dialect,
  sql: string | Sql,
  params?: readonly SqlValue[] | O,
  options?: O,
): [Bound, O?] {
  if (!(sql instanceof Sql)) return [{ sql, values: checkValues(params, dialect) }, options];
  if (!Array.isArray(params)) return [compile(sql, dialect), (params as O | undefined) ?? options];
  if (params.length === 0) return [compile(sql, dialect), options];
  throw sqlError("INVALID_PARAMETER", "a template holds its own values. Its options come second.");
}

/** One run of a statement, which gives all its rows and what it changed. */
export function plainCall({ sql, values, transient }: Bound): Call<Outcome> {
  return {
    sql,
    values,
    transient,
    send: ({ executor }, statement) => executor.send(statement, values),
  };
}
