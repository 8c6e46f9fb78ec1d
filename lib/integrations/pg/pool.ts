import type { EventEmitter } from "node:events";
import pg from "pg";
import type { StatelessGrabOptions } from "../../pool/stateless-options.js";
import { ignore } from "../../support/timers.js";
import { Newcomers } from "../stand-in/newcomers.js";
import type { DropInOptions } from "../stand-in/options.js";
import { callBack, callEach, emitSafely } from "../stand-in/user-code.js";
import type { Borrowed } from "./clients/borrowed.js";
import { answer } from "./clients/client-view.js";
import type { NewClient } from "./clients/new-client.js";
import { type Arguments, type Callback, Command } from "./command.js";
import { toPgError } from "./errors.js";
import type { PoolSettings } from "./options.js";
import { PgSqlPool } from "./sql-pool.js";

type ConnectCallback = (error: unknown, client?: Borrowed, release?: () => void) => void;

/** pg's own class reads the options, and is what libraries know a pool by. It never has a client. */
const PgPool = pg.Pool as unknown as new (
  config?: pg.PoolConfig,
) => EventEmitter & PoolSettings & { ending: boolean; ended: boolean };

/** The pool in the shape of pg's. */
export class Pool extends PgPool {
  readonly #pool: PgSqlPool;
  readonly #newcomers = new Newcomers((command: Command) => this.#runAlone(command));

  constructor(config?: pg.PoolConfig, own: DropInOptions = {}) {
    super(config);
    this.#pool = new PgSqlPool(
      {
        settings: this,
        setUp: (client) => this.#setUp(client),
        notify: (event, ...args) => emitSafely(this, event, ...args),
      },
      own,
    );
  }

  get grabpool(): PgSqlPool {
    return this.#pool;
  }

  get totalCount(): number {
    const { open, opening } = this.#pool.stats();
    return open + opening;
  }

  get idleCount(): number {
    const { idle, preparing, opening, waiting } = this.#pool.stats();
    return idle + Math.max(preparing - Math.max(waiting - opening, 0), 0);
  }

  /** As on pg's pool, a caller whose connection is on its way does not count. */
  get waitingCount(): number {
    const { preparing, opening, waiting } = this.#pool.stats();
    return Math.max(waiting - opening - preparing, 0);
  }

  connect(given?: StatelessGrabOptions | ConnectCallback, callback?: ConnectCallback): unknown {
    if (typeof given === "function") [given, callback] = [undefined, given];
    const borrowing = this.#borrow(given);
    if (typeof callback !== "function") return answer(borrowing, undefined, this.Promise);
    callBack(
      borrowing,
      (client) => callback(undefined, client, client.release),
      (error) => callback(toPgError(error), undefined, ignore),
    );
  }

  query(...[query, values, callback]: Arguments): unknown {
    if (typeof query === "function") {
      const message = "Passing a function as the first parameter to pool.query is not supported";
      return this.#answer(Promise.reject(new Error(message)), query);
    }
    if (typeof values === "function") [values, callback] = [undefined, values as Callback];
    return this.#answer(this.#run(query, values), callback);
  }

  end(callback?: Callback): unknown {
    return this.#answer(this.#end(), callback);
  }

  async #end(): Promise<void> {
    if (this.ending) throw new Error("Called end on pool more than once");
    this.ending = true;
    await this.#pool.close();
    this.ended = true;
  }

  async #borrow(options?: StatelessGrabOptions): Promise<Borrowed> {
    return this.#pool.lend(await this.#pool.grab(options));
  }

  #run(query: Arguments[0], values: unknown): Promise<unknown> {
    try {
      const command = new Command(query, values);
      return this.#newcomers.serve(command) ?? this.#runAlone(command);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  async #runAlone(command: Command): Promise<unknown> {
    // A subclass or a tracer that has replaced `connect` expects to see every borrowing.
    const client =
      this.connect === Pool.prototype.connect
        ? this.#pool.lend(await this.#pool.grab())
        : await new Promise<Borrowed>((resolve, reject) =>
            this.connect((error, lent) => (error ? reject(error) : resolve(lent!))),
          );
    return await client.runAndRelease(command);
  }

  /** The callbacks of pg's pool get `undefined` for no error, and those of its client `null`. */
  #answer(outcome: Promise<unknown>, callback: Callback | undefined): unknown {
    const adapted: Callback | undefined =
      callback && ((error, result) => callback(error ?? undefined, result));
    return answer(outcome, adapted, this.Promise);
  }

  async #setUp(client: NewClient): Promise<void> {
    const { onConnect, verify } = this.options;
    if (!onConnect && !verify && this.listenerCount("connect") === 0) return;
    await this.#newcomers.during(client, () => this.#runHooks(client));
  }

  async #runHooks(client: NewClient): Promise<void> {
    const { onConnect, verify } = this.options;
    const given = client as unknown as pg.PoolClient;
    await (onConnect?.call(this.options, given) as unknown);
    await Promise.all(callEach(this.rawListeners("connect"), (it) => it.call(this, client)));
    if (!verify) return;
    await new Promise<void>((resolve, reject) =>
      verify(given, (error) => (error ? reject(error) : resolve())),
    );
  }
}
