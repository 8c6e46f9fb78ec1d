import type { Call, CallSession } from "./calls/runner.js";
import { Connection } from "./connection.js";
import type { Link } from "./driver.js";
import type { Task } from "./session/call-queue.js";
import type { Executor } from "./session/executor.js";
import { runHook } from "./session/hooks.js";
import { type SqlSession, toSqlSession } from "./session/sql-session.js";
import { ROUTER, type SqlPool } from "./sql-pool.js";
import type { Statement } from "./text/statement.js";
import type { QueryOptions, Session, SqlValue } from "./types.js";

// All that integrations/ knows of a session.

export type { Task };

/**
 * What a call may do with its session while it has its turn. What it sends on the driver's own
 * client goes inside `watch`, which is how the pool learns what became of the session.
 */
export interface Turn<L extends Link = Link> extends Pick<
  Executor,
  | "watch"
  | "send"
  | "loss"
  | "inTransaction"
  | "failed"
  | "refuseIfFailed"
  | "failTransaction"
  | "commit"
  | "rollback"
  | "reset"
> {
  readonly link: L;
}

/** A call that a stand-in makes on the driver's own client. Both methods run in its turn. */
export interface DriverCall<T, L extends Link> {
  /** As traces show it. */
  readonly sql: string;
  /** Whether it is one read with one answer, so that it could share a connection. */
  readonly isSimpleRead?: boolean;
  /** Tells the pool what it is about to send. */
  read(link: L): Statement;
  send(turn: Turn<L>, statement: Statement, task: Task): Promise<T>;
}

/** The way to one session, whose link is an `L`. It does not check that a lease is still live. */
export class Port<L extends Link = Link> {
  static readonly #ports = new WeakMap<SqlSession, Port>();

  /** Takes a live lease, or the session that `create` gave. A session has one port. */
  static of<L extends Link = Link>(holder: Session): Port<L> {
    const session = holder instanceof Connection ? holder.session : toSqlSession(holder);
    let port = Port.#ports.get(session);
    if (port === undefined) Port.#ports.set(session, (port = new Port(session)));
    return port as Port<L>;
  }

  readonly link: L;
  readonly #session: SqlSession;

  private constructor(session: SqlSession) {
    this.#session = session;
    this.link = session.executor.link as L;
  }

  get poolName(): string {
    return this.#session.source.pool;
  }

  /** Whether a call made now would have to wait for its turn. */
  get working(): boolean {
    return this.#session.working;
  }

  get inTransaction(): boolean {
    return this.#session.executor.inTransaction;
  }

  /** Whether its transaction can only be rolled back. */
  get failed(): boolean {
    return this.#session.executor.failed;
  }

  /** Why the connection is gone. */
  get loss(): { error: unknown } | undefined {
    return this.#session.executor.loss;
  }

  /** Runs a call of the session's holder, in its turn. */
  run<T>(call: DriverCall<T, L>, limits: QueryOptions): Promise<T> {
    return this.#session.run(toCall(call), "on lease", 0, limits);
  }

  /** Runs a call that was made on the pool, and so leaves no transaction. Release afterwards. */
  runForPool<T>(call: DriverCall<T, L>, limits: QueryOptions): Promise<T> {
    return this.#session.run(toCall(call), "on pool", 0, limits);
  }

  /** Runs other work in its turn. No trace shows it. */
  enqueue<T>(work: (turn: Turn<L>) => Promise<T>, limits?: QueryOptions): Promise<T> {
    return this.#session.enqueue(() => work(turnOf(this.#session)), limits);
  }

  /** For work that has its turn: resets the session and runs `setup`, or else drops the connection. */
  async renew(setup: (session: Session) => unknown): Promise<void> {
    const session = this.#session;
    try {
      await session.executor.reset();
      // The session's own queue would wait for the work that called this.
      await runHook(session, setup, session.newQueue());
    } catch (error) {
      this.drop(error);
      throw error;
    }
  }

  onLoss(listener: (error: unknown) => void): void {
    this.#session.on("error", listener);
  }

  offLoss(listener: (error: unknown) => void): void {
    this.#session.off("error", listener);
  }

  /** Gives the connection up. */
  drop(error: unknown): void {
    this.#session.executor.drop(error);
  }
}

/** On a full pool, runs a call as any other would, if it shares a connection or may come to. */
export function share<T, L extends Link>(
  pool: SqlPool,
  call: DriverCall<T, L>,
): Promise<T> | undefined {
  const router = pool[ROUTER];
  if (!router.sharesNow || !call.isSimpleRead) return undefined;
  return router.runUnlessAlone(toCall(call));
}

/** For the `send` of a {@link Call}, which is given its session in its turn. */
export function turnOf<L extends Link = Link>(session: CallSession): Turn<L> {
  return session.executor as Turn as Turn<L>;
}

/** The driver binds them. */
const NO_VALUES: readonly SqlValue[] = [];

function toCall<T, L extends Link>(call: DriverCall<T, L>): Call<T> {
  return {
    sql: call.sql,
    values: NO_VALUES,
    read: (link) => call.read(link as L),
    send: (session, statement, _maxRows, task) => call.send(turnOf(session), statement, task),
  };
}
