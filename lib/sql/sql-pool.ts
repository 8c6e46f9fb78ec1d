import type { ConnectionUrl } from "../config/connection-url.js";
import type { DatabaseType } from "../config/database-type.js";
import { PoolError } from "../errors.js";
import { controlOf } from "../pool/extension.js";
import type { CreateRequest } from "../pool/grab-options.js";
import { StatelessConnectionPool } from "../pool/stateless-connection-pool.js";
import {
  type StatelessGrabOptions,
  type StatelessPoolOptions,
  statelessRules,
} from "../pool/stateless-options.js";
import { aName, anObject, check, checkOptions, pick } from "../support/checks.js";
import { unobserved } from "../support/observer.js";
import { defineCalls } from "./calls/calls.js";
import type { HookSession, Queryable } from "./calls/queryable.js";
import { type Bound, type Call, DIALECT, type HeldWork, HOLD, RUN } from "./calls/runner.js";
import { Connection } from "./connection.js";
import type { Dialect, Driver } from "./driver.js";
import { connectionLost } from "./errors.js";
import { Listener } from "./listening/listener.js";
import type { ListenOptions, NotificationHandler, Subscription } from "./listening/subscription.js";
import {
  type ConnectionDefaults,
  type PoolQueryOptions,
  type PoolTransactionOptions,
  type SqlPoolOptions,
  sqlRules,
} from "./options.js";
import { Ambient } from "./routing/ambient.js";
import { Failover } from "./routing/failover.js";
import { Router } from "./routing/router.js";
import { DEFAULT_SILENCE_TIMEOUT_MS, SessionFactory } from "./routing/session-factory.js";
import { TaggedPool } from "./routing/tagged-pool.js";
import { Cleanup } from "./session/cleanup.js";
import { describe } from "./session/describe.js";
import { runHook } from "./session/hooks.js";
import { PoolCalls } from "./session/pool-calls.js";
import { SqlSession, toSqlSession } from "./session/sql-session.js";
import type { Source } from "./session/tracing.js";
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
  readonly #sharing: Sharing | undefined;
  readonly #listener: Listener;
  readonly #hooks: Pick<SqlPoolOptions, "setup" | "applyTag">;
  #stmtCacheSize: number;

  /** @internal */
  constructor(driver: Driver, url: ConnectionUrl, options: SqlPoolOptions = {}) {
    const {
      resetMode = "auto",
      queryTimeoutMs = Infinity,
      maxRows = 0,
      silenceTimeoutMs = DEFAULT_SILENCE_TIMEOUT_MS,
    } = checkOptions(options, sqlRules);
    const ambient = options.ambientTransactions ? new Ambient() : undefined;
    const isolate = <T>(work: () => T): T => (ambient ? ambient.outside(work) : work());
    const factory = new SessionFactory(driver, url, options, {
      moved: (to) => this.#failover.moved(to),
      turnedUnfit: (session) => this.#failover.turnedUnfit(session),
      notice: (notice) => control.events.emit("notice", notice),
      source: () => source,
      poolCalls: new PoolCalls(resetMode === "never", driver.poolCalls),
    });
    const cleanup = new Cleanup({
      resetMode,
      setup: (session) => this.setup(session),
      reset: (session) => this.reset(session),
      hasReset: () => this.#overrides("reset"),
      onReset: () => void control.cleanups.resets++,
    });
    super(factory, pick<StatelessPoolOptions>(options, statelessRules), {
      checkGrab: (given) => this.#checkGrab(given),
      createLease: (loan) => {
        const session = this.#withCacheSize(toSqlSession(loan.connection));
        session.executor.lent();
        return new Connection(loan, session, defaults);
      },
      describe: (session) =>
        session instanceof SqlSession ? describe(session.executor) : undefined,
      initialize: (session) => this.#initialize(toSqlSession(session)),
      recycle: (pooled, loan) => cleanup.recycle(toSqlSession(pooled.connection), pooled, loan),
      canWipe: (session) => toSqlSession(session).state.resettable,
      wipe: (session) => cleanup.wipe(toSqlSession(session)),
      canApplyTag: () => this.#appliesTags(),
      applyTag: (session, tag) =>
        isolate(() => runHook(toSqlSession(session), (it) => this.applyTag(it, tag))),
      advise: (error) => factory.advise(error),
      isolate,
    });

    const control = controlOf<Session>(this);
    const { name, pingTimeoutMs, hookTimeoutMs } = control.settings;
    const { observed } = control;
    const { unixSocket } = driver.defaults;
    const source: Source = { pool: name, type: driver.type, unixSocket, observed };
    const defaults: ConnectionDefaults = {
      queryTimeoutMs,
      maxRows,
      fetchSize: options.fetchSize ?? driver.defaults.fetchSize ?? 100,
      pingTimeoutMs,
      rollbackTimeoutMs: hookTimeoutMs,
    };
    const { dialect } = driver;
    // A program that limits the queue reads it too, and there a group shows as one grab.
    const shares =
      options.pipelining ?? (!!dialect.isRepeatable && options.maxWaiting === undefined);
    this.#sharing = shares
      ? new Sharing({
          // A group's grab is no one caller's. Each call in it reports a wait of its own.
          grab: (given) => unobserved(observed, () => this.grab(given)),
          control,
          dialect,
          source,
          defaults,
          sharesAll: !!options.pipelining,
          appliesTags: () => this.#appliesTags(),
          actsOnEachLease: () => resetMode === "always" || this[SEES_EACH_LEASE],
        })
      : undefined;
    this.url = url;
    this.type = driver.type;
    this.#driver = driver;
    this.#factory = factory;
    this.#failover = new Failover({
      evict: (which, reason) => {
        control.evict(which, reason);
        this.#listener.retire(which);
      },
    });
    this.#listener = new Listener({
      driver,
      control,
      isolate,
      settings: { hookTimeoutMs, pingTimeoutMs, silenceTimeoutMs },
      create: (request) => this.create(request),
      destroy: (session) => this.destroy(session),
      ping: (session) => factory.ping(session),
      isPermanent: (error) => factory.isPermanent(error),
      arrived: (session) => this.#failover.arrived(session),
    });
    this.#hooks = { setup: options.setup, applyTag: options.applyTag };
    this.#stmtCacheSize = options.stmtCacheSize ?? 100;
    this.#router = new Router({
      pool: this,
      control,
      defaults,
      ambient,
      sharing: this.#sharing,
      appliesTags: () => this.#appliesTags(),
      host: () => factory.host,
      isolate,
    });
    if (options.setup || this.#overrides("setup")) this.#needOwnSession("setup");
    if (this.#appliesTags()) this.#needOwnSession("applyTag");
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
    this.#sharing?.flush();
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

  async #initialize(session: SqlSession): Promise<void> {
    const { executor } = session;
    if (executor.loss) {
      session.emit("error", executor.loss.error);
      throw connectionLost(executor.loss.error, false);
    }
    // An overridden `create` has put in state that a reset would lose.
    if (session.state.changed) session.state.markBeyondReset();
    session.keepRaw(true);
    await runHook(this.#withCacheSize(session), (it) => this.setup(it));
    this.#failover.arrived(session);
  }

  #withCacheSize(session: SqlSession): SqlSession {
    session.executor.link.cacheSize = session.keptCacheSize ?? this.#stmtCacheSize;
    return session;
  }

  /** The pool's own login, spelt out, is no other identity. */
  #checkGrab(options: StatelessGrabOptions): StatelessGrabOptions {
    const { user, password, tag, anyTag } = check("options", options, anObject);
    if (tag || anyTag) this.#needOwnSession("a tag");
    if ((user ?? password) === undefined || !this.#factory.isOwn(user, password)) return options;
    return { ...options, user: undefined, password: undefined };
  }

  #needOwnSession(what: string): void {
    if (!this.#driver.defaults.pgbouncer) return;
    const message = `with pgbouncer=true, the state of ${what} would pass to other clients: use SET LOCAL in a transaction`;
    throw new PoolError("UNSUPPORTED", message);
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
