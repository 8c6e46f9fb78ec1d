import { PoolError, SqlError } from "../../errors.js";
import { detach } from "../../support/detach.js";
import type { Connection } from "../connection.js";
import type { Work } from "../session/call-queue.js";
import type { SqlSession } from "../session/sql-session.js";
import type { QueryOptions } from "../types.js";
import type { Member } from "./group.js";

/**
 * Runs a quick read on a connection of its own, where its group has let it down. `limits.signal`
 * calls that off.
 */
export async function resend(
  member: Member,
  grab: () => Promise<Connection>,
  limits: QueryOptions & { signal: AbortSignal },
): Promise<void> {
  const isWanted = (): boolean => member.state === "sent again" && !limits.signal.aborted;
  let connection: Connection | undefined;
  try {
    connection = await grab();
    if (!isWanted()) return;
    const { session } = connection;
    const result = await session.enqueue(toWork(member, session), limits);
    if (isWanted()) settle(member, member.resolve, result);
  } catch (error) {
    if (isWanted()) failed(member, error, connection?.session);
  } finally {
    // This also ends the read-only transaction.
    detach(connection?.release());
  }
}

/** A view or a row policy may hide a write, which must not happen twice. Here the server refuses it. */
function toWork({ call, firstRun }: Member, session: SqlSession): Work<unknown> {
  if (firstRun === "none") return (task) => session.send(call, "alone", 0, task);
  const { executor } = session;
  return async (task) => {
    await executor.begin({ readOnly: true, isolation: executor.link.dialect.loneReadIsolation });
    if (task.abandoned) throw task.abandoned.error;
    return await session.send(call, "plain", 0, task);
  };
}

function failed(member: Member, error: unknown, session: SqlSession | undefined): void {
  const { firstRun } = member;
  const writes = error instanceof SqlError && session?.executor.link.dialect.isReadOnly(error);
  // A pool that is closing lends no other connection, but lets the first one finish.
  const closing = error instanceof PoolError && error.code === "POOL_CLOSED";
  if (writes) member.history!.state = "unfit";
  if (firstRun === "none" || !(writes || closing)) settle(member, member.reject, error);
  else if (firstRun === "in flight") member.state = "waiting";
  else settle(member, member.reject, firstRun.error);
}

function settle(member: Member, how: (outcome: unknown) => void, outcome: unknown): void {
  member.state = "answered elsewhere";
  how(outcome);
}
