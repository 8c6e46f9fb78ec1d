import { EventEmitter } from "node:events";
import mysql2, {
  type ConnectionOptions,
  type PrepareStatementInfo,
  type Query,
  type QueryOptions,
} from "mysql2";
import { call, type Client } from "../../../databases/mysql/client.js";
import { attach } from "../../../databases/mysql/internals.js";
import type { MySqlLink } from "../../../databases/mysql/link.js";
import { PoolError } from "../../../errors.js";
import type { Port, Turn } from "../../../sql/port.js";
import { HARMLESS, OPAQUE } from "../../../sql/text/statement.js";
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
import { sendRaw } from "../calls/send.js";
import { toFatalError, toMysql2Error } from "../errors.js";
import { toPromiseConnection } from "./promise-connection.js";

type Work<T> = (turn: Turn<MySqlLink>) => Promise<T>;

/**
 * A session in the shape of mysql2's callback connection, for as long as its holder may use it.
 * Every call takes its turn and goes through the port, so the pool knows all that has happened.
 */
export abstract class SessionView extends EventEmitter {
  // For `instanceof`. Every inherited method that would reach the server ends in `addCommand`.
  static {
    const { PoolConnection } = mysql2 as unknown as { PoolConnection: { prototype: object } };
    Object.setPrototypeOf(this.prototype, PoolConnection.prototype);
  }

  readonly #port: Port<MySqlLink>;
  readonly #client: Client;

  constructor(port: Port<MySqlLink>) {
    super();
    this.#port = port;
    this.#client = port.link.raw as Client;
  }

  abstract tag: string;
  abstract release(): void;
  abstract destroy(): void;
  /** Whether the holder's time is not yet over. */
  protected abstract get live(): boolean;
  /** Comes before each call, and throws once that time is over. */
  protected abstract admit(): void;
  /** Runs `command` in its turn. */
  protected abstract run(command: Command): Promise<Reply>;
  /** Keeps the session from serving anyone after this holder. */
  protected abstract retire(): void;
  /** Gives a fresh session, for work that has its turn. */
  protected abstract renew(turn: Turn): Promise<void>;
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
    this.#call(callback, (turn) => turn.watch(HARMLESS, () => turn.link.ping()));
  }

  reset(callback?: Callback): void {
    if (this.live) this.tag = "";
    this.#call(callback, async (turn) => {
      await turn.rollback();
      await this.renew(turn);
    });
  }

  changeUser(options: ConnectionOptions | Callback, callback?: Callback): void {
    if (typeof options === "function") return this.changeUser({}, options);
    const login = { ...options };
    // No reset leads back to the pool's own login.
    if (this.live) this.retire();
    this.#call(callback, async (turn) => {
      await turn.rollback();
      await sendRaw(turn, OPAQUE, () => call((done) => this.#client.changeUser(login, done)));
    });
  }

  /** Counts as a change of state, so that the reset frees what its borrower does not close. */
  prepare(given: string | QueryOptions, callback?: Callback): void {
    const options = typeof given === "string" ? { sql: given } : { ...given, sql: given.sql };
    this.#call(callback, async (turn) => {
      const prepared = await sendRaw(turn, HARMLESS.with({ changesState: true }), () =>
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

  /** For a call that may have to wait, while its caller reuses the values. */
  protected readValues(command: Command): void {
    if (this.live && (this.#port.working || this.#port.failed)) command.readValues(this.#client);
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
      abandon: (error) => this.live && this.#port.drop(error),
    });
  }

  #call(callback: Callback | undefined, work: Work<unknown>): void {
    callBack(
      this.#enqueue(work),
      (result) => callback?.(null, result),
      (error) => (callback ? callback(toMysql2Error(error)) : this.unheard(error)),
    );
  }

  #whenFree(close: () => unknown): void {
    detach(
      this.#enqueue((turn) => sendRaw(turn, HARMLESS, () => Promise.resolve(void close()))),
      ignore,
    );
  }

  async #enqueue<T>(work: Work<T>): Promise<T> {
    this.admit();
    return await this.#port.enqueue(work, { timeoutMs: this.timeoutMs });
  }
}
