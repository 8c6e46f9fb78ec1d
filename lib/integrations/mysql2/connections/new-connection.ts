import type { Client } from "../../../databases/mysql/client.js";
import type { Executor } from "../../../sql/session/executor.js";
import type { SqlSession } from "../../../sql/session/sql-session.js";
import { ignore } from "../../../support/timers.js";
import { nameAs } from "../../stand-in/class-name.js";
import { SetUp } from "../../stand-in/set-up.js";
import type { Command, Reply } from "../calls/command.js";
import { SessionView } from "./session-view.js";

/** One statement that does no harm when it is run again on a fresh session. */
const SETTING = /^\s*(USE|SET(?!\s+(STATEMENT|PASSWORD|DEFAULT)\b))\b[^;]*;?\s*$/i;
const SERVER_WIDE = /\b(GLOBAL|PERSIST(_ONLY)?)\b/i;

/** A new session in the hands of the `connection` listeners, before anyone can borrow it. */
export class NewConnection extends SessionView {
  static {
    nameAs(this, "PoolConnection");
  }

  tag = "";
  readonly #session: SqlSession;
  readonly #setUp: SetUp<string>;

  constructor(session: SqlSession) {
    super(session);
    this.#setUp = new SetUp(session, "connection");
    this.#session = session.on("error", (error) => this.reportLoss(error));
  }

  /** Waits for the listeners' work, and gives {@link SetUp.settings}. */
  async finish(listeners: Promise<unknown>): Promise<string[] | undefined> {
    await this.#setUp.finish(listeners);
    return this.#setUp.settings;
  }

  override run(command: Command): Promise<Reply> {
    return this.#run(command, false);
  }

  /** Runs a call that the listeners have made on the pool. See {@link SetUp.serve}. */
  serve(command: Command, onPool: () => Promise<Reply>): Promise<Reply> {
    return this.#setUp.serve(command.sql, () => this.#run(command, true), onPool);
  }

  /** The session is not lent yet, so there is nothing to give back. */
  readonly release = ignore;

  destroy(): void {
    if (this.live) this.#session.executor.drop(new Error('a "connection" listener destroyed it'));
  }

  protected override unheard(error: unknown): void {
    if (this.live) this.#setUp.fail(error);
    else super.unheard(error);
  }

  protected override enqueue<T>(work: (it: Executor) => Promise<T>, ms?: number): Promise<T> {
    this.#setUp.called();
    return super.enqueue(work, ms);
  }

  protected get live(): boolean {
    return this.#setUp.live;
  }

  protected get timeoutMs(): undefined {
    return undefined;
  }

  protected refuseIfEnded(): void {
    this.#setUp.refuseIfEnded();
  }

  /** What a listener does is the session's proper state, which no reset is allowed to undo. */
  protected retire(): void {}

  protected refresh(): Promise<void> {
    return this.#session.executor.reset();
  }

  #run(command: Command, forPool: boolean): Promise<Reply> {
    const { executor } = this.#session;
    return super.run(command, async ({ parameterCount, changesState }, send) => {
      const text = command.text(executor.link.raw as Client);
      const isSetting = parameterCount === 0 && SETTING.test(text) && !SERVER_WIDE.test(text);
      // Nobody counts on what a call of the pool's may leave unseen, such as an insert's id.
      if (forPool && !changesState && !isSetting) this.#setUp.repeatable();
      const reply = await send();
      if (isSetting) this.#setUp.repeatable(text);
      // As for any call of the pool's, even with autocommit off.
      if (forPool && executor.inTransaction) await executor.commit();
      return reply;
    });
  }
}
