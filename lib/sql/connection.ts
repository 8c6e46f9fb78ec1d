import type { Loan } from "../pool/extension.js";
import { Lease } from "../pool/lease.js";
import { aFunction, check, checkOptions } from "../support/checks.js";
import { within } from "../support/timers.js";
import { defineCalls } from "./calls/calls.js";
import type { Queryable } from "./calls/queryable.js";
import { bind, type Call, DIALECT, type HeldWork, HOLD, RUN } from "./calls/runner.js";
import type { Bound } from "./values/parameters.js";
import type { Dialect } from "./driver.js";
import { atCaller } from "./errors.js";
import {
  beginRules,
  type ConnectionDefaults,
  queryRules,
  sqlRules,
  transactionRules,
} from "./options.js";
import { PreparedStatement } from "./prepared-statement.js";
import { ResultSet } from "./result-set.js";
import type { Executor } from "./session/executor.js";
import type { RowBuffer } from "./session/row-buffer.js";
import type { SqlSession } from "./session/sql-session.js";
import { traceControl } from "./session/tracing.js";
import { withLimits } from "./session/transaction-limits.js";
import { refuseIfEnded, type Scope, Transactions } from "./session/transactions.js";
import type { Sql } from "./template/sql.js";
import { HARMLESS, toStatement } from "./text/statement.js";
import type {
  BeginOptions,
  QueryOptions,
  Row,
  Session,
  SqlValue,
  TransactionOptions,
} from "./types.js";

type Setting = "queryTimeoutMs" | "maxRows" | "fetchSize";

/**
 * The lease of one database session. Its statements run in the order they were called. On release,
 * those in flight finish, cursors close, an open transaction is rolled back, and its settings go
 * back to the pool's.
 *
 * @typeParam Raw - The driver's own object.
 */
export class Connection<Raw = unknown> extends Lease<Session> {
  readonly #loan: Loan<Session>;
  readonly #session: SqlSession;
  /** The pool's own object, until the borrower changes something. */
  #settings: Readonly<ConnectionDefaults>;
  #transactions: Transactions | undefined;
  /** Set on the connection that a transaction's work is given. */
  #scope: Scope | undefined;

  /** @internal */
  constructor(loan: Loan<Session>, session: SqlSession, defaults: ConnectionDefaults) {
    super(loan);
    this.#loan = loan;
    this.#session = session;
    this.#settings = defaults;
  }

  /** This lease itself, so that a session that is kept dies with it. */
  override get connection(): Session {
    this.#loan.assertLive();
    return this;
  }

  /** Runs a query and gives a cursor over its rows. */
  async executeQuery<R = Row>(
    sql: Sql | string,
    paramsOrOptions?: readonly SqlValue[] | QueryOptions,
    options?: QueryOptions,
  ): Promise<ResultSet<R>> {
    try {
      return await this.openResult(...bind(this[DIALECT], sql, paramsOrOptions, options));
    } catch (error) {
      throw atCaller(error);
    }
  }

  /** Prepares a statement, to be run with values set one by one. */
  async prepareStatement(sql: string): Promise<PreparedStatement> {
    return await this.#enqueue(async (executor) => {
      const { link } = executor;
      const statement = toStatement(sql, link.dialect);
      executor.refuseIfFailed();
      await executor.watch(HARMLESS, () => link.prepare(statement));
      return new PreparedStatement(this, sql, statement, link.dialect);
    });
  }

  /**
   * Runs `work` in a transaction: commits if it returns, and rolls back if it throws. Inside
   * another transaction it is a savepoint. `tx` is this lease, but only until `work` has settled:
   * a statement that comes later is refused, where it would have committed on its own.
   */
  async transaction<T>(
    work: (tx: Connection<Raw>) => T | Promise<T>,
    options: TransactionOptions = {},
  ): Promise<T> {
    check("work", work, aFunction);
    checkOptions(options, transactionRules);
    this.#loan.assertLive();
    refuseIfEnded(this.#scope);
    const transactions = (this.#transactions ??= new Transactions({
      session: () => this.session,
      limits: () => this.#limits(),
      rollbackTimeoutMs: this.#settings.rollbackTimeoutMs,
    }));
    const parent = this.#scope ?? transactions.working;
    return await withLimits(options, this.#settings.signal, (signal) => {
      const inScope = async (scope: Scope): Promise<T> => {
        // The same lease under another name, so that the work can be told from the rest.
        const tx = new Connection<Raw>(this.#loan, this.#session, { ...this.#settings, signal });
        tx.#transactions = transactions;
        tx.#scope = scope;
        const result = await work(tx);
        signal?.throwIfAborted();
        return result;
      };
      return transactions.run(inScope, { ...options, signal }, parent);
    });
  }

  /** Begins a transaction. It is an error if one is open. */
  async beginTransaction(options: BeginOptions = {}): Promise<void> {
    checkOptions(options, beginRules);
    await this.#enqueue((executor) => executor.begin(options), "BEGIN");
  }

  /**
   * Commits. A transaction that has failed is rolled back, with `TRANSACTION_ABORTED`. Inside
   * {@link transaction}, it is refused.
   */
  async commit(): Promise<void> {
    if (this.#isInWork) await this.execute("COMMIT");
    else await this.#enqueue((executor) => executor.commit(), "COMMIT");
  }

  /** Rolls back the open transaction, if there is one. Inside {@link transaction}, it fails that. */
  async rollback(): Promise<void> {
    const isInWork = this.#isInWork;
    await this.#enqueue(
      async (executor) => (isInWork ? executor.giveUp() : executor.rollback()),
      "ROLLBACK",
    );
  }

  /** Whether the server answers within `pingTimeoutMs`. */
  async ping(): Promise<boolean> {
    const { session } = this;
    const { executor } = session;
    return await session.enqueue(async () => {
      const pinging = executor.watch(HARMLESS, () => executor.link.ping());
      const alive = await within(this.#settings.pingTimeoutMs, pinging);
      if (!alive) executor.drop(new Error("it did not answer a ping"));
      return alive;
    });
  }

  /** Whether a transaction is open, however it was begun. */
  get inTransaction(): boolean {
    return this.session.executor.inTransaction;
  }

  /** The driver's own object. Reading it marks the session as changed. Do not keep it. */
  get raw(): Raw {
    return this.session.raw as Raw;
  }

  /** The time limit of each statement. */
  get queryTimeoutMs(): number {
    return this.#settings.queryTimeoutMs;
  }

  set queryTimeoutMs(ms: number) {
    this.#change("queryTimeoutMs", ms);
  }

  /** The most rows that a query gives; 0 for all. */
  get maxRows(): number {
    return this.#settings.maxRows;
  }

  set maxRows(rows: number) {
    this.#change("maxRows", rows);
  }

  /** How many rows a {@link ResultSet} fetches at a time. */
  get fetchSize(): number {
    return this.#settings.fetchSize;
  }

  set fetchSize(rows: number) {
    this.#change("fetchSize", rows);
  }

  /** How many prepared statements the connection keeps. As in OCCI, a tag keeps this setting. */
  get stmtCacheSize(): number {
    return this.session.executor.link.cacheSize;
  }

  set stmtCacheSize(statements: number) {
    check("stmtCacheSize", statements, sqlRules.stmtCacheSize);
    this.session.keptCacheSize = this.session.executor.link.cacheSize = statements;
  }

  /** @internal */
  get session(): SqlSession {
    const session = this.#leased;
    refuseIfEnded(this.#scope);
    return session;
  }

  /** @internal */
  get live(): boolean {
    return this.#loan.live;
  }

  /** @internal */
  get [DIALECT](): Dialect {
    return this.session[DIALECT];
  }

  /** @internal */
  [RUN]<T>(call: Call<T>, options?: QueryOptions): Promise<T> {
    const mode = this.#isInWork ? "in transaction" : "on lease";
    return this.session.run(call, mode, this.#settings.maxRows, this.#limits(options));
  }

  /** @internal */
  [HOLD](_bound: Bound, work: HeldWork, options?: QueryOptions): Promise<void> {
    return work(this, options);
  }

  /** @internal */
  async openResult<R = Row>(bound: Bound, options?: QueryOptions): Promise<ResultSet<R>> {
    const { fetchSize } = this.#settings;
    const limits = this.#limits(options);
    const send: Call<RowBuffer>["send"] = async (session, statement, maxRows, task) => {
      const buffer = session.openCursor(statement, bound.values, maxRows);
      await buffer.fetch(fetchSize);
      if (task.abandoned) await buffer.close();
      return buffer;
    };
    const buffer = await this[RUN]({ ...bound, send }, limits);
    return new ResultSet(() => this.#leased, buffer, fetchSize, limits);
  }

  #limits(options?: QueryOptions): QueryOptions {
    if (options !== undefined) checkOptions(options, queryRules);
    const { queryTimeoutMs, signal: outer } = this.#settings;
    const own = options?.signal;
    const signal = own && outer && own !== outer ? AbortSignal.any([own, outer]) : (own ?? outer);
    return { timeoutMs: options?.timeoutMs ?? queryTimeoutMs, signal };
  }

  get #leased(): SqlSession {
    this.#loan.assertLive();
    return this.#session;
  }

  /** Whether a call made now is part of the work of {@link transaction}. */
  get #isInWork(): boolean {
    return this.#transactions?.working !== undefined;
  }

  async #enqueue<T>(work: (executor: Executor) => Promise<T>, control?: string): Promise<T> {
    const { session } = this;
    const run = (): Promise<T> => session.enqueue(() => work(session.executor), this.#limits());
    try {
      return await (control ? traceControl(session, control, run) : run());
    } catch (error) {
      throw atCaller(error);
    }
  }

  #change(name: Setting, value: number): void {
    this.#loan.assertLive();
    this.#settings = { ...this.#settings, [name]: check(name, value, sqlRules[name]) };
  }

  static {
    defineCalls(this);
  }
}

/** @hidden */
// eslint-disable-next-line @typescript-eslint/no-unused-vars -- It must match the class.
export interface Connection<Raw> extends Queryable {}
