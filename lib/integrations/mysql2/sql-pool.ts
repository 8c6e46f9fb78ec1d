import type { Client } from "../../databases/mysql/client.js";
import type { MySqlLink } from "../../databases/mysql/link.js";
import { PoolError } from "../../errors.js";
import { controlOf } from "../../pool/extension.js";
import type { CreateRequest } from "../../pool/grab-options.js";
import type { StatelessGrabOptions } from "../../pool/stateless-options.js";
import type { Connection } from "../../sql/connection.js";
import { runHook } from "../../sql/session/hooks.js";
import { SqlSession } from "../../sql/session/sql-session.js";
import { ROUTER, SEES_EACH_LEASE, SqlPool } from "../../sql/sql-pool.js";
import type { Session } from "../../sql/types.js";
import { after } from "../../support/timers.js";
import { toCount, toUrl, watch } from "../stand-in/options.js";
import type { Command, Reply } from "./calls/command.js";
import { sendForPool } from "./calls/send.js";
import { NewConnection } from "./connections/new-connection.js";
import { toDriver } from "./driver.js";
import type { DropInOptions } from "./own-options.js";
import {
  closesIdle,
  type PoolConfig,
  toIdleSeconds,
  toSqlOptions,
  TRIM_MS,
} from "./pool-config.js";

/** Calls the `connection` listeners, and waits for them. */
type Announce = (connection: NewConnection) => Promise<unknown>;

/** The pool underneath, which follows mysql2's settings as they change. */
export class Mysql2SqlPool extends SqlPool {
  readonly #control = controlOf<Session>(this);
  readonly #config: PoolConfig;
  readonly #hasResetMode: boolean;
  readonly #isWatched: () => boolean;
  readonly #announce: Announce;
  /** Whether a connection has a `queryFormat`, which could make anything of a read. */
  #formats = false;
  #trimming: NodeJS.Timeout | undefined;

  /** @param isWatched - Whether a listener has to see each borrowing. */
  constructor(
    config: PoolConfig,
    own: DropInOptions,
    announce: Announce,
    isWatched: () => boolean,
  ) {
    super(toDriver(config), toUrl("mysql", config.connectionConfig), toSqlOptions(config, own));
    this.#config = config;
    this.#hasResetMode = own.resetMode !== undefined;
    this.#isWatched = isWatched;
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
    return busy + waiting + this.#control.waiters.sharing - this.getMaxConnections();
  }

  override get [SEES_EACH_LEASE](): boolean {
    return (
      this.#config.queueLimit > 0 || this.resetsOnRelease || this.#formats || this.#isWatched()
    );
  }

  /** On a full pool, runs a call as any SqlPool does, if it shares a connection or may come to. */
  share(command: Command): Promise<Reply> | undefined {
    if (!this[ROUTER].shares || !this.#control.saturated) return undefined;
    const config = this.#config.connectionConfig;
    return this[ROUTER].runUnlessAlone({
      sql: command.sql,
      values: [],
      checksItself: true,
      exclusive: !command.isSimpleRead,
      send: (session) => sendForPool(session, command, config),
    });
  }

  override grab(options?: StatelessGrabOptions): Promise<Connection> {
    const { queueLimit } = this.#config;
    const mayQueue = (options?.busyOption ?? this.getBusyOption()) === "WAIT";
    if (!queueLimit || !mayQueue || this.shortfall < queueLimit) return super.grab(options);
    const message = `pool "${this.getPoolName()}" has a full queue. Shed load, or raise queueLimit.`;
    return Promise.reject(new PoolError("POOL_QUEUE_FULL", message));
  }

  /** Makes a session fresh from within one of its own calls, as a borrower's `reset` asks. */
  async refresh({ executor, state, host, source, poolCalls }: SqlSession): Promise<void> {
    if (!state.resettable) {
      const message =
        'no reset can be trusted here: there is a proxy, an init_connect, or state from a "connection" listener';
      throw new PoolError("UNSUPPORTED", `${message}. Release the connection and get another.`);
    }
    // The hook needs a queue, and the session's own would wait for this call.
    const inner = new SqlSession(executor.link, host, {
      poolCalls,
      source: () => source,
      refusedWork() {},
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
    if (settings === undefined) link.state.markBeyondReset();
    link.state.accept();
    for (const sql of settings ?? []) link.keep(sql);
    this.#formats ||= !!(link.raw as Client).config.queryFormat;
    return session;
  }

  #trim(): void {
    this.#trimming = undefined;
    this.#control.trimIdle(this.#config.maxIdle);
  }
}
