import { type Context, inContext } from "../../support/context.js";
import { contained } from "../../support/detach.js";
import { after, ignore } from "../../support/timers.js";
import type { Call } from "../calls/runner.js";
import { NEVER_ABANDONED } from "../session/call-queue.js";
import { interrupt } from "../session/interrupt.js";
import type { Mode, SqlSession } from "../session/sql-session.js";
import { toStatement } from "../text/statement.js";
import type { History } from "./quick-reads.js";

/** How long a connection may stand still for a read that has also been sent elsewhere. */
const DUPLICATE_MS = 500;

/** A call that waits for its answer in a group. */
export interface Member {
  readonly call: Call<unknown>;
  /** Present for a quick read, which may be sent twice. */
  readonly history: History | undefined;
  readonly since: number;
  readonly context: Context;
  state: "waiting" | "sent again" | "answered elsewhere" | "answered";
  /** How it stands on its group's connection, until that answers it. */
  firstRun: "none" | "in flight" | { error: unknown };
  /** Calls off its run on another connection. */
  secondRun: AbortController | undefined;
  resolve(this: void, result: unknown): void;
  readonly reject: (error: unknown) => void;
}

interface GroupOwner {
  /** How long quick reads may go with no answer, before the rest no longer wait for the slow one. */
  readonly stuckAfterMs: number;
  readonly timeoutMs: number;
  /** This member is holding up the rest. */
  stuck(member: Member): void;
  /** Gives a member a connection of its own. */
  sendAgain(member: Member, signal: AbortSignal): void;
}

/**
 * Sends a group down one session, and settles its members. The last is left to the function that
 * this gives, so that whoever awaits them all finds the connection released.
 */
export async function sendGroup(
  members: Member[],
  session: SqlSession,
  owner: GroupOwner,
): Promise<() => void> {
  const { executor } = session;
  const { link } = executor;
  const repeatable = members[0]!.history !== undefined;
  /** The one that the server is at comes first. A statement that had to be prepared went out late. */
  const unended = (): Member[] => {
    const all = members.filter(
      ({ state, firstRun }) => state !== "answered" && typeof firstRun === "string",
    );
    const at = all.findIndex(
      ({ call }) => toStatement(call.sql, link.dialect).text === link.running,
    );
    return at > 0 ? [all[at]!, ...all.toSpliced(at, 1)] : all;
  };
  const isWaiting = ({ state }: Member): boolean => state === "waiting";
  const sendAgain = (member: Member): void => {
    member.state = "sent again";
    member.secondRun = new AbortController();
    owner.sendAgain(member, member.secondRun.signal);
  };

  let unanswered = members.length;
  let settleLast = ignore;
  const answer = (member: Member, settle: (outcome: unknown) => void, outcome: unknown): void => {
    if (member.state === "answered") return;
    member.state = "answered";
    if (--unanswered > 0) settle(outcome);
    else settleLast = () => settle(outcome);
  };

  let lostOne = false;
  let timeout: unknown;
  const failed = (member: Member, error: unknown): void => {
    if (member.state !== "waiting") return;
    // Alone, only the statement that was running would have gone down with the connection.
    if (repeatable && lostOne) return sendAgain(member);
    lostOne = executor.loss !== undefined;
    answer(member, member.reject, error);
  };
  const send = (member: Member, mode: Mode): Promise<void> => {
    const fail = (given: unknown): void => {
      // After a timeout, the cancel goes on until the whole group has ended.
      const error = timeout ?? given;
      member.firstRun = { error };
      failed(member, error);
    };
    member.firstRun = "in flight";
    try {
      return inContext(member.context, () =>
        session.send(member.call, mode, 0, NEVER_ABANDONED),
      ).then((result) => answer(member, member.resolve, result), fail);
    } catch (error) {
      return Promise.resolve(fail(error));
    }
  };

  const sendAll = async (): Promise<unknown> => {
    for (const [index, member] of members.entries()) {
      if (member.state !== "waiting") continue;
      if (link.pipelines) {
        // Only a session that commits each statement by itself pipelines.
        if (index === members.length - 1) return await send(member, "plain");
        return await link.pipeline!(() =>
          Promise.all(members.slice(index).map((it) => send(it, "plain"))),
        );
      }
      // A new connection learns whether it may overlap statements from its first.
      if (repeatable && index > 0) sendAgain(member);
      else {
        await send(member, "alone");
        await executor.rollback();
      }
    }
  };

  let timer: NodeJS.Timeout | undefined;
  let sending: Promise<unknown> | undefined;
  let interrupting: Promise<void> | undefined;
  const whenStuck = (ms: number, act: () => void): void => {
    const before = unanswered;
    const check = (): void => {
      if (timer === undefined) return;
      if (unanswered < before) whenStuck(ms, act);
      else act();
    };
    // After a pause of this process, the answers may be there and just not have been read.
    timer = after(ms, () => setImmediate(contained(check)));
  };
  const giveUpWaiting = (): void => {
    const [slow, ...behind] = unended();
    if (slow === undefined) return;
    owner.stuck(slow);
    behind.filter(isWaiting).forEach(sendAgain);
    if (behind.length > 0) whenStuck(DUPLICATE_MS, stopDuplicates);
  };
  /** A read that was sent again may itself wait for a lock, and must not do so on two connections. */
  const stopDuplicates = (): void => {
    const [running, ...behind] = unended();
    if (members.every(({ state }) => state === "answered" || state === "answered elsewhere")) {
      const reason = new Error("its read was answered elsewhere");
      interrupting = interrupt(executor, Promise.resolve(sending).then(ignore, ignore), reason);
      return;
    }
    // The first run is the one to keep, since it may have written.
    if (running?.state === "sent again" && running.firstRun === "in flight") {
      running.state = "waiting";
      running.secondRun!.abort();
    }
    behind.filter((it) => isWaiting(it) && !it.secondRun).forEach(sendAgain);
    whenStuck(DUPLICATE_MS, stopDuplicates);
  };

  if (repeatable) whenStuck(owner.stuckAfterMs, giveUpWaiting);
  try {
    await session.enqueue(() => (sending = sendAll()), { timeoutMs: owner.timeoutMs });
  } catch (error) {
    timeout = error;
    // A time limit is the running statement's, and those behind it have not had theirs.
    const [running, ...behind] = unended();
    if (running) failed(running, error);
    for (const member of behind.filter(isWaiting)) (repeatable ? sendAgain : failed)(member, error);
  } finally {
    clearTimeout(timer);
    timer = undefined;
    // After a timeout, answers may still come. Nobody would be left to settle the last.
    unanswered = Infinity;
  }
  // A cancel that is still on its way would hit the next borrower.
  if (interrupting) await interrupting;
  return settleLast;
}
