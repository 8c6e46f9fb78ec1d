import { PoolError } from "../errors.js";
import { anObject, aString, check, checkOptions, invalid, oneOf, pick } from "../support/checks.js";
import { clock } from "../support/clock.js";
import { isPromise } from "../support/timers.js";
import { ConnectionPool } from "./connection-pool.js";
import { BusyOption, DestroyMode, PoolType } from "./constants.js";
import { ENGINE } from "./engine/engine.js";
import type { Policy, Pooled } from "./engine/policy.js";
import { Lease, type Loan, loanOf } from "./lease.js";
import type { CreateRequest } from "./grab-options.js";
import { type PoolOptions, poolRules } from "./options.js";
import {
  checkFactory,
  checkSize,
  DEFAULT_MAX,
  type ConnectionFactory,
  isFactory,
  type StatelessGrabOptions,
  statelessGrabRules,
  type StatelessPoolOptions,
  statelessRules,
} from "./stateless-options.js";

/** A hook's result matters only as something to wait for. */
type Done = void | Promise<void>;

/**
 * A pool with a size, busy options, tags and identities, after OCCI's class of the same name. Its
 * hooks come from a subclass, or from a factory.
 *
 * ```ts
 * class CachePool extends StatelessConnectionPool<Socket> {
 *   protected override create() { return connect(6379); }
 *   protected override destroy(socket: Socket) { socket.destroy(); }
 * }
 * const pool = new CachePool({ max: 10 });
 * ```
 */
export class StatelessConnectionPool<C, L extends Lease<C> = Lease<C>> extends ConnectionPool<
  C,
  L
> {
  readonly #factory: Partial<ConnectionFactory<C>>;
  readonly #heterogeneous: boolean;
  #maxIdleTime: number;

  /** For a subclass that overrides `create` and `destroy`. */
  constructor(options?: StatelessPoolOptions);
  /** Checks the options. Nothing is opened until {@link start} or the first grab. */
  constructor(factory: ConnectionFactory<C>, options?: StatelessPoolOptions);
  /** @internal */
  constructor(
    factory: ConnectionFactory<C>,
    options: StatelessPoolOptions,
    policy: Partial<Policy<C>>,
  );
  constructor(
    first?: ConnectionFactory<C> | StatelessPoolOptions,
    second?: StatelessPoolOptions,
    policy: Partial<Policy<C>> = {},
  ) {
    const hasFactory =
      new.target === StatelessConnectionPool || second !== undefined || isFactory(first);
    const factory = hasFactory ? checkFactory(first as ConnectionFactory<C>) : {};
    const [options = {}] = [hasFactory ? second : (first as StatelessPoolOptions | undefined)];
    checkOptions(options, statelessRules);
    super(pick<PoolOptions>(options, poolRules), {
      lacks: (hook) => !this.#has(hook),
      recycle: (pooled, loan) => this.#recycle(pooled, loan),
      canWipe: () => this.#has("reset"),
      canApplyTag: () => this.#has("applyTag"),
      applyTag: (connection, tag) => this.applyTag(connection, tag),
      ...policy,
      checkGrab: (given) => this.#checkGrab(policy.checkGrab?.(given) ?? given),
    });
    const {
      min = 0,
      max = DEFAULT_MAX,
      incr = 1,
      forceGetMax = Infinity,
      tagAffinity,
      tagsOverwrite = false,
    } = options;
    const { busyOption = BusyOption.WAIT, maxIdleTime = 90 } = options;
    this.#factory = factory;
    this.#heterogeneous = options.poolType === PoolType.HETEROGENEOUS;
    this.#maxIdleTime = maxIdleTime;
    Object.assign(this[ENGINE].limits, { busyOption, forceGetMax, tagAffinity, tagsOverwrite });
    this.#resize(max, min, incr);
  }

  /** Opens a connection. By default, calls the factory. */
  protected create(request: CreateRequest): C | Promise<C> {
    return this.#factory.create!(request);
  }

  /** Closes a connection. By default, calls the factory. */
  protected destroy(connection: C): void | Promise<void> {
    return this.#factory.destroy!(connection) as Done;
  }

  /** The `maxIdleTime` option, or what {@link setTimeOut} set. */
  protected maxIdleTime(): number {
    return this.#maxIdleTime || Infinity;
  }

  /** Calls the factory, if it has this hook. */
  protected override ping(connection: C): boolean | Promise<boolean> {
    const alive = this.#factory.ping?.(connection);
    return isPromise(alive) ? alive.then((it) => it ?? true) : (alive ?? true);
  }

  /** Calls the factory, if it has this hook. A connection released with a tag is not reset. */
  protected override reset(connection: C): void | Promise<void> {
    return this.#factory.reset?.(connection) as Done;
  }

  /** Calls the factory, if it has this hook. */
  protected override isPermanent(error: unknown): boolean {
    return this.#factory.isPermanent?.(error) ?? false;
  }

  /** Gives a fresh connection the state that `tag` names. Calls the factory, if it has this hook. */
  protected applyTag(connection: C, tag: string): void | Promise<void> {
    return this.#factory.applyTag?.(connection, tag) as Done;
  }

  /** Opens `min` connections, and at least one. Optional: the first grab starts the pool too. */
  start(): Promise<void> {
    return this[ENGINE].opener.start();
  }

  /** Borrows a connection: one with the tag, else an untagged, a new or a wiped one. */
  override grab(options?: StatelessGrabOptions): Promise<L> {
    return super.grab(options);
  }

  /** Like {@link grab} with `NOWAIT`, but gives `null` where that would reject with `POOL_BUSY`. */
  async tryGrab(options?: StatelessGrabOptions): Promise<L | null> {
    try {
      return await this.grab({ ...toOptions(options), busyOption: BusyOption.NOWAIT });
    } catch (error) {
      if (error instanceof PoolError && error.code === "POOL_BUSY") return null;
      throw error;
    }
  }

  /** {@link grab}, by a tag or by options. */
  async getConnection(tagOrOptions?: string | StatelessGrabOptions): Promise<L> {
    return this.grab(toOptions(tagOrOptions));
  }

  /** Like {@link getConnection}, but takes another tag's connection before opening a new one. */
  async getAnyTaggedConnection(tagOrOptions?: string | StatelessGrabOptions): Promise<L> {
    return this.grab({ ...toOptions(tagOrOptions), anyTag: true });
  }

  /** Borrows a connection that acts as the user or role `name`. */
  async getProxyConnection(name: string, options?: StatelessGrabOptions): Promise<L> {
    return this.grab({ ...toOptions(options), proxy: check("proxy", name, aString) });
  }

  /** {@link getProxyConnection}, taking any tag as {@link getAnyTaggedConnection} does. */
  async getAnyTaggedProxyConnection(name: string, options?: StatelessGrabOptions): Promise<L> {
    return this.getProxyConnection(name, { ...toOptions(options), anyTag: true });
  }

  /** Sets the lease's tag and releases it. As in OCCI, the default clears the tag. */
  releaseConnection(lease: L, tag = ""): Promise<void> {
    if (lease instanceof Lease && loanOf(lease).live) lease.tag = tag;
    return this.release(lease);
  }

  /** OCCI's name for {@link remove}. */
  terminateConnection(lease: L): Promise<void> {
    return this.remove(lease);
  }

  /** Resizes the pool. Waiters gain at once; busy connections above `max` close on release. */
  setPoolSize(max: number, min = 0, incr = 1): void {
    this.#resize(max, min, incr);
    this.#applyLimits();
    this[ENGINE].housekeeper.reconsider();
  }

  /** The `max` in force. */
  getMaxConnections(): number {
    return this[ENGINE].limits.max;
  }

  /** The `min` in force: 0 in a heterogeneous pool. */
  getMinConnections(): number {
    return this[ENGINE].limits.min;
  }

  /** The `incr` in force: 1 in a heterogeneous pool. */
  getIncrConnections(): number {
    return this[ENGINE].limits.incr;
  }

  /** How many connections are open. */
  getOpenConnections(): number {
    return this.size();
  }

  /** How many connections are lent. */
  getBusyConnections(): number {
    return this[ENGINE].slots.busy.size;
  }

  /** Whether `max` connections or more are lent. */
  isFull(): boolean {
    return this.getBusyConnections() >= this.getMaxConnections();
  }

  /** The `name` option, or the generated name. */
  getPoolName(): string {
    return this[ENGINE].settings.name;
  }

  /** The busy option of grabs that name none. */
  getBusyOption(): BusyOption {
    return this[ENGINE].limits.busyOption;
  }

  /** Changes the busy option, also for grabs that are already waiting. */
  setBusyOption(option: BusyOption): void {
    this[ENGINE].limits.busyOption = check("busyOption", option, statelessRules.busyOption);
    this.#applyLimits();
  }

  /** The seconds that a connection may stay idle; 0 is never. */
  getTimeOut(): number {
    return this.#maxIdleTime;
  }

  /** Sets the seconds that a connection may stay idle; 0 is never. */
  setTimeOut(seconds: number): void {
    this.#maxIdleTime = check("maxIdleTime", seconds, statelessRules.maxIdleTime);
    this[ENGINE].housekeeper.evictExpired(clock());
  }

  /** Closes the pool at once. By default it refuses, with `POOL_BUSY`, if a connection is out. */
  async terminate(mode: DestroyMode = DestroyMode.DEFAULT): Promise<void> {
    check("mode", mode, oneOf(...Object.keys(DestroyMode)));
    if (mode === DestroyMode.SPD_FORCE) return this.close({ graceMs: 0 });
    if (this.getBusyConnections() === 0) return this.close();
    throw this[ENGINE].errors.busy("Release its connections, or terminate with SPD_FORCE.");
  }

  /** Applies changed limits to idle connections, and to those who are waiting. */
  #applyLimits(): void {
    const { waiters, housekeeper, dispatcher } = this[ENGINE];
    waiters.requeueAll();
    housekeeper.evictSurplus();
    dispatcher.dispatch();
  }

  #resize(max: number, min: number, incr: number): void {
    checkSize(max, min, incr);
    const { limits } = this[ENGINE];
    if (limits.forceGetMax < max) {
      throw invalid(
        `forceGetMax (${limits.forceGetMax}) counts all connections: it must reach max (${max})`,
      );
    }
    Object.assign(limits, this.#heterogeneous ? { max } : { max, min, incr });
  }

  #checkGrab(options: StatelessGrabOptions): StatelessGrabOptions {
    checkOptions(options, statelessGrabRules);
    const { user, password, proxy, roles } = options;
    if (!this.#heterogeneous && (user ?? password ?? proxy ?? roles?.[0]) !== undefined) {
      const problem = `pool "${this.getPoolName()}" is HOMOGENEOUS: it has one user and no proxies`;
      throw new PoolError("UNSUPPORTED", `${problem}. Set poolType to HETEROGENEOUS.`);
    }
    return options;
  }

  #recycle(pooled: Pooled<C>, loan: Loan<C>): void | Promise<void> {
    // Only its borrower knows what is in the session, and one that failed may not have finished.
    const tag = loan.failed ? "" : loan.tag;
    const losesTag = tag === "" && (pooled.tag !== "" || loan.tag !== "");
    pooled.tag = tag;
    if (losesTag && !this.#has("reset")) pooled.evicted ??= "replaced";
    if (tag === "" && !pooled.evicted) return this.reset(pooled.connection);
  }

  #has(hook: "create" | "destroy" | "reset" | "applyTag"): boolean {
    return !!this.#factory[hook] || this[hook] !== StatelessConnectionPool.prototype[hook];
  }
}

function toOptions(given: string | StatelessGrabOptions = {}): StatelessGrabOptions {
  return typeof given === "string" ? { tag: given } : check("options", given, anObject);
}
