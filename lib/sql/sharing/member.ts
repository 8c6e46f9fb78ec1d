import { PoolError, SqlError } from "../../errors.js";
import { currentContext, inContext } from "../../support/context.js";
import { detach } from "../../support/detach.js";
import type { Call, Mode } from "../calls/runner.js";
import type { Connection } from "../connection.js";
import { NEVER_ABANDONED, type Task } from "../session/call-queue.js";
import type { SqlSession } from "../session/sql-session.js";
import type { History } from "./quick-reads.js";

/** A call's first run is on its group's connection. A quick read may get a second, on another. */
type State =
  /** In its group, and not sent yet. */
  | "waiting"
  /** Its first run is in flight. */
  | "sent"
  /** Both runs are under way, and the first to answer wins. */
  | "sent twice"
  /** Its second run was refused or called off, so it waits for the first. */
  | "kept"
  /** It left its group before it was sent, so the second run is its only one. */
  | "moved"
  /** Its first run has failed, and the second decides. */
  | "retrying"
  | "settled";

type Event =
  /** Its group sends it. */
  | "send"
  /** A statement ahead of it is stuck. */
  | "heldUp"
  /** Its first run failed by its own fault. */
  | "fail"
  /** Its first run failed by another statement's fault, or can no longer begin. */
  | "cutOff"
  /** Its second run is not to go on. */
  | "dropSecond"
  /** A run has given what the caller gets. */
  | "settle";

/** Every move there is. An event that a state does not list has come too late, and does nothing. */
const MOVES: Record<State, Partial<Record<Event, State>>> = {
  waiting: { send: "sent", heldUp: "moved", cutOff: "moved", fail: "settled" },
  sent: { heldUp: "sent twice", cutOff: "retrying", fail: "settled", settle: "settled" },
  "sent twice": { dropSecond: "kept", cutOff: "retrying", fail: "retrying", settle: "settled" },
  kept: { cutOff: "retrying", fail: "settled", settle: "settled" },
  moved: { dropSecond: "settled", settle: "settled" },
  retrying: { dropSecond: "settled", settle: "settled" },
  settled: {},
};

export interface SecondRunNeeds {
  /** The limit of each statement. */
  readonly timeoutMs: number;
  grabFor(member: Member, signal: AbortSignal): Promise<Connection>;
}

/** A call that shares a connection, from joining a group until its caller has an answer. */
export class Member {
  readonly since = performance.now();
  readonly context = currentContext();
  #state: State = "waiting";
  /** Why its first run failed, while it is "retrying". */
  #firstError: unknown;
  /** Present while a second run is wanted. */
  #secondRun: AbortController | undefined;

  /** @param history - Present for a quick read. Nothing else is ever sent twice. */
  constructor(
    readonly call: Call<unknown>,
    readonly history: History | undefined,
    private readonly resolve: (result: unknown) => void,
    private readonly reject: (error: unknown) => void,
  ) {}

  get state(): State {
    return this.#state;
  }

  /** Begins the first run. Its group passes the outcome to `succeed`, `fail` or `cutOff`. */
  send(session: SqlSession, mode: Mode): Promise<unknown> {
    this.#move("send");
    try {
      return inContext(this.context, () => session.send(this.call, mode, 0, NEVER_ABANDONED));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  succeed(result: unknown): void {
    if (this.#move("settle")) this.resolve(result);
  }

  fail(error: unknown): void {
    const state = this.#move("fail");
    if (state === "settled") this.reject(error);
    else if (state === "retrying") this.#firstError = error;
  }

  cutOff(error: unknown, needs: SecondRunNeeds): void {
    if (this.history === undefined) return this.fail(error);
    if (!this.#move("cutOff")) return;
    this.#firstError = error;
    if (this.#secondRun === undefined) this.#beginSecondRun(needs);
  }

  heldUp(needs: SecondRunNeeds): void {
    if (this.#move("heldUp")) this.#beginSecondRun(needs);
  }

  /** Of two runs in flight, the first is the one to keep, since it may have written. */
  keepFirstRun(): void {
    if (this.#state !== "sent twice") return;
    const secondRun = this.#secondRun!;
    this.#dropSecondRun(undefined);
    secondRun.abort();
  }

  /** The only place where the state changes. Gives the new one, if the event applies. */
  #move(event: Event): State | undefined {
    const next = MOVES[this.#state][event];
    if (next !== undefined) this.#state = next;
    return next;
  }

  #beginSecondRun(needs: SecondRunNeeds): void {
    const { signal } = (this.#secondRun = new AbortController());
    detach(inContext(this.context, () => this.#runSecond(needs, signal)));
  }

  async #runSecond(needs: SecondRunNeeds, signal: AbortSignal): Promise<void> {
    let connection: Connection | undefined;
    let session: SqlSession | undefined;
    try {
      connection = await needs.grabFor(this, signal);
      if (this.#state === "settled") return;
      session = connection.session;
      const limits = { timeoutMs: needs.timeoutMs, signal };
      this.succeed(await session.enqueue((task) => this.#sendSecond(session!, task), limits));
    } catch (error) {
      if (!signal.aborted) this.#secondFailed(error, session);
    } finally {
      // This also ends the read-only transaction.
      detach(connection?.release());
    }
  }

  /** A view or a row policy may hide a write, which must not happen twice. Here the server refuses it. */
  async #sendSecond(session: SqlSession, task: Task): Promise<unknown> {
    if (this.#state === "moved") return await session.send(this.call, "on pool", 0, task);
    const { executor } = session;
    await executor.begin({
      readOnly: true,
      isolation: executor.link.dialect.transactions.loneReadIsolation,
    });
    if (task.abandoned) throw task.abandoned.error;
    return await session.send(this.call, "on lease", 0, task);
  }

  #secondFailed(error: unknown, session: SqlSession | undefined): void {
    const writes =
      error instanceof SqlError && session?.executor.link.dialect.errors.isReadOnly(error);
    if (writes) this.history!.state = "never";
    // A pool that takes no more grabs still lets the first run finish.
    const turnedAway =
      error instanceof PoolError && ["POOL_CLOSED", "POOL_QUEUE_FULL"].includes(error.code);
    if (writes || turnedAway) this.#dropSecondRun(error);
    else if (this.#move("settle")) this.reject(error);
  }

  #dropSecondRun(error: unknown): void {
    this.#secondRun = undefined;
    const reason = this.#state === "retrying" ? this.#firstError : error;
    if (this.#move("dropSecond") === "settled") this.reject(reason);
  }
}
