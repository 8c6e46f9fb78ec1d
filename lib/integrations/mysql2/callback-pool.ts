import { EventEmitter } from "node:events";
import mysql2, { type PoolOptions, type Query } from "mysql2";
import type { Pool } from "mysql2/promise";
import type { StatelessGrabOptions } from "../../pool/stateless-options.js";
import { share } from "../../sql/port.js";
import { ignore } from "../../support/timers.js";
import { Tracer } from "../../support/tracer.js";
import { nameAs } from "../stand-in/class-name.js";
import { Newcomers } from "../stand-in/newcomers.js";
import { callBack, callEach, emitSafely, warnUnheard } from "../stand-in/user-code.js";
import {
  type Arguments,
  asExecute,
  asQuery,
  type Callback,
  Command,
  type Holder,
  isQuery,
  type Reply,
} from "./calls/command.js";
import { Borrowed } from "./connections/borrowed.js";
import type { NewConnection } from "./connections/new-connection.js";
import { toMysql2Error } from "./errors.js";
import { readOptions } from "./options.js";
import type { DropInOptions } from "./own-options.js";
import { type PoolConfig, toConfig } from "./pool-config.js";
import { PromisePool } from "./promise-pool.js";
import { Mysql2SqlPool } from "./sql-pool.js";

const connects = new Tracer<object>("mysql2:pool:connect");
const PER_CALL = ["acquire", "release", "enqueue"];
/** By the time that a call of the pool's is answered, its connection has gone back. */
const NO_HOLDER: Holder = { unheard: warnUnheard, abandon: ignore };

/** The pool in the shape of mysql2's callback pool, which its promise pool wraps as `pool.pool`. */
export class CallbackPool extends EventEmitter {
  // For `instanceof`, and for `escape`, `escapeId`, `format` and `using`, which need no insides.
  static {
    const { Pool } = mysql2 as unknown as { Pool: { prototype: object } };
    Object.setPrototypeOf(this.prototype, Pool.prototype);
    nameAs(this, "Pool");
  }

  readonly #config: PoolConfig;
  readonly #pool: Mysql2SqlPool;
  readonly #wrappers = new Map<PromiseConstructor, Pool>();
  /** This and its wrappers. Forwarding events would lose the promise of an async listener. */
  readonly #emitters: EventEmitter[] = [this];
  readonly #newcomers = new Newcomers((command: Command) => this.#run(command));
  #ended = false;

  constructor(given: string | PoolOptions, own: DropInOptions) {
    super();
    this.#config = toConfig({ ...readOptions(given), pool: this });
    this.#pool = new Mysql2SqlPool(
      this.#config,
      own,
      (connection) => this.#setUp(connection),
      () => this.#isWatched(),
    );
    this.#pool.on("wait", () => this.#notify("enqueue"));
  }

  /** A getter, so that printing the pool does not print the password. */
  get config(): PoolConfig {
    return this.#config;
  }

  get grabpool(): Mysql2SqlPool {
    return this.#pool;
  }

  // mysql2 has no statistics, so health checks and metrics read these four of its private fields.

  get _allConnections(): { length: number } {
    return { length: this.#pool.size() + this.#pool.stats().opening };
  }

  get _freeConnections(): { length: number } {
    return { length: this.#pool.stats().idle };
  }

  get _connectionQueue(): { length: number } {
    return { length: Math.max(this.#pool.shortfall, 0) };
  }

  get _closed(): boolean {
    return this.#ended;
  }

  promise(library: PromiseConstructor = Promise): Pool {
    let wrapper = this.#wrappers.get(library);
    if (wrapper === undefined) {
      wrapper = new PromisePool(this, library) as unknown as Pool;
      this.#wrappers.set(library, wrapper);
      // Its own listeners are those that forward events.
      this.#emitters.push(wrapper.removeAllListeners());
    }
    return wrapper;
  }

  /** Rejects with mysql2's errors. */
  borrow(options?: StatelessGrabOptions): Promise<Borrowed> {
    if (!connects.active) return this.#borrow(options);
    const { database, socketPath, host, port } = this.#config.connectionConfig;
    const server = { serverAddress: socketPath || host, serverPort: socketPath ? undefined : port };
    return connects.trace({ database: database || "", ...server }, () => this.#borrow(options));
  }

  getConnection(...args: [Callback] | [StatelessGrabOptions, Callback]): void {
    const [options, callback] =
      typeof args[0] === "function" ? [undefined, args[0]] : [args[0], args[1]!];
    callBack(this.borrow(options), (connection) => callback(null, connection), callback);
  }

  releaseConnection(connection: Borrowed): void {
    connection.release();
  }

  query(...args: Arguments): Query {
    return this.#submit(new Command(asQuery, ...args));
  }

  execute(...args: Arguments): Query {
    return this.#submit(new Command(asExecute, ...args));
  }

  end(callback?: (error?: unknown) => void): void {
    this.#ended = true;
    callBack(this.#pool.close(), () => callback?.(), callback ?? warnUnheard);
  }

  async #borrow(options?: StatelessGrabOptions): Promise<Borrowed> {
    try {
      const connection = new Borrowed(this.#pool, await this.#pool.grab(options), this.#released);
      this.#notify("acquire", connection);
      return connection;
    } catch (failure) {
      const error = toMysql2Error(failure);
      if (error !== failure) Error.captureStackTrace(error as Error);
      throw error;
    }
  }

  readonly #released = (connection: Borrowed): void => this.#notify("release", connection);

  async #setUp(connection: NewConnection): Promise<void> {
    const listeners = this.#listeners("connection");
    if (listeners.length === 0) return;
    await this.#newcomers.during(connection, () => {
      const results = callEach(listeners, (listener) => listener(connection));
      // An arrow function with no braces returns its query, whose `then` only throws.
      return Promise.all(results.filter((result) => !isQuery(result)));
    });
  }

  #submit(command: Command): Query {
    return command.answer(this.#newcomers.serve(command) ?? this.#run(command), NO_HOLDER);
  }

  #run(command: Command): Promise<Reply> {
    command.forPool(this.#config.connectionConfig);
    return share(this.#pool, command) ?? this.#runAlone(command);
  }

  /** Whether anything has to see each borrowing. */
  #isWatched(): boolean {
    if (connects.active) return true;
    return this.#emitters.some((emitter) => PER_CALL.some((it) => emitter.listenerCount(it) > 0));
  }

  async #runAlone(command: Command): Promise<Reply> {
    const connection = await this.borrow();
    return await connection.runAndRelease(command);
  }

  #listeners(event: string): ((...args: unknown[]) => unknown)[] {
    return this.#emitters.flatMap((emitter) =>
      emitter.rawListeners(event).map((listener) => listener.bind(emitter) as () => unknown),
    );
  }

  #notify(event: string, ...args: unknown[]): void {
    for (const emitter of this.#emitters) emitSafely(emitter, event, ...args);
  }
}
