import type { ConnectionUrl } from "../config/connection-url.js";
import type { DatabaseType } from "../config/database-type.js";
import { controlOf } from "../pool/extension.js";
import type { CreateRequest } from "../pool/grab-options.js";
import { StatelessConnectionPool } from "../pool/stateless-connection-pool.js";
import { type StatelessPoolOptions, statelessRules } from "../pool/stateless-options.js";
import { aName, check, checkOptions, pick } from "../support/checks.js";
import { unobserved } from "../support/observer.js";
import { defineCalls } from "./calls/calls.js";
import type { HookSession, Queryable } from "./calls/queryable.js";
import type { Bound } from "./values/parameters.js";
import { type Call, DIALECT, type HeldWork, HOLD, RUN } from "./calls/runner.js";
import { Connection } from "./connection.js";
import type { Dialect, Driver, Host } from "./driver.js";
import { Listener } from "./listening/listener.js";
import type { ListenOptions, NotificationHandler, Subscription } from "./listening/subscription.js";
import {
  type ConnectionDefaults,
  type PoolQueryOptions,
  type PoolTransactionOptions,
  type SqlPoolOptions,
  sqlRules,
  toDefaults,
} from "./options.js";
import { Ambient } from "./routing/ambient.js";
import { Failover } from "./routing/failover.js";
import { Router } from "./routing/router.js";
import { DEFAULT_SILENCE_TIMEOUT_MS, SessionFactory } from "./routing/session-factory.js";
import { TaggedPool } from "./routing/tagged-pool.js";
import { needOwnSession, sessionPolicy } from "./session-policy.js";
import { type Source, sourceOf } from "./session/tracing.js";
import { Sharing } from "./sharing/sharing.js";
import type { Session } from "./types.js";

/** @internal */
export const ROUTER = Symbol("router");
/** @internal */
export const SEES_EACH_LEASE = Symbol("sees each lease");

/**
 * A pool of database sessions, with one SQL interface for every database. Make one with
 * {@link createPool}, or subclass the pool of your database. A call on the pool itself grabs a
 * connection, and releases it afterwards.
 *
 * @typeParam Raw - The driver's own object, as `connection.raw` gives it.
 */
export abstract class SqlPool<Raw = unknown> extends StatelessConnectionPool<
  Session,
  Connection<Raw>
> {
  /** Where it connects to. Safe to log. */
  readonly url: ConnectionUrl;
  /** Which database that is. */
  readonly type: DatabaseType;
  readonly #driver: Driver;
  readonly #factory: SessionFactory;
  readonly #failover: Failover;
  readonly #router: Router;
  readonly #listener: Listener;
  readonly #hooks: Pick<SqlPoolOptions, "setup" | "applyTag">;
  #stmtCacheSize: number;

  /** @internal */
  constructor(driver: Driver, url: ConnectionUrl, options: SqlPoolOptions = {}) {
    checkOptions(options, sqlRules);
    const ambient = new Ambient(!!options.ambientTransactions);
    const factory = new SessionFactory(driver, url, options, {
      moved: (to) => this.#failover.moved(to),
      refusedWork: (session) => this.#failover.refusedWork(session),
      notice: (notice) => control.events.emit("notice", notice),
      source: () => source,
    });
    const policy = sessionPolicy({
      driver,
      factory,
      isolate: ambient.outside,
      resetMode: options.resetMode ?? "auto",
      stmtCacheSize: () => this.#stmtCacheSize,
      lend: (loan, session) => new Connection(loan, session, defaults),
      arrived: (session) => this.#failover.arrived(session),
      setup: async (session) => {
        if (driver.setup) await driver.setup(session);
        await this.setup(session);
      },
      appliesTags: () => this.#appliesTags(),
      applyTag: (session, tag) => this.applyTag(session, tag),
      hasReset: () => this.#overrides("reset"),
      reset: (session) => this.reset(session),
      onReset: () => void control.cleanups.resets++,
    });
    super(factory, pick<StatelessPoolOptions>(options, statelessRules), policy);

    const control = controlOf<Session>(this);
    const source = sourceOf(driver, control);
    const defaults = toDefaults(options, driver.defaults.fetchSize, control.settings);
    this.url = url;
    this.type = driver.type;
    this.#driver = driver;
    this.#factory = factory;
    this.#hooks = { setup: options.setup, applyTag: options.applyTag };
    this.#stmtCacheSize = options.stmtCacheSize ?? 100;
    this.#failover = new Failover((which) => this.#retire(which));
    this.#listener = this.#makeListener(options, ambient);
    this.#router = this.#makeRouter(options, ambient, defaults, source);
    if (options.setup || this.#overrides("setup")) needOwnSession(driver, "setup");
    if (this.#appliesTags()) needOwnSession(driver, "applyTag");
  }

  /**
   * Opens a session. An override may change the request, and run statements on what `super.create`
   * gives. A session that it has changed is replaced wherever another would be reset.
   */
  protected override create(request: CreateRequest): Promise<Session> {
    return this.#factory.create(request);
  }

  /** Runs on each new session, and again after each reset. By default, the `setup` option. */
  protected async setup(session: Session): Promise<void> {
    await this.#hooks.setup?.(session as HookSession);
  }

  /** Gives a fresh session the state that `tag` names. By default, the `applyTag` option. */
  protected override async applyTag(session: Session, tag: string): Promise<void> {
    await this.#hooks.applyTag?.(session as HookSession, tag);
  }

  /** Clean-up of your own, after the pool's, on release without a tag. By default, nothing. */
  protected override reset(_session: Session): void | Promise<void> {}

  /** Grabs, runs `work` in a transaction, and releases. It commits unless `work` throws. */
  transaction<T>(
    work: (tx: Connection<Raw>) => T | Promise<T>,
    options: PoolTransactionOptions = {},
  ): Promise<T> {
    return this.#router.transaction(work as (tx: Connection) => T, options);
  }

  /** This pool, with `tag` on every call. It needs `applyTag`, and is cheap to make for each request. */
  withTag(tag: string): Queryable<Omit<PoolQueryOptions, "tag">> {
    this.#router.checkTag(check("tag", tag, aName));
    return new TaggedPool(this, tag) as TaggedPool & Queryable;
  }

  /**
   * Calls `handler` for each `NOTIFY` on `channel`, and resolves once PostgreSQL is listening. All
   * channels share one connection beyond `max`, which comes back by itself after a loss.
   */
  listen(
    channel: string,
    handler: NotificationHandler,
    options: ListenOptions = {},
  ): Promise<Subscription> {
    return this.#listener.listen(channel, handler, options);
  }

  /** Replaces every connection: idle ones and the listening one now, borrowed ones on release. */
  override retireAll(): void {
    super.retireAll();
    this.#listener.retire(() => true);
  }

  /**
   * Ends all subscriptions, refuses new grabs, serves those already waiting, waits `graceMs` for
   * leases, and then destroys what is left. Resolves when everything is closed.
   */
  override async close(options?: { graceMs?: number }): Promise<void> {
    this.#router.flush();
    await Promise.all([super.close(options), controlOf(this).closing && this.#listener.close()]);
  }

  /** How many prepared statements each connection keeps. */
  getStmtCacheSize(): number {
    return this.#stmtCacheSize;
  }

  /** Sets that number, for later leases. 0 turns the cache off. */
  setStmtCacheSize(statements: number): void {
    this.#stmtCacheSize = check("stmtCacheSize", statements, sqlRules.stmtCacheSize);
  }

  /**
   * Whether a subclass acts on every borrowing, so that no calls may share one.
   *
   * @internal
   */
  get [SEES_EACH_LEASE](): boolean {
    const plain = SqlPool.prototype;
    return this.grab !== plain.grab || this.release !== plain.release || this.reset !== plain.reset;
  }

  /** @internal */
  get [ROUTER](): Router {
    return this.#router;
  }

  /** @internal */
  get [DIALECT](): Dialect {
    return this.#driver.dialect;
  }

  /** @internal */
  [RUN]<T>(call: Call<T>, options?: PoolQueryOptions): Promise<T> {
    return this.#router.run(call, options);
  }

  /** @internal */
  [HOLD](bound: Bound, work: HeldWork, options?: PoolQueryOptions): Promise<void> {
    return this.#router.hold(bound, work, options);
  }

  #makeRouter(
    options: SqlPoolOptions,
    ambient: Ambient,
    defaults: ConnectionDefaults,
    source: Source,
  ): Router {
    const { dialect } = this.#driver;
    const control = controlOf<Session>(this);
    const appliesTags = (): boolean => this.#appliesTags();
    const resetsAlways = options.resetMode === "always";
    // A program that limits the queue reads it too, and there a group shows as one grab.
    const shares =
      options.pipelining ?? (!!dialect.text.isRepeatable && options.maxWaiting === undefined);
    const sharing = shares
      ? new Sharing({
          // A group's grab is no one caller's. Each call in it reports a wait of its own.
          grab: (given) => unobserved(control.observed, () => this.grab(given)),
          control,
          dialect,
          source,
          defaults,
          sharesAll: !!options.pipelining,
          appliesTags,
          actsOnEachLease: () => resetsAlways || this[SEES_EACH_LEASE],
        })
      : undefined;
    const host = (): Host | undefined => this.#factory.host;
    return new Router({ pool: this, control, defaults, ambient, sharing, appliesTags, host });
  }

  #makeListener(options: SqlPoolOptions, { outside: isolate }: Ambient): Listener {
    const [driver, factory, control] = [this.#driver, this.#factory, controlOf<Session>(this)];
    const { silenceTimeoutMs = DEFAULT_SILENCE_TIMEOUT_MS } = options;
    return new Listener({
      driver,
      control,
      isolate,
      silenceTimeoutMs,
      create: (request) => this.create(request),
      destroy: (session) => this.destroy(session),
      ping: (session) => factory.ping(session),
      isPermanent: (error) => factory.isPermanent(error),
      arrived: (session) => this.#failover.arrived(session),
    });
  }

  #retire(which: (session: Session) => boolean): void {
    controlOf<Session>(this).evict(which, "retired");
    this.#listener.retire(which);
  }

  #appliesTags(): boolean {
    return this.#hooks.applyTag !== undefined || this.#overrides("applyTag");
  }

  /** Asked each time, since an override may be a field, which comes after this constructor. */
  #overrides(hook: "reset" | "setup" | "applyTag"): boolean {
    return this[hook] !== SqlPool.prototype[hook];
  }

  static {
    defineCalls(this);
  }
}

/** @hidden */
// eslint-disable-next-line @typescript-eslint/no-unused-vars -- It must match the class.
export interface SqlPool<Raw> extends Queryable<PoolQueryOptions> {}
