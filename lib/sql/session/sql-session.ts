import { EventEmitter } from "node:events";
import { checkOptions, invalid } from "../../support/checks.js";
import { within } from "../../support/timers.js";
import { statementCalls } from "../calls/calls.js";
import { type Call, DIALECT, type Mode, RUN } from "../calls/runner.js";
import type { Dialect, Host, Link } from "../driver.js";
import { sqlError } from "../errors.js";
import { queryRules } from "../options.js";
import type { SessionState } from "../session-state.js";
import { type Statement, toStatement } from "../text/statement.js";
import type { QueryOptions, Session, SqlValue } from "../types.js";
import { checkCount } from "../values/parameters.js";
import { CallQueue, type Task, type Work } from "./call-queue.js";
import { Executor } from "./executor.js";
import { CANCEL_GRACE_MS, interrupt } from "./interrupt.js";
import type { PoolCalls } from "./pool-calls.js";
import { RowBuffer } from "./row-buffer.js";
import { type Source, traceQuery } from "./tracing.js";

export interface SessionOwner {
  readonly poolCalls: PoolCalls;
  source(): Source;
  refusedWork(session: SqlSession): void;
}

/** A pooled database session. It emits `error` when its connection is lost. */
export class SqlSession extends EventEmitter implements Session {
  readonly host: Host | undefined;
  /** How long it took to open. */
  loginMs = Infinity;
  /** The borrower's cache size, kept with a tag. */
  keptCacheSize: number | undefined;
  readonly source: Source;
  readonly poolCalls: PoolCalls;
  readonly #executor: Executor;
  readonly #queue = this.newQueue();
  #buffer: RowBuffer | undefined;
  #rawUsed = false;
  /** Undo what was done to the driver's object: by its present user, and by hooks since the login. */
  #restoreRaw: (() => void) | undefined;
  #restoreRawToLogin: (() => void) | undefined;

  constructor(link: Link, host: Host | undefined, owner: SessionOwner) {
    super();
    this.host = host;
    this.poolCalls = owner.poolCalls;
    this.source = owner.source();
    this.#executor = new Executor(link, {
      lost: (error) => this.listenerCount("error") > 0 && this.emit("error", error),
      refusedWork: () => owner.refusedWork(this),
    });
  }

  get executor(): Executor {
    return this.#executor;
  }

  get raw(): unknown {
    this.#rawUsed = true;
    this.state.markChanged();
    this.#restoreRaw ??= this.#executor.link.saveRaw?.();
    return this.#executor.link.raw;
  }

  get state(): SessionState {
    return this.#executor.link.state;
  }

  get working(): boolean {
    return !this.#queue.idle;
  }

  /** Whether a release has nothing to wait for, close or roll back. */
  get settled(): boolean {
    return (
      this.#queue.idle && !this.#buffer?.open && !this.#executor.inTransaction && !this.#rawUsed
    );
  }

  get [DIALECT](): Dialect {
    return this.#executor.link.dialect;
  }

  readonly query = statementCalls.query.bind(this) as Session["query"];
  readonly execute: Session["execute"] = statementCalls.execute.bind(this);

  /** For a hook's call, which none of the pool's limits apply to. */
  [RUN]<T>(call: Call<T>, options: QueryOptions = {}, queue?: CallQueue): Promise<T> {
    return this.run(call, "on lease", 0, checkOptions(options, queryRules), queue);
  }

  run<T>(
    call: Call<T>,
    mode: Mode,
    maxRows: number,
    limits: QueryOptions,
    queue?: CallQueue,
  ): Promise<T> {
    const work: Work<T> = (task) => this.send(call, mode, maxRows, task);
    return traceQuery(this, call, () => this.enqueue(work, limits, queue));
  }

  /** For work at the head of the queue. The SQL is read only now: earlier calls may change how. */
  send<T>(call: Call<T>, mode: Mode, maxRows: number, task: Task): Promise<T> {
    const statement = call.read?.(this.#executor.link) ?? this.#checked(call, mode);
    if (mode !== "on pool") return call.send(this, statement, maxRows, task, mode);
    return this.poolCalls.run(this.#executor, statement, () =>
      call.send(this, statement, maxRows, task, mode),
    );
  }

  /** Runs `work` when earlier calls have finished and no cursor is in its way. */
  enqueue<T>(work: Work<T>, limits?: QueryOptions, queue = this.#queue): Promise<T> {
    return queue.add((task) => {
      if (!this.#buffer?.open) return work(task);
      return this.#buffer.makeWay().then(() => {
        if (task.abandoned) throw task.abandoned.error;
        return work(task);
      });
    }, limits);
  }

  /** Work that has its turn needs one of its own for a hook's calls, which take turns within it. */
  newQueue(): CallQueue {
    return new CallQueue({
      interrupt: (running, error) => interrupt(this.#executor, running, error),
      committing: () => this.#executor.current?.kind === "commit",
    });
  }

  openCursor(statement: Statement, values: readonly SqlValue[], maxRows: number): RowBuffer {
    this.#executor.refuseIfFailed();
    return (this.#buffer = new RowBuffer(this.#executor, statement, values, maxRows));
  }

  /** Runs a call of the open cursor's own, which needs no way made for it. */
  enqueueForCursor(work: Work<void>, limits?: QueryOptions): Promise<void> {
    return this.#queue.add(work, limits);
  }

  /** Keeps what a hook has done to the driver's object, such as adding a listener, until a reset. */
  keepRaw(partOfLogin = false): void {
    if (!partOfLogin) this.#restoreRawToLogin ??= this.#restoreRaw;
    this.#restoreRaw = undefined;
  }

  reset(): Promise<void> {
    return this.enqueue(() => {
      this.#restoreRawToLogin?.();
      this.#restoreRawToLogin = undefined;
      return this.#executor.reset();
    });
  }

  /** Lets statements in flight finish, closes the cursor, and rolls back. */
  settle(queue = this.#queue): Promise<void> {
    return queue.add(async () => {
      const executor = this.#executor;
      await this.#buffer?.close();
      this.#buffer = undefined;
      if (this.#rawUsed && !executor.loss) await executor.link.ping(true);
      this.#restoreRaw?.();
      this.#restoreRaw = undefined;
      this.#rawUsed = false;
      await executor.rollback();
      if (executor.inTransaction && !executor.loss) {
        throw sqlError("TRANSACTION_OPEN", "a transaction was still open after ROLLBACK");
      }
    });
  }

  async close(): Promise<void> {
    const { link, loss, current } = this.#executor;
    if (!loss && this.#queue.idle && !this.#buffer?.open) return link.close();
    // First, or the statements in line would run once the cancel had made way for them.
    this.#executor.lost(new Error("the pool closed it"));
    this.#buffer?.reportEnd();
    // A server may work on for a client that has gone.
    if (!loss && (current || this.#buffer?.open)) await within(CANCEL_GRACE_MS, link.cancel());
    link.abort();
  }

  ref(): void {
    this.#executor.link.hold(true);
  }

  unref(): void {
    this.#executor.link.hold(false);
  }

  #checked(call: Call<unknown>, mode: Mode): Statement {
    const statement = toStatement(call.sql, this[DIALECT], call.transient);
    if (call.values) checkCount(statement, call.values);
    if (mode === "in transaction") this.#executor.guard(call.values && statement);
    return statement;
  }
}

/** The engine and the hooks know a session only by its public side. */
export function toSqlSession(session: Session): SqlSession {
  if (session instanceof SqlSession) return session;
  throw invalid("an overridden create() must return the session that super.create() gave");
}
