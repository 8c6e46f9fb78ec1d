import { SqlError } from "../../errors.js";
import type { Bound } from "../../sql/values/parameters.js";
import { type Call, DIALECT, type HeldWork, HOLD, RUN } from "../../sql/calls/runner.js";
import type { Connection } from "../../sql/connection.js";
import {
  type PoolQueryOptions,
  poolQueryRules,
  type PoolTransactionOptions,
} from "../../sql/options.js";
import { CALL_HOOKS, type CallHooks } from "../../sql/calls/call-hooks.js";
import { Port } from "../../sql/port.js";
import { ROUTER, type SqlPool } from "../../sql/sql-pool.js";
import { toStatement } from "../../sql/text/statement.js";
import type { QueryOptions } from "../../sql/types.js";
import { anObject, check, checkOptions } from "../../support/checks.js";
import { awaitCommits } from "./await-commits.js";
import { bracket } from "./bracket.js";
import type { Member } from "./member.js";
import { Position, UNKNOWN } from "./position.js";
import { ELSEWHERE, type Reader } from "./reader.js";
import { askerOf, type Replication } from "./replication.js";
import { View } from "./view.js";

/** In doubt, a statement shows the caller something. */
const READS = /^(?!\s*(INSERT|UPDATE|DELETE|REPLACE)\b)|\b(SELECT|RETURNING)\b/i;

export interface ConsistentNeeds {
  readonly primary: SqlPool;
  readonly reader: Reader;
  readonly replication: Replication;
  /** How long the primary may take to tell its position. */
  readonly timeoutMs: number;
  /** A position could not be read. */
  readonly failed: (error: unknown) => void;
}

/**
 * Keeps a position that covers all that it has written and seen, and reads only where that has been
 * applied. A position that cannot be learnt is unknown, which costs one read on the primary.
 */
export class Consistent extends View {
  readonly #needs: ConsistentNeeds;
  #position: Position;
  /** Whether the position is still the one that came from outside, which may be forged. */
  #carried = true;
  /** Its writes, transactions and streams under way, which see more than the position says. */
  #open = 0;
  /** Counts its reads on replicas, and those of them that the primary is known not to be behind. */
  #replicaReads: number;
  #settledReads = 0;
  /** For a write, which reads nothing. All such calls in an ambient transaction share it. */
  readonly #writeHooks: CallHooks = { after: (connection) => this.#learn(connection) };
  readonly #readHooks: CallHooks = {
    ...this.#writeHooks,
    before: (connection, limits) => this.#awaitCommits(connection, limits),
  };

  constructor(needs: ConsistentNeeds, position: Position) {
    super(needs.primary);
    this.#needs = needs;
    this.#position = position;
    this.#replicaReads = Position.of([]).covers(position) ? 0 : 1;
  }

  get position(): string {
    return (this.#open > 0 ? UNKNOWN : this.#position).toText();
  }

  [RUN]<T>(call: Call<T>, options?: PoolQueryOptions): Promise<T> {
    const { primary, reader } = this.#needs;
    if (options !== undefined) checkOptions(options, poolQueryRules);
    const isRead = call.values && toStatement(call.sql, this[DIALECT], call.transient).isPlainRead;
    if (!isRead || primary[ROUTER].inTransaction) {
      const isWrite = call.values && !READS.test(call.sql);
      const hooks = isWrite || call.batchSize ? this.#writeHooks : this.#readHooks;
      return this.#onPrimary(options, hooks, (all) => primary[RUN](call, all));
    }
    if (this.#open > 0) return this.#readPrimary(call, options);
    const needs = this.#position;
    return reader.read({
      options,
      needs,
      mayProbe: !this.#carried,
      onReplica: (member, limits) => this.#readReplica(call, limits, member, needs),
      onPrimary: (limits) => this.#readPrimary(call, limits),
    });
  }

  /** Its rows arrive before its end, so only the primary is sure to stay ahead of them. */
  [HOLD](bound: Bound, work: HeldWork, options?: PoolQueryOptions): Promise<void> {
    return this.#onPrimary(options, this.#readHooks, (all) =>
      this.#needs.primary[HOLD](bound, work, all),
    );
  }

  transaction<T>(
    work: (tx: Connection) => T | Promise<T>,
    options?: PoolTransactionOptions,
  ): Promise<T> {
    return this.#onPrimary(options, this.#readHooks, (all) =>
      this.#needs.primary.transaction(work, all),
    );
  }

  async #onPrimary<T, O extends object>(
    options: O | undefined,
    hooks: CallHooks,
    run: (all: O) => Promise<T>,
  ): Promise<T> {
    const given = options === undefined ? ({} as O) : check("options", options, anObject);
    // The position is learnt only when that transaction ends, and may be asked for before.
    if (this.#needs.primary[ROUTER].inTransaction) this.#position = this.#position.plus(UNKNOWN);
    this.#open++;
    try {
      return await run({ ...given, [CALL_HOOKS]: hooks });
    } finally {
      this.#open--;
    }
  }

  async #readReplica<T>(
    call: Call<T>,
    options: PoolQueryOptions | undefined,
    member: Member,
    needs: Position,
  ): Promise<T | typeof ELSEWHERE> {
    const { replication, failed } = this.#needs;
    const { applied, outcome, seen } = await member.pool[RUN](
      bracket(call, replication, failed),
      options,
    );
    // What was known of it only chose it. A replica that restarts can go back.
    if (applied) member.applied(applied);
    if (!applied?.covers(needs)) return ELSEWHERE;
    this.#advance(needs, seen);
    this.#replicaReads++;
    if (outcome.status === "fulfilled") return outcome.value;
    // A view may hide a write.
    if (outcome.reason instanceof SqlError && outcome.reason.kind === "readOnly") return ELSEWHERE;
    throw outcome.reason;
  }

  /** A pool that has only been reading may not know that its host is no longer the primary. */
  async #readPrimary<T>(call: Call<T>, options: PoolQueryOptions | undefined): Promise<T> {
    const { primary } = this.#needs;
    let isCurrent = true;
    const hooks: CallHooks = {
      ...this.#readHooks,
      after: async (connection) => (isCurrent = await this.#learn(connection)),
    };
    const run = (): Promise<T> =>
      primary[RUN](call, { ...options, [CALL_HOOKS]: hooks } as PoolQueryOptions);
    const first = run();
    await first.catch(() => {});
    if (isCurrent) return await first;
    primary.retireAll();
    return await run();
  }

  async #awaitCommits(connection: Connection, limits: QueryOptions): Promise<void> {
    const reads = this.#replicaReads;
    if (reads === this.#settledReads) return;
    await awaitCommits(Port.of(connection), this.#needs, limits);
    this.#settledReads = Math.max(this.#settledReads, reads);
  }

  /** Takes the position of the server that a call has just used. Says whether that was up to date. */
  async #learn(connection: Connection): Promise<boolean> {
    const { replication, timeoutMs, failed } = this.#needs;
    const before = this.#position;
    // A statement that is still being stopped may yet commit.
    const isFree = connection.live && !Port.of(connection).working && !connection.inTransaction;
    const asking = isFree
      ? askerOf(Port.of(connection), timeoutMs)(replication.written)
      : undefined;
    const answer = await asking?.catch(failed);
    const isCurrent = !answer || answer.writable || answer.position.covers(before);
    // The primary has all there is. What it lacks was forged, or was lost in a failover.
    if (answer && isCurrent) this.#advance(before, answer.position);
    else this.#position = this.#position.plus(UNKNOWN);
    return isCurrent;
  }

  /** Puts `reached` in the place of `from`, and keeps what other calls have added meanwhile. */
  #advance(from: Position, reached: Position): void {
    this.#position = this.#position.since(from).plus(reached);
    this.#carried = false;
  }
}
