import type { Client } from "../../databases/mysql/client.js";
import type { MySqlLink } from "../../databases/mysql/link.js";
import { PoolError } from "../../errors.js";
import { controlOf } from "../../pool/extension.js";
import type { StatelessGrabOptions } from "../../pool/stateless-options.js";
import type { Connection } from "../../sql/connection.js";
import type { Port } from "../../sql/port.js";
import { SEES_EACH_LEASE } from "../../sql/sql-pool.js";
import type { Session } from "../../sql/types.js";
import { after } from "../../support/timers.js";
import { toCount, toUrl, watch } from "../stand-in/options.js";
import { StandInSqlPool } from "../stand-in/sql-pool.js";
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
type CallListeners = (connection: NewConnection) => Promise<unknown>;

/** The pool underneath, which keeps to mysql2's settings as they change. */
export class Mysql2SqlPool extends StandInSqlPool<MySqlLink> {
  readonly #control = controlOf<Session>(this);
  readonly #config: PoolConfig;
  readonly #hasResetMode: boolean;
  readonly #isWatched: () => boolean;
  readonly #callListeners: CallListeners;
  /** Whether a connection has a `queryFormat`, which could make anything of a read. */
  #formats = false;
  #trimming: NodeJS.Timeout | undefined;

  /** @param isWatched - Whether a listener has to see each borrowing. */
  constructor(
    config: PoolConfig,
    own: DropInOptions,
    callListeners: CallListeners,
    isWatched: () => boolean,
  ) {
    super(toDriver(config), toUrl("mysql", config.connectionConfig), toSqlOptions(config, own));
    this.#config = config;
    this.#hasResetMode = own.resetMode !== undefined;
    this.#isWatched = isWatched;
    this.#callListeners = callListeners;
    watch(config, "waitForConnections", (waits) => this.setBusyOption(waits ? "WAIT" : "NOWAIT"));
    watch(config, "connectionLimit", (limit) => {
      this.resize(toCount("connectionLimit", limit, 10) || Infinity, own.min ?? 0);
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

  override grab(options?: StatelessGrabOptions): Promise<Connection> {
    const { queueLimit } = this.#config;
    const mayQueue = (options?.busyOption ?? this.getBusyOption()) === "WAIT";
    if (!queueLimit || !mayQueue || this.shortfall < queueLimit) return super.grab(options);
    const message = `pool "${this.getPoolName()}" has a full queue. Shed load, or raise queueLimit.`;
    return Promise.reject(new PoolError("POOL_QUEUE_FULL", message));
  }

  /** Makes a session fresh from within one of its own calls, as a borrower's `reset` asks. */
  async renew(port: Port): Promise<void> {
    if (!port.link.state.resettable) {
      const message =
        'no reset can be trusted here: there is a proxy, an init_connect, or state from a "connection" listener';
      throw new PoolError("UNSUPPORTED", `${message}. Release the connection and get another.`);
    }
    await port.renew((session) => this.setup(session));
  }

  protected async runListeners(port: Port<MySqlLink>): Promise<void> {
    const connection = new NewConnection(port);
    await connection.finish(this.#callListeners(connection));
    this.#formats ||= !!(port.link.raw as Client).config.queryFormat;
  }

  #trim(): void {
    this.#trimming = undefined;
    this.#control.trimIdle(this.#config.maxIdle);
  }
}
