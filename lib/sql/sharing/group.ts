import { contained } from "../../support/detach.js";
import { after, ignore } from "../../support/timers.js";
import type { Connection } from "../connection.js";
import { queryTimedOut } from "../errors.js";
import { interrupt } from "../session/interrupt.js";
import type { Mode } from "../calls/runner.js";
import type { SqlSession } from "../session/sql-session.js";
import { toStatement } from "../text/statement.js";
import type { Member, SecondRunNeeds } from "./member.js";
import type { QuickReads } from "./quick-reads.js";

/** How long a connection may stand still for a read that also has another. */
const DUPLICATE_MS = 500;

/** A group only moves down this list, and may skip a state. */
type State =
  /** Answers are coming in. */
  | { readonly is: "running" }
  /** One statement has taken too long, and the reads behind it have been sent again. */
  | { readonly is: "stuck" }
  /** The connection is lost, or is being cancelled. What fails from now on is not to blame. */
  | { readonly is: "broken"; readonly error?: unknown; readonly cancelling?: Promise<void> }
  | { readonly is: "ended" };

interface Needs extends SecondRunNeeds {
  readonly control: { readonly closing: boolean };
  readonly reads: QuickReads;
  onStuck(): void;
}

/** Sends calls down one connection without waiting for each answer, and lets none suffer for another. */
export class Group {
  #state: State = { is: "running" };
  /** The members that the connection has yet to answer, in the order they came. */
  readonly #pending: Member[];
  readonly #isOfQuickReads: boolean;
  #session!: SqlSession;
  #sending!: Promise<unknown>;
  #stuckTimer: NodeJS.Timeout | undefined;
  #limitTimer: NodeJS.Timeout | undefined;
  #settleLast = ignore;

  constructor(
    private readonly members: readonly Member[],
    private readonly needs: Needs,
  ) {
    this.#pending = [...members];
    this.#isOfQuickReads = members[0]!.history !== undefined;
  }

  /** Resolves when the connection may be released. It never rejects. */
  async run(connection: Connection): Promise<void> {
    const { reads, timeoutMs } = this.needs;
    const began = performance.now();
    if (this.#isOfQuickReads) this.#whenStill(reads.stuckAfterMs, () => this.#gotStuck());
    if (timeoutMs !== Infinity) this.#limitTimer = after(timeoutMs, () => this.#timedOut());
    try {
      this.#session = connection.session;
      await (this.#sending = this.#session.enqueue(() => this.#sendAll()));
    } catch (error) {
      for (const member of this.#pending.splice(0)) member.cutOff(error, this.needs);
    }
    const state = this.#state;
    this.#move({ is: "ended" });
    if (this.#isOfQuickReads) {
      reads.groupTook(performance.now() - began);
      if (state.is === "running") for (const { history } of this.members) reads.wasQuick(history!);
    }
    // A cancel that is still on its way would hit the next borrower.
    if (state.is === "broken") await state.cancelling;
  }

  /** The last answer is kept back for this, so that whoever awaits them all finds the connection free. */
  settleLast(): void {
    this.#settleLast();
    this.#settleLast = ignore;
  }

  /** The only place where the state changes. */
  #move(state: State): void {
    this.#state = state;
    clearTimeout(this.#stuckTimer);
    this.#stuckTimer = undefined;
    if (state.is === "stuck") return;
    clearTimeout(this.#limitTimer);
    this.#limitTimer = undefined;
  }

  async #sendAll(): Promise<unknown> {
    const { executor } = this.#session;
    const { link } = executor;
    const pending = this.#pending;
    // A new connection learns from its first statement whether it may overlap them.
    while (pending.length > 0 && !link.pipeline?.isReady()) {
      await this.#send(pending[0]!, "on pool");
      await executor.rollback();
      if (this.#isOfQuickReads && !link.pipeline?.isReady()) this.#sendElsewhere(pending);
    }
    // Only a session that commits each statement by itself pipelines.
    if (pending.length <= 1) return pending[0] && (await this.#send(pending[0], "on lease"));
    return await link.pipeline!.overlap(() =>
      Promise.all(pending.map((it) => this.#send(it, "on lease"))),
    );
  }

  #send(member: Member, mode: Mode): Promise<void> {
    if (this.#state.is === "broken" && this.#state.cancelling) throw this.#state.error;
    return member.send(this.#session, mode).then(
      (result) => this.#answered(member, () => member.succeed(result)),
      (error) => this.#failed(member, error),
    );
  }

  #failed(member: Member, error: unknown): void {
    const state = this.#state;
    if (state.is === "broken") {
      return this.#answered(member, () => member.cutOff(state.error ?? error, this.needs));
    }
    this.#answered(member, () => member.fail(error));
    // Alone, only the statement that was running would have gone down with the connection.
    if (this.#session.executor.loss) this.#break({ is: "broken" });
  }

  #answered(member: Member, settle: () => void): void {
    this.#remove(member);
    // The server goes on to the next statement, whose time begins now.
    this.#limitTimer?.refresh();
    if (this.#pending.length === 0 && this.#state.is !== "broken") this.#settleLast = settle;
    else settle();
  }

  /** Calls `act` once a stretch of `ms` has brought no answer, unless the group moves on first. */
  #whenStill(ms: number, act: () => void): void {
    const before = this.#pending.length;
    const check = (): void => {
      if (this.#stuckTimer !== timer) return;
      if (this.#pending.length < before) this.#whenStill(ms, act);
      else act();
    };
    // After a pause of this process, the answers may be there and just not have been read.
    const timer = (this.#stuckTimer = after(ms, () => setImmediate(contained(check))));
  }

  #gotStuck(): void {
    const [slow, ...behind] = this.#inServerOrder();
    if (slow === undefined) return;
    this.#move({ is: "stuck" });
    this.needs.reads.wasStuck(slow.history!);
    this.needs.onStuck();
    this.#sendElsewhere(behind);
    if (behind.length > 0) this.#whenStill(DUPLICATE_MS, () => this.#stillStuck());
  }

  /** A read that was sent again may itself wait for a lock, and must not do so on two connections. */
  #stillStuck(): void {
    const [slow, ...behind] = this.#inServerOrder();
    if (slow === undefined) return;
    if (this.#pending.every(({ state }) => state === "settled")) {
      return this.#cancel(new Error("its read was answered elsewhere"));
    }
    slow.keepFirstRun();
    this.#sendElsewhere(behind);
    this.#whenStill(DUPLICATE_MS, () => this.#stillStuck());
  }

  /** The time limit is the running statement's. Those behind it have not had theirs. */
  #timedOut(): void {
    const error = queryTimedOut(this.needs.timeoutMs, true);
    const [slow, ...behind] = this.#inServerOrder();
    slow?.fail(error);
    this.#sendElsewhere(behind);
    this.#cancel(error);
    this.settleLast();
  }

  /** Stops all that the connection has yet to answer. */
  #cancel(error: unknown): void {
    const cancelling = interrupt(this.#session.executor, this.#sending.then(ignore, ignore), error);
    this.#break({ is: "broken", error, cancelling });
  }

  #break(state: State & { is: "broken" }): void {
    this.#move(state);
    this.needs.onStuck();
  }

  /** Gives each of these reads a connection of its own too. A pool that is closing lends none. */
  #sendElsewhere(members: readonly Member[]): void {
    if (this.needs.control.closing) return;
    for (const member of [...members]) {
      member.heldUp(this.needs);
      if (member.state === "moved") this.#remove(member);
    }
  }

  #remove(member: Member): void {
    this.#pending.splice(this.#pending.indexOf(member), 1);
  }

  /** The one that the server is at comes first. A statement that had to be prepared went out late. */
  #inServerOrder(): readonly Member[] {
    const { dialect, pipeline } = this.#session.executor.link;
    const running = pipeline?.running();
    const pending = this.#pending;
    const at = pending.findIndex(({ call }) => toStatement(call.sql, dialect).text === running);
    return at > 0 ? [pending[at]!, ...pending.toSpliced(at, 1)] : pending;
  }
}
