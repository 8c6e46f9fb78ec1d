import type { Client } from "../../../databases/mysql/client.js";
import type { MySqlLink } from "../../../databases/mysql/link.js";
import type { OnSent } from "../../../databases/mysql/sender.js";
import { SqlError } from "../../../errors.js";
import type { Executor } from "../../../sql/session/executor.js";
import type { SqlSession } from "../../../sql/session/sql-session.js";
import type { Statement } from "../../../sql/text/statement.js";
import type { ConnectionConfig } from "../options.js";
import type { Command, Reply } from "./command.js";

/** Makes a call on mysql2's own client, so that the executor and the link learn what it did. */
export function send<T>(
  executor: Executor,
  statement: Statement,
  work: (onSent: OnSent) => Promise<T>,
): Promise<T> {
  const link = executor.link as MySqlLink;
  const sending = executor.watch(statement, () => link.follow(statement, work));
  if (!statement.holdsSeveral || !statement.begins) return sending;
  return sending.catch((error: unknown) => {
    // The executor never saw this transaction: one call began it and lost it.
    if (error instanceof SqlError && link.dialect.errors.isRetryable(error)) {
      executor.failTransaction(error, true);
    }
    throw error;
  });
}

/** Sends a call that was made on the pool itself. */
export async function sendForPool(
  session: SqlSession,
  command: Command,
  config: ConnectionConfig,
): Promise<Reply> {
  const { executor } = session;
  const client = executor.link.raw as Client;
  command.inherit(config, client.config);
  const statement = command.statement(client, executor.link.dialect);
  return await session.poolCalls.run(executor, statement, () => {
    executor.refuseIfFailed();
    return send(executor, statement, (onSent) => command.send(client, onSent));
  });
}
