import { PoolError } from "../../errors.js";
import type { PoolControl } from "../../pool/extension.js";
import type { StatelessGrabOptions } from "../../pool/stateless-options.js";
import { aFunction, check, checkOptions } from "../../support/checks.js";
import type { Bound } from "../values/parameters.js";
import { type Call, DIALECT, RUN } from "../calls/runner.js";
import type { Connection } from "../connection.js";
import type { Host } from "../driver.js";
import {
  type ConnectionDefaults,
  type PoolQueryOptions,
  poolQueryRules,
  type PoolTransactionOptions,
  poolTransactionRules,
} from "../options.js";
import { ALONE, type Plan, type Sharing } from "../sharing/sharing.js";
import { toStatement } from "../text/statement.js";
import type { QueryOptions, Session } from "../types.js";
import { type Ambient, Frame, type Root } from "./ambient.js";
import { type CallHooks, hooksOf } from "../calls/call-hooks.js";

type Work<T> = (connection: Connection, limits: QueryOptions) => Promise<T>;

interface RouterNeeds {
  readonly pool: {
    grab(options?: StatelessGrabOptions): Promise<Connection>;
    release(connection: Connection): Promise<void>;
  };
  readonly control: PoolControl<Session>;
  readonly defaults: ConnectionDefaults;
  readonly ambient: Ambient;
  readonly sharing: Sharing | undefined;
  appliesTags(): boolean;
  host(): Host | undefined;
}

/**
 * Finds a connection for each call that is made on the pool itself: the ambient transaction's, a
 * share of one, or one of its own.
 */
export class Router {
  constructor(private readonly needs: RouterNeeds) {}

  /** The host that new connections go to. */
  get host(): Host | undefined {
    return this.needs.host();
  }

  /** Whether a call made now would join an ambient transaction. */
  get inTransaction(): boolean {
    return this.needs.ambient.current !== undefined;
  }

  /** Whether sharing is turned on, and a call made now would have to wait without it. */
  get sharesNow(): boolean {
    return this.needs.sharing !== undefined && this.needs.control.saturated;
  }

  /** Puts every call that has been accepted in the pool's queue, which a close still serves. */
  flush(): void {
    this.needs.sharing?.flush();
  }

  /** Runs `work` outside any ambient transaction. */
  apart<T>(work: () => T): T {
    return this.needs.ambient.outside(work);
  }

  run<T>(call: Call<T>, options?: PoolQueryOptions): Promise<T> {
    const { ambient, sharing } = this.needs;
    if (options !== undefined) checkOptions(options, poolQueryRules);
    const frame = ambient.current;
    if (frame) return frame.join(options, (tx, limits) => tx[RUN](call, limits));
    return this.#runBy(sharing?.plan(call, options) ?? ALONE, call, options);
  }

  /** For a caller with its own way to run a call alone. Gives nothing where that is the way. */
  runUnlessAlone<T>(call: Call<T>): Promise<T> | undefined {
    const plan = this.needs.sharing?.plan(call) ?? ALONE;
    return plan.how === "alone" ? undefined : this.#runBy(plan, call);
  }

  async hold(
    { sql, transient }: Bound,
    work: Work<void>,
    options: PoolQueryOptions = {},
  ): Promise<void> {
    checkOptions(options, poolQueryRules);
    const frame = this.needs.ambient.current;
    if (frame) return await frame.join(options, work);
    await this.#borrow(options, async (connection, limits) => {
      const { session } = connection;
      const { executor, poolCalls } = session;
      const statement = toStatement(sql, session[DIALECT], transient);
      poolCalls.check(statement);
      await work(connection, limits);
      if (!connection.live || !executor.inTransaction) return;
      const timeoutMs = this.needs.defaults.queryTimeoutMs;
      await session.enqueue(() => poolCalls.endTransaction(executor, statement), { timeoutMs });
    });
  }

  /** A caller who never sees the connection cannot check that it has the tag. */
  checkTag(tag: string | undefined): void {
    if (!tag || this.needs.appliesTags()) return;
    const message = "a tag on a call of the pool needs applyTag";
    throw new PoolError("UNSUPPORTED", `${message}. Without it, grab and check lease.tag.`);
  }

  async transaction<T>(
    work: (tx: Connection) => T | Promise<T>,
    options: PoolTransactionOptions,
  ): Promise<T> {
    check("work", work, aFunction);
    const { isolation, readOnly, retries, ...choice } = checkOptions(options, poolTransactionRules);
    const outer = this.needs.ambient.current;
    const root = outer?.root ?? { choice, joinedHooks: new Set<CallHooks>() };
    const begin: Work<T> = (connection, { timeoutMs, signal }) =>
      connection.transaction((tx) => this.#enter(tx, root, work), {
        isolation,
        readOnly,
        retries,
        signal,
        // What is left of the caller's own limit. The pool's is for single statements.
        timeoutMs: options.timeoutMs && timeoutMs,
      });
    if (outer) return await outer.join(choice, (tx, limits) => outer.nest(begin(tx, limits)));
    return await this.#borrow(choice, begin, root.joinedHooks);
  }

  #runBy<T>(plan: Plan, call: Call<T>, options?: PoolQueryOptions): Promise<T> {
    const { sharing, defaults } = this.needs;
    if (plan.how === "shared") return sharing!.share(call, plan.history, plan.tag);
    return this.#borrow(options, ({ session }, limits) =>
      plan.how === "on trial"
        ? sharing!.runOnTrial(call, plan.history, session, limits)
        : session.run(call, "on pool", defaults.maxRows, limits),
    );
  }

  #enter<T>(tx: Connection, root: Root, work: (tx: Connection) => T | Promise<T>): T | Promise<T> {
    const { ambient, control } = this.needs;
    if (!ambient.isOn) return work(tx);
    return ambient.enter(new Frame(tx, root, control.settings.grabTimeoutMs), () => work(tx));
  }

  /** Runs `work` on a connection of its own. `timeoutMs` covers the grab and the work together. */
  async #borrow<T>(
    options: PoolQueryOptions | undefined,
    work: Work<T>,
    joined?: Set<CallHooks>,
  ): Promise<T> {
    const { pool, control, defaults } = this.needs;
    this.checkTag(options?.tag);
    const hooks = hooksOf(options);
    const limitMs = options?.timeoutMs;
    const began = limitMs === undefined ? 0 : performance.now();
    const connection = await pool.grab(
      limitMs === undefined
        ? options
        : { ...options, timeoutMs: Math.min(limitMs, control.settings.grabTimeoutMs) },
    );
    const limits = (): QueryOptions => ({
      timeoutMs:
        limitMs === undefined
          ? defaults.queryTimeoutMs
          : Math.max(1, limitMs - (performance.now() - began)),
      signal: options?.signal,
    });
    try {
      if (hooks?.before) await hooks.before(connection, limits());
      return await work(connection, limits());
    } finally {
      if (hooks && !joined?.has(hooks)) await hooks.after(connection);
      if (joined) for (const other of joined) await other.after(connection);
      // A caller who has given up does not wait for the server to stop.
      const stopping = connection.live && connection.session.working;
      const releasing = pool.release(connection);
      if (!stopping) await releasing;
    }
  }
}
