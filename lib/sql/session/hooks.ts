import { PoolError } from "../../errors.js";
import { statementCalls } from "../calls/calls.js";
import type { HookSession } from "../calls/queryable.js";
import { type Call, DIALECT, RUN, type Runner } from "../calls/runner.js";
import type { Dialect } from "../driver.js";
import type { QueryOptions } from "../types.js";
import type { CallQueue } from "./call-queue.js";
import type { SqlSession } from "./sql-session.js";

const END = Symbol("end");

/** A session in a hook's hands. Its calls are bound, so that the hook may take them out of it. */
class HookView implements Runner {
  readonly query = statementCalls.query.bind(this);
  readonly queryOne = statementCalls.queryOne.bind(this);
  readonly queryMaybe = statementCalls.queryMaybe.bind(this);
  readonly queryResults = statementCalls.queryResults.bind(this);
  readonly execute = statementCalls.execute.bind(this);
  readonly executeBatch = statementCalls.executeBatch.bind(this);
  readonly executeScript = statementCalls.executeScript.bind(this);
  readonly #queue: CallQueue | undefined;
  #session: SqlSession | undefined;

  constructor(session: SqlSession, queue: CallQueue | undefined) {
    this.#queue = queue;
    this.#session = session;
  }

  get raw(): unknown {
    return this.#live.raw;
  }

  get [DIALECT](): Dialect {
    return this.#live[DIALECT];
  }

  [RUN]<T>(call: Call<T>, options?: QueryOptions): Promise<T> {
    return this.#live[RUN](call, options, this.#queue);
  }

  [END](): void {
    this.#session = undefined;
  }

  get #live(): SqlSession {
    if (this.#session) return this.#session;
    throw new PoolError("LEASE_RELEASED", "a hook's session ends with the hook. Await its work.");
  }
}

/**
 * Runs `setup`, `applyTag` or `reset`. What it leaves is the session's proper state.
 *
 * @param queue - For its calls, in place of the session's own.
 */
export async function runHook(
  session: SqlSession,
  hook: (session: HookSession) => unknown,
  queue?: CallQueue,
): Promise<void> {
  const view = new HookView(session, queue);
  try {
    await hook(view as HookSession);
  } finally {
    view[END]();
  }
  session.keepRaw();
  if (!session.settled) {
    // Rolling back would undo settings, on PostgreSQL.
    await session.enqueue(() => session.executor.commit(), undefined, queue);
    await session.settle(queue);
  }
  session.state.accept();
}
