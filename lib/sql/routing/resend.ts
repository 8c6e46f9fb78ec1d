import { PoolError, SqlError } from "../../errors.js";
import { ignore } from "../../support/timers.js";
import type { Connection } from "../connection.js";
import type { Work } from "../session/call-queue.js";
import type { SqlSession } from "../session/sql-session.js";
import type { QueryOptions } from "../types.js";
import type { Member } from "./group.js";

/** Settles a quick read on a connection of its own, where its group has let it down. */
export async function resend(
  member: Member,
  grab: () => Promise<Connection>,
  limits: QueryOptions,
): Promise<void> {
  let connection: Connection | undefined;
  try {
    connection = await grab();
    // The first connection may have answered meanwhile.
    if (member.state !== "answered") await runOn(connection.session, member, limits);
  } catch (error) {
    if (member.state === "answered") return;
    // A pool that is closing lends no other connection, but lets the first one finish.
    const closing = error instanceof PoolError && error.code === "POOL_CLOSED";
    if (closing && member.firstRun === "in flight") member.state = "waiting";
    else member.reject(error);
  } finally {
    void connection?.release();
  }
}

async function runOn(session: SqlSession, member: Member, limits: QueryOptions): Promise<void> {
  if (member.firstRun !== "none" && (await settleReadOnly(session, member, limits))) return;
  const { firstRun, call, state } = member;
  if (state === "answered") return;
  if (firstRun === "in flight") member.state = "waiting";
  else if (firstRun !== "none") member.reject(firstRun.error);
  else
    member.resolve(await session.enqueue((task) => session.send(call, "alone", 0, task), limits));
}

/**
 * A view or a row policy may hide a write, which must not happen twice. In a read-only transaction
 * the server refuses it, and then this gives false.
 */
async function settleReadOnly(
  session: SqlSession,
  member: Member,
  limits: QueryOptions,
): Promise<boolean> {
  const { executor } = session;
  const read: Work<unknown> = async (task) => {
    await executor.begin({ readOnly: true });
    if (task.abandoned) throw task.abandoned.error;
    return await session.send(member.call, "plain", 0, task);
  };
  let writes = false;
  try {
    member.resolve(await session.enqueue(read, limits));
  } catch (error) {
    writes = error instanceof SqlError && executor.link.dialect.isReadOnly(error);
    if (writes) member.history!.state = "unfit";
    else member.reject(error);
  }
  await session.enqueue(() => executor.rollback()).catch(ignore);
  return !writes;
}
