import type { MySqlLink } from "../../../databases/mysql/link.js";
import type { OnSent } from "../../../databases/mysql/sender.js";
import { SqlError } from "../../../errors.js";
import type { Turn } from "../../../sql/port.js";
import type { Statement } from "../../../sql/text/statement.js";

/** Makes a call on mysql2's own client, so that the pool and the link learn what it did. */
export function sendRaw<T>(
  turn: Turn<MySqlLink>,
  statement: Statement,
  work: (onSent: OnSent) => Promise<T>,
): Promise<T> {
  const { link } = turn;
  const sending = turn.watch(statement, () => link.runRaw(statement, work));
  if (!statement.holdsSeveral || !statement.begins) return sending;
  return sending.catch((error: unknown) => {
    // The pool never saw this transaction: one call began it and lost it.
    if (error instanceof SqlError && link.dialect.errors.isRetryable(error)) {
      turn.failTransaction(error, true);
    }
    throw error;
  });
}

/** Rejects unless the statement is a way out of a failed transaction. Each may be sent twice. */
export async function leaveFailure(turn: Turn, statement: Statement): Promise<void> {
  // Retry loops often begin again with no ROLLBACK, which the server has already done.
  if (statement.kind === "begin" && turn.link.transaction === "none") await turn.rollback();
  else await turn.send(statement, []);
}
