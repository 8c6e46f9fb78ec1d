import { BatchError, messageOf, SqlError } from "../../errors.js";
import { ignore } from "../../support/timers.js";
import type { BatchProgress, Dialect } from "../driver.js";
import { isConflict, sqlError } from "../errors.js";
import type { Statement } from "../text/statement.js";
import type { ExecuteResult, SqlValue } from "../types.js";
import { checkCount, checkValues } from "../values/parameters.js";
import type { Task } from "./call-queue.js";
import type { Executor } from "./executor.js";

type Rows = readonly (readonly SqlValue[])[];

export function checkRows(rows: unknown, dialect: Dialect): Rows {
  if (!Array.isArray(rows)) {
    throw sqlError("INVALID_PARAMETER", "a batch must be an array, with an array for each row");
  }
  return Array.from(rows, (row, index) => atRow(index, () => checkValues(row ?? null, dialect)));
}

/** Runs one statement for each row, all or nothing: in a transaction, or a savepoint inside one. */
export async function runBatch(
  executor: Executor,
  statement: Statement,
  rows: Rows,
  task: Task,
): Promise<ExecuteResult> {
  if (!statement.handlesRows || statement.commits) {
    throw sqlError("INVALID_SQL", "a batch can change neither the schema nor its transaction");
  }
  rows.forEach((values, index) => atRow(index, () => checkCount(statement, values)));
  if (rows.length === 0) return { rowsChanged: 0, lastRowId: null };

  const progress: BatchProgress = {
    index: 0,
    get abandoned() {
      return task.abandoned !== undefined;
    },
  };
  const savepoint = await executor.enter({});
  const run = new BatchRun(executor, statement, savepoint !== undefined, progress);
  try {
    const total = await run.send(rows);
    if (task.abandoned) throw task.abandoned.error;
    await executor.commit(savepoint);
    return total;
  } catch (error) {
    const outcome = await executor.rollback(savepoint).catch(ignore);
    if (!outcome?.incomplete || !(error instanceof BatchError)) throw error;
    const kept = "and a table with no transactions keeps the rows before it";
    error.message = error.message.replace("and no row was applied", kept);
    throw error;
  }
}

/** Sends a batch's rows, and says truly what a failure has left of them. */
class BatchRun {
  /** Whether a procedure has ended the batch's transaction. */
  #ended = false;

  /** @param isNested - Whether that transaction is the caller's. */
  constructor(
    private readonly executor: Executor,
    private readonly statement: Statement,
    private readonly isNested: boolean,
    private readonly progress: BatchProgress,
  ) {}

  async send(rows: Rows): Promise<ExecuteResult> {
    const { executor, statement, progress } = this;
    // A procedure may commit and begin anew, which only the loss of a savepoint shows.
    const mark = statement.kind === "other" ? await executor.enter({}) : undefined;
    try {
      const inBulk = await executor.watch(statement, async () =>
        executor.link.runBatch?.(statement, rows, progress),
      );
      return inBulk ?? (await this.#sendEach(rows));
    } catch (error) {
      if (!(await this.#mayHaveCommitted(mark, error))) throw toBatchError(progress.index, error);
      const message =
        `the batch stopped at index ${progress.index}, and a procedure had ended its transaction, ` +
        `so earlier rows may have been committed: ${messageOf(error)}`;
      throw sqlError("TRANSACTION_ENDED", message, error);
    }
  }

  async #sendEach(rows: Rows): Promise<ExecuteResult> {
    const { executor, statement, progress } = this;
    const total: ExecuteResult = { rowsChanged: 0, lastRowId: null };
    for (; progress.index < rows.length && !progress.abandoned; progress.index++) {
      const { rowsChanged, lastRowId } = await executor.send(statement, rows[progress.index]!);
      total.rowsChanged += rowsChanged;
      total.lastRowId = lastRowId ?? total.lastRowId;
      this.#ended ||= !executor.inTransaction;
      if (this.isNested) executor.guard();
    }
    return total;
  }

  async #mayHaveCommitted(mark: string | undefined, error: unknown): Promise<boolean> {
    const { executor } = this;
    if (this.#ended || mark === undefined) return this.#ended;
    // These take the savepoint with them, and commit nothing.
    if (executor.loss || (error instanceof SqlError && isConflict(error))) return false;
    return await executor.rollback(mark).then(
      () => false,
      () => true,
    );
  }
}

function atRow<T>(index: number, check: () => T): T {
  try {
    return check();
  } catch (error) {
    throw toBatchError(index, error);
  }
}

function toBatchError(index: number, error: unknown): unknown {
  // A BatchError says that nothing was applied.
  const certain = error instanceof SqlError && error.code !== "OUTCOME_UNKNOWN";
  return certain ? new BatchError(index, error) : error;
}
