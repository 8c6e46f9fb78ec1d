import { SqlError } from "../../errors.js";
import type { Bound } from "../../sql/values/parameters.js";
import { type Call, DIALECT, type HeldWork, HOLD, RUN } from "../../sql/calls/runner.js";
import type { Connection } from "../../sql/connection.js";
import {
  type PoolQueryOptions,
  poolQueryRules,
  type PoolTransactionOptions,
  poolTransactionRules,
} from "../../sql/options.js";
import { ROUTER, type SqlPool } from "../../sql/sql-pool.js";
import { toStatement } from "../../sql/text/statement.js";
import { aFunction, check, checkOptions } from "../../support/checks.js";
import { currentContext, inContext } from "../../support/context.js";
import { ELSEWHERE, type Reader } from "./reader.js";
import { View } from "./view.js";

/** `begin` is to be called before any of the caller's own code, which must run only once. */
type Work<T, O> = (pool: SqlPool, options: O, begin: () => void) => Promise<T>;

const NO_QUERY = "a statement that is no query";
/** Words that mark a write, where they may as well be a column's name. */
const MAY_BE_NAMES = /\b(UPDATE|DELETE|INTO(?<=([a-z_]\d*|[`"])\.INTO))\b/gi;

/** A doubtful statement is a read if those words are names, which only the server can tell. */
type Reading = "plain" | "other" | "doubtful";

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
    const reading = this.#classify(call as Bound, options);
    const read = this.#read(options, (pool, limits) =>
      reading === "plain"
        ? pool[RUN](call, limits)
        : pool.transaction((tx) => tx[RUN](call, ownLimit(limits)), { ...limits, readOnly: true }),
    );
    return reading === "doubtful" ? read.catch(refuseWrite) : read;
  }

  [HOLD](bound: Bound, work: HeldWork, options?: PoolQueryOptions): Promise<void> {
    const reading = this.#classify(bound, options);
    // The work fails only before its first row, and until then nobody has seen anything.
    const read = this.#read(options, (pool, given, begin) =>
      pool[HOLD](
        bound,
        async (connection, limits) => {
          if (reading !== "plain") await connection.beginTransaction({ readOnly: true });
          await work(connection, limits, begin);
        },
        given,
      ),
    );
    return reading === "doubtful" ? read.catch(refuseWrite) : read;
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

  /** A read that is not plain may write through a function, so it gets a read-only transaction. */
  #classify({ sql, transient }: Bound, options: PoolQueryOptions | undefined): Reading {
    if (options !== undefined) checkOptions(options, poolQueryRules);
    const dialect = this[DIALECT];
    const { kind, isPlainRead } = toStatement(sql, dialect, transient);
    if (kind === "read") return isPlainRead ? "plain" : "other";
    const withNames = toStatement(sql.replace(MAY_BE_NAMES, "name"), dialect, transient);
    if (withNames.kind === "read") return "doubtful";
    throw refusal(NO_QUERY);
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

function refuseWrite(error: unknown): never {
  throw error instanceof SqlError && error.kind === "readOnly" ? refusal(NO_QUERY, error) : error;
}

function refusal(what: string, cause?: unknown): SqlError {
  const message = `replicas only read, so ${what} is refused. Use primary or consistent().`;
  return new SqlError(message, { code: "READ_ONLY", kind: "readOnly", cause });
}
