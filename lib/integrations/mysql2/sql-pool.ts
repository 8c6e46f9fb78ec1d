import type { MySqlLink } from "../../databases/mysql/link.js";
import { PoolError } from "../../errors.js";
import { controlOf } from "../../pool/extension.js";
import type { CreateRequest } from "../../pool/grab-options.js";
import type { StatelessGrabOptions } from "../../pool/stateless-options.js";
import type { Connection } from "../../sql/connection.js";
import { runHook } from "../../sql/session/hooks.js";
import { SqlSession } from "../../sql/session/sql-session.js";
import { SqlPool } from "../../sql/sql-pool.js";
import type { Session } from "../../sql/types.js";
import { after } from "../../support/timers.js";
import { type DropInOptions, toCount, toUrl, watch } from "../stand-in/options.js";
import { NewConnection } from "./connections/new-connection.js";
import { toDriver } from "./driver.js";
import {
  closesIdle,
  type PoolConfig,
  toIdleSeconds,
  toSqlOptions,
  TRIM_MS,
} from "./pool-config.js";

/** Calls the `connection` listeners, and gives what they return. */
type Announce = (connection: NewConnection) => unknown[];

/** The pool underneath, which follows mysql2's settings as they change. */
export class Mysql2SqlPool extends SqlPool {
  readonly #config: PoolConfig;
  readonly #hasResetMode: boolean;
  readonly #announce: Announce;
  #trimming: NodeJS.Timeout | undefined;

  constructor(config: PoolConfig, own: DropInOptions, announce: Announce) {
    super(toDriver(config), toUrl("mysql", config.connectionConfig), toSqlOptions(config, own));
    this.#config = config;
    this.#hasResetMode = own.resetMode !== undefined;
    this.#announce = announce;
    watch(config, "waitForConnections", (waits) => this.setBusyOption(waits ? "WAIT" : "NOWAIT"));
    watch(config, "connectionLimit", (limit) => {
      const max = toCount("connectionLimit", limit, 10) || Infinity;
      this.setPoolSize(max, Math.min(own.min ?? 0, max), this.getIncrConnections());
    });
    if (!closesIdle(config)) return;
    const trimSoon = (): unknown => (this.#trimming ??= after(TRIM_MS, () => this.#trim()).unref());
    this.on("release", trimSoon);
    watch(config, "maxIdle", trimSoon);
    watch(config, "idleTimeout", (ms) => this.setTimeOut(own.maxIdleTime ?? toIdleSeconds(ms)));
  }

  get resetsOnRelease(): boolean {
    return this.#config.resetOnRelease && !this.#hasResetMode;
  }

  /** How many more connections are wanted than the limit allows. Above 0, it is mysql2's queue. */
  get shortfall(): number {
    const { busy, waiting } = this.stats();
    return busy + waiting - this.getMaxConnections();
  }

  override grab(options?: StatelessGrabOptions): Promise<Connection> {
    const { queueLimit } = this.#config;
    const mayQueue = (options?.busyOption ?? this.getBusyOption()) === "WAIT";
    if (!queueLimit || !mayQueue || this.shortfall < queueLimit) return super.grab(options);
    const message = `pool "${this.getPoolName()}" has a full queue. Shed load, or raise queueLimit.`;
    return Promise.reject(new PoolError("POOL_QUEUE_FULL", message));
  }

  /** Makes a session fresh from within one of its own calls, as a borrower's `reset` asks. */
  async refresh({ executor, resettable, host, source }: SqlSession): Promise<void> {
    if (!resettable) {
      const message =
        'no reset can be trusted here: there is a proxy, an init_connect, or state from a "connection" listener';
      throw new PoolError("UNSUPPORTED", `${message}. Release the connection and get another.`);
    }
    // The hook needs a queue, and the session's own would wait for this call.
    const inner = new SqlSession(executor.link, host, {
      source: () => source,
      turnedUnfit() {},
    });
    try {
      await executor.reset();
      await runHook(inner, (it) => this.setup(it));
    } catch (error) {
      executor.drop(error);
      throw error;
    }
  }

  protected override async create(request: CreateRequest): Promise<Session> {
    const session = (await super.create(request)) as SqlSession;
    const { executor } = session;
    const link = executor.link as MySqlLink;
    const newConnection = new NewConnection(session);
    const settings = await newConnection.finish(this.#announce(newConnection));
    // A session that counts as changed here is replaced wherever another would be reset.
    executor.changed = settings === undefined;
    for (const sql of settings ?? []) link.keep(sql);
    return session;
  }

  #trim(): void {
    this.#trimming = undefined;
    controlOf<Session>(this).trimIdle(this.#config.maxIdle);
  }
}
