import { EventEmitter } from "node:events";
import mysql2, {
  type ConnectionOptions,
  type PrepareStatementInfo,
  type Query,
  type QueryOptions,
} from "mysql2";
import { call, type Client } from "../../../databases/mysql/client.js";
import { attach } from "../../../databases/mysql/internals.js";
import type { OnSent } from "../../../databases/mysql/sender.js";
import { PoolError } from "../../../errors.js";
import type { Executor } from "../../../sql/session/executor.js";
import type { SqlSession } from "../../../sql/session/sql-session.js";
import { HARMLESS, OPAQUE, type Statement } from "../../../sql/text/statement.js";
import { detach } from "../../../support/detach.js";
import { ignore } from "../../../support/timers.js";
import { callBack, emitSafely, warnUnheard } from "../../stand-in/user-code.js";
import {
  type Arguments,
  asExecute,
  asQuery,
  type Callback,
  Command,
  type Reply,
  type Start,
} from "../calls/command.js";
import { send } from "../calls/send.js";
import { toFatalError, toMysql2Error } from "../errors.js";
import { toPromiseConnection } from "./promise-connection.js";

/**
 * A session in the shape of mysql2's callback connection, for as long as its holder may use it.
 * Every call takes its turn and goes through the executor, which so knows all that has happened.
 */
export abstract class SessionView extends EventEmitter {
  // For `instanceof`. Every inherited method that would reach the server ends in `addCommand`.
  static {
    const { PoolConnection } = mysql2 as unknown as { PoolConnection: { prototype: object } };
    Object.setPrototypeOf(this.prototype, PoolConnection.prototype);
  }

  readonly #session: SqlSession;
  readonly #client: Client;

  constructor(session: SqlSession) {
    super();
    this.#session = session;
    this.#client = session.executor.link.raw as Client;
  }

  abstract tag: string;
  abstract release(): void;
  abstract destroy(): void;
  /** Whether the holder's time is not yet over. */
  protected abstract get live(): boolean;
  /** Throws once it is. */
  protected abstract refuseIfEnded(): void;
  /** Keeps the session from serving anyone after this holder. */
  protected abstract retire(): void;
  /** Gives a fresh session, from within a queued call. */
  protected abstract refresh(): Promise<void>;
  /** The time limit of a statement that names none. */
  protected abstract get timeoutMs(): number | undefined;

  get config(): ConnectionOptions {
    return this.#client.config;
  }

  get threadId(): number {
    return this.#client.threadId;
  }

  get connectionId(): number {
    return this.threadId;
  }

  get authorized(): boolean {
    return this.#client.authorized;
  }

  get state(): string {
    return this.live ? this.#client.state : "disconnected";
  }

  promise(library?: PromiseConstructor): unknown {
    return toPromiseConnection(this, library);
  }

  addCommand(): never {
    const message = "a pooled connection takes no binlog stream or raw command";
    throw new PoolError("UNSUPPORTED", `${message}. Use createConnection().`);
  }

  query(...args: Arguments): Query {
    return this.#submit(new Command(asQuery, ...args));
  }

  execute(...args: Arguments): Query {
    return this.#submit(new Command(asExecute, ...args));
  }

  beginTransaction(callback?: Callback): Query {
    return this.query("START TRANSACTION", callback);
  }

  commit(callback?: Callback): Query {
    return this.query("COMMIT", callback);
  }

  rollback(callback?: Callback): Query {
    return this.query("ROLLBACK", callback);
  }

  connect(callback?: Callback): void {
    this.#call(callback, () => Promise.resolve(this));
  }

  ping(callback?: Callback): void {
    this.#call(callback, (executor) => executor.watch(HARMLESS, () => executor.link.ping()));
  }

  reset(callback?: Callback): void {
    if (this.live) this.tag = "";
    this.#call(callback, async (executor) => {
      await executor.rollback();
      await this.refresh();
    });
  }

  changeUser(options: ConnectionOptions | Callback, callback?: Callback): void {
    if (typeof options === "function") return this.changeUser({}, options);
    const login = { ...options };
    // No reset leads back to the pool's own login.
    if (this.live) this.retire();
    this.#call(callback, async (executor) => {
      await executor.rollback();
      await this.#send(OPAQUE, () => call((done) => this.#client.changeUser(login, done)));
    });
  }

  /** Counts as a change of state, so that the reset frees what its borrower does not close. */
  prepare(given: string | QueryOptions, callback?: Callback): void {
    const options = typeof given === "string" ? { sql: given } : { ...given, sql: given.sql };
    this.#call(callback, async () => {
      const prepared = await this.#send(HARMLESS.with({ changesState: true }), () =>
        call<PrepareStatementInfo>((done) => this.#client.prepare(options as never, done)),
      );
      const start: Start = (_client, given, values = (given as QueryOptions).values, done) =>
        prepared.execute(values ?? [], done);
      return {
        ...attach({ ...prepared }, this),
        execute: (values?: unknown, done?: Callback) =>
          this.#submit(new Command(start, options.sql, values, done)),
        close: () => this.#whenFree(() => prepared.close()),
      };
    });
  }

  unprepare(sql: string | QueryOptions): void {
    this.#whenFree(() => this.#client.unprepare(sql as string));
  }

  end(callback?: () => void): void {
    if (this.live && this.config.gracefulEnd) this.retire();
    this.release();
    callback?.();
  }

  close(): void {
    this.destroy();
  }

  pause(): void {
    if (this.live) this.#client.pause();
  }

  resume(): void {
    if (this.live) this.#client.resume();
  }

  escape(value: unknown): string {
    return this.#client.escape(value);
  }

  format(sql: string, values?: unknown): string {
    return this.#client.format(sql, values);
  }

  /** Runs `command` in its turn. `around` may add to it in that turn. */
  run(command: Command, around = justSend): Promise<Reply> {
    try {
      if (this.live && (this.#session.working || this.#session.executor.failed)) {
        command.readValues(this.#client);
      }
    } catch (error) {
      return Promise.reject(error);
    }
    return this.enqueue(
      (executor) => {
        const statement = command.statement(this.#client, executor.link.dialect);
        return around(statement, () => {
          const go = (): Promise<Reply> =>
            this.#send(statement, (onSent) => command.send(this.#client, onSent));
          return executor.failed ? leaveFailure(executor, statement).then(go) : go();
        });
      },
      command.timeoutMs,
      command.sql,
    );
  }

  protected enqueue<T>(
    work: (executor: Executor) => Promise<T>,
    timeoutMs?: number,
    sql?: string,
  ): Promise<T> {
    try {
      this.refuseIfEnded();
    } catch (error) {
      return Promise.reject(error);
    }
    const session = this.#session;
    const queued = (): Promise<T> => work(session.executor);
    const limits = { timeoutMs: timeoutMs ?? this.timeoutMs };
    return sql === undefined
      ? session.enqueue(queued, limits)
      : session.enqueueTraced(sql, queued, limits);
  }

  /** Passes on the loss of the connection. Unlike mysql2's, it needs no listener. */
  protected reportLoss(error: unknown): void {
    emitSafely(this, "end");
    emitSafely(this, "error", toFatalError(error));
  }

  /** For a call that failed with no callback and no listener. */
  protected unheard(error: unknown): void {
    warnUnheard(error);
  }

  #submit(command: Command): Query {
    return command.answer(this.run(command), {
      unheard: (error) => this.unheard(error),
      // As mysql2 does, which also frees its place in the pool.
      abandon: (error) => this.live && this.#session.executor.drop(error),
    });
  }

  #call(callback: Callback | undefined, work: (executor: Executor) => Promise<unknown>): void {
    callBack(
      this.enqueue(work),
      (result) => callback?.(null, result),
      (error) => (callback ? callback(toMysql2Error(error)) : this.unheard(error)),
    );
  }

  #whenFree(close: () => unknown): void {
    detach(
      this.enqueue(() => this.#send(HARMLESS, () => Promise.resolve(void close()))),
      ignore,
    );
  }

  #send<T>(statement: Statement, work: (onSent: OnSent) => Promise<T>): Promise<T> {
    return send(this.#session.executor, statement, work);
  }
}

function justSend(_statement: Statement, go: () => Promise<Reply>): Promise<Reply> {
  return go();
}

/** Rejects unless the statement is a way out of a failed transaction. Each may be sent twice. */
async function leaveFailure(executor: Executor, statement: Statement): Promise<void> {
  // Retry loops often begin again with no ROLLBACK, which the server has already done.
  if (statement.kind === "begin" && executor.link.transaction === "none") await executor.rollback();
  else await executor.send(statement, []);
}
