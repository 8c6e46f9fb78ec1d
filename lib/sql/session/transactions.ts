import { SqlError } from "../../errors.js";
import { after, within } from "../../support/timers.js";
import type { Dialect } from "../driver.js";
import { atCaller, sqlError, transactionAborted, transactionEnded } from "../errors.js";
import type { QueryOptions, TransactionOptions } from "../types.js";
import type { SqlSession } from "./sql-session.js";
import { traceControl } from "./tracing.js";

interface TransactionsOwner {
  /** Throws once the lease has ended. */
  session(): SqlSession;
  limits(): QueryOptions;
  readonly rollbackTimeoutMs: number;
}

/** One run of a transaction's work. */
export interface Scope {
  readonly savepoint: string | undefined;
  /** Another scope's statements lie among its own, so it cannot be undone alone. */
  interleaved: boolean;
  /** Its work has settled, or the whole transaction's has. */
  ended: boolean;
}

type ScopedWork<T> = (scope: Scope) => T | Promise<T>;

const LONGEST_RETRY_PAUSE_MS = 200;

/** The calls of `transaction` on one lease: the outermost, and savepoints within it. */
export class Transactions {
  readonly #scopes: Scope[] = [];
  /** Settles at the end of a call that has not reached its work, or is ending the transaction. */
  #busy: Promise<void> | undefined;

  constructor(private readonly owner: TransactionsOwner) {}

  /** The outermost scope whose work is running. */
  get working(): Scope | undefined {
    return this.#scopes.find((scope) => !scope.ended);
  }

  async run<T>(work: ScopedWork<T>, options: TransactionOptions, parent?: Scope): Promise<T> {
    // A call made before an earlier one's work has started is beside it, not inside it.
    while (this.#busy) await this.#busy;
    let end!: () => void;
    const call = new Promise<void>((resolve) => (end = resolve));
    try {
      for (let attempt = 0; ; attempt++) {
        refuseIfEnded(parent);
        this.#busy = call;
        const session = this.owner.session();
        const savepoint = await this.#enter(session, options, parent);
        refuseIfEnded(parent);
        this.#busy = undefined;
        try {
          return await this.#runScope({ savepoint, interleaved: false, ended: false }, work, call);
        } catch (error) {
          const mayRetry = savepoint === undefined && attempt < (options.retries ?? 0);
          if (!mayRetry || !isRetryable(error, session.executor.link.dialect)) throw error;
        }
        // Rivals that retry in step would meet again.
        const pauseMs = Math.random() * Math.min(5 * 2 ** attempt, LONGEST_RETRY_PAUSE_MS);
        await new Promise<void>((resolve) => after(pauseMs, resolve));
      }
    } finally {
      if (this.#busy === call) this.#busy = undefined;
      end();
    }
  }

  async #enter(
    session: SqlSession,
    options: TransactionOptions,
    parent: Scope | undefined,
  ): Promise<string | undefined> {
    const { executor } = session;
    try {
      return await session.enqueue(
        async (task) => {
          if (parent) executor.guard();
          const sql = executor.inTransaction ? "SAVEPOINT" : "BEGIN";
          const savepoint = await traceControl(session, sql, () => executor.enter(options));
          if (task.abandoned) await executor.rollback(savepoint);
          return savepoint;
        },
        { ...this.owner.limits(), signal: options.signal },
      );
    } catch (error) {
      throw atCaller(error);
    }
  }

  async #runScope<T>(scope: Scope, work: ScopedWork<T>, call: Promise<void>): Promise<T> {
    this.#scopes.push(scope);
    try {
      const result = await work(scope);
      refuseIfEnded(scope);
      if (scope.savepoint === undefined && (this.#scopes.length > 1 || this.#busy)) {
        throw sqlError("TRANSACTION_OPEN", "a nested transaction was still running. Await it.");
      }
      this.#end(scope, call);
      await this.#commit(scope);
      return result;
    } catch (error) {
      if (this.#scopes.includes(scope)) {
        this.#end(scope, call);
        // A rollback that is late stays in line, ahead of whatever is called next.
        await within(this.owner.rollbackTimeoutMs, this.#rollBack(scope, error));
      }
      throw error;
    }
  }

  /** What is called from here on would run after the COMMIT or ROLLBACK, so it must not join. */
  #end(scope: Scope, call: Promise<void>): void {
    const overlapping = this.#scopes.slice(this.#scopes.indexOf(scope));
    scope.ended = true;
    if (scope.savepoint === undefined) {
      this.#busy = call;
      for (const other of overlapping) other.ended = true;
    } else if (overlapping.length > 1) {
      for (const other of overlapping) other.interleaved = true;
    }
  }

  async #commit(scope: Scope): Promise<void> {
    const session = this.owner.session();
    const { executor } = session;
    const heardOf = executor.failedWrite;
    const commit = async (): Promise<void> => {
      executor.guard();
      // The work did not wait for this write, so it took it to succeed.
      if (executor.failedWrite !== heardOf) throw transactionAborted(executor.failedWrite);
      // Releasing a savepoint would release the later ones too.
      if (scope.interleaved) executor.refuseIfFailed();
      else await executor.commit(scope.savepoint);
    };
    try {
      const sql = scope.savepoint ? "RELEASE SAVEPOINT" : "COMMIT";
      await traceControl(session, sql, () => session.enqueue(commit, this.owner.limits()));
    } catch (error) {
      throw atCaller(error);
    }
    this.#leave(scope);
  }

  async #rollBack(scope: Scope, cause: unknown): Promise<void> {
    this.#leave(scope);
    const session = this.owner.session();
    if (scope.interleaved) return session.executor.failTransaction(cause, true);
    await traceControl(session, scope.savepoint ? "ROLLBACK TO SAVEPOINT" : "ROLLBACK", () =>
      session.enqueue(() => session.executor.rollback(scope.savepoint)),
    );
  }

  #leave(scope: Scope): void {
    const index = this.#scopes.indexOf(scope);
    if (index >= 0) this.#scopes.splice(index, scope.savepoint === undefined ? Infinity : 1);
  }
}

export function refuseIfEnded(scope: Scope | undefined): void {
  if (scope?.ended) throw transactionEnded();
}

/** Looks through `TRANSACTION_ABORTED`, and through the caller's own wrappers, to the cause. */
function isRetryable(error: unknown, dialect: Dialect): boolean {
  for (let depth = 0; error instanceof Error && depth < 8; depth++, error = error.cause) {
    if (error instanceof SqlError && dialect.errors.isRetryable(error)) return true;
  }
  return false;
}
