import { SqlError } from "../../errors.js";
import {
  type Bound,
  type Call,
  DIALECT,
  type HeldWork,
  HOLD,
  RUN,
} from "../../sql/calls/runner.js";
import type { Connection } from "../../sql/connection.js";
import {
  type PoolQueryOptions,
  poolQueryRules,
  type PoolTransactionOptions,
  poolTransactionRules,
} from "../../sql/options.js";
import { ROUTER, type SqlPool } from "../../sql/sql-pool.js";
import { isPlainRead } from "../../sql/text/plain-read.js";
import { toStatement } from "../../sql/text/statement.js";
import { aFunction, check, checkOptions } from "../../support/checks.js";
import { currentContext, inContext } from "../../support/context.js";
import { ELSEWHERE, type Reader } from "./reader.js";
import { View } from "./view.js";

/** `begin` is to be called before any of the caller's own code, which must run only once. */
type Work<T, O> = (pool: SqlPool, options: O, begin: () => void) => Promise<T>;

/** Sends reads to replicas, and refuses everything else. */
export class ReadOnly extends View {
  readonly #reader: Reader;
  readonly #fallback: SqlPool | undefined;

  constructor(primary: SqlPool, reader: Reader, fallbackToPrimary: boolean) {
    super(primary);
    this.#reader = reader;
    this.#fallback = fallbackToPrimary ? primary : undefined;
  }

  [RUN]<T>(call: Call<T>, options?: PoolQueryOptions): Promise<T> {
    if (call.values === undefined) throw refusal("a batch or a script");
    const isPlain = this.#isPlain(call as Bound, options);
    return this.#read(options, (pool, limits) =>
      isPlain
        ? pool[RUN](call, limits)
        : pool.transaction((tx) => tx[RUN](call, ownLimit(limits)), { ...limits, readOnly: true }),
    );
  }

  [HOLD](bound: Bound, work: HeldWork, options?: PoolQueryOptions): Promise<void> {
    const isPlain = this.#isPlain(bound, options);
    // The work fails only before its first row, and until then nobody has seen anything.
    return this.#read(options, (pool, given, begin) =>
      pool[HOLD](
        bound,
        async (connection, limits) => {
          if (!isPlain) await connection.beginTransaction({ readOnly: true });
          await work(connection, limits, begin);
        },
        given,
      ),
    );
  }

  async transaction<T>(
    work: (tx: Connection) => T | Promise<T>,
    options: PoolTransactionOptions = {},
  ): Promise<T> {
    check("work", work, aFunction);
    if (checkOptions(options, poolTransactionRules).readOnly === false) {
      throw refusal("a transaction that may write");
    }
    // Or on the primary, the work's other calls would join it as their ambient transaction.
    const caller = currentContext();
    return await this.#read(options, (pool, limits, begin) =>
      pool.transaction((tx) => (begin(), inContext(caller, () => work(tx))), {
        ...limits,
        readOnly: true,
      }),
    );
  }

  /** Any other read may write through a function, so it gets a read-only transaction. */
  #isPlain({ sql, transient }: Bound, options: PoolQueryOptions | undefined): boolean {
    if (options !== undefined) checkOptions(options, poolQueryRules);
    const statement = toStatement(sql, this[DIALECT], transient);
    if (statement.kind !== "read") throw refusal("a statement that is no query");
    return isPlainRead(sql, this[DIALECT], transient);
  }

  #read<T, O extends PoolQueryOptions | undefined>(options: O, work: Work<T, O>): Promise<T> {
    const primary = this.#fallback;
    const read = {
      options,
      begun: false,
      onReplica: ({ pool }: { pool: SqlPool }, limits: O, abandoned: () => boolean) =>
        work(pool, limits, () => {
          // eslint-disable-next-line @typescript-eslint/only-throw-error -- Nobody hears of it.
          if (abandoned()) throw ELSEWHERE;
          read.begun = true;
        }),
      // As on a replica, it is no part of an ambient transaction.
      onPrimary:
        primary && ((limits: O) => primary[ROUTER].apart(() => work(primary, limits, () => {}))),
    };
    return this.#reader.read(read);
  }
}

/** The caller's limit covers the transaction, and takes the place of the pool's for a statement. */
function ownLimit(options: PoolQueryOptions | undefined): { timeoutMs?: number } {
  return { timeoutMs: options?.timeoutMs && Infinity };
}

function refusal(what: string): SqlError {
  const message = `replicas only read, so ${what} is refused. Use primary or consistent().`;
  return new SqlError(message, { code: "READ_ONLY", kind: "readOnly" });
}
