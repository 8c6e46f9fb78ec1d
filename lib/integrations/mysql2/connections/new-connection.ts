import type { Client } from "../../../databases/mysql/client.js";
import type { MySqlLink } from "../../../databases/mysql/link.js";
import type { Port, Turn } from "../../../sql/port.js";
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
  readonly #port: Port<MySqlLink>;
  readonly #setUp: SetUp<string>;

  constructor(port: Port<MySqlLink>) {
    super(port);
    this.#port = port;
    this.#setUp = new SetUp(port, "connection");
    port.onLoss((error) => this.reportLoss(error));
  }

  /** Waits for the listeners' work, and has their settings made again after each reset. */
  async finish(listeners: Promise<unknown>): Promise<void> {
    for (const sql of await this.#setUp.finish(listeners)) this.#port.link.keep(sql);
  }

  /** Runs a call that the listeners have made on the pool. See {@link SetUp.serve}. */
  serve(command: Command, onPool: () => Promise<Reply>): Promise<Reply> {
    return this.#setUp.serve(command.sql, () => this.#run(command, true), onPool);
  }

  /** The session is not lent yet, so there is nothing to give back. */
  readonly release = ignore;

  destroy(): void {
    this.#setUp.drop("destroyed");
  }

  protected override unheard(error: unknown): void {
    if (this.live) this.#setUp.fail(error);
    else super.unheard(error);
  }

  protected run(command: Command): Promise<Reply> {
    return this.#run(command, false);
  }

  protected get live(): boolean {
    return this.#setUp.live;
  }

  protected get timeoutMs(): undefined {
    return undefined;
  }

  protected admit(): void {
    this.#setUp.admit();
  }

  /** What a listener does is the session's proper state, which no reset is allowed to undo. */
  protected retire(): void {}

  protected renew(turn: Turn): Promise<void> {
    return turn.reset();
  }

  async #run(command: Command, forPool: boolean): Promise<Reply> {
    this.readValues(command);
    this.admit();
    const limits = { timeoutMs: command.timeoutMs };
    return await this.#port.enqueue((turn) => this.#send(turn, command, forPool), limits);
  }

  async #send(turn: Turn<MySqlLink>, command: Command, forPool: boolean): Promise<Reply> {
    const statement = command.read(turn.link);
    const { parameterCount, changesState } = statement;
    const text = command.text(turn.link.raw as Client);
    const isSetting = parameterCount === 0 && SETTING.test(text) && !SERVER_WIDE.test(text);
    // Nobody counts on what a call of the pool's may leave unseen, such as an insert's id.
    if (forPool && !changesState && !isSetting) this.#setUp.repeatable();
    const reply = await command.send(turn, statement);
    if (isSetting) this.#setUp.repeatable(text);
    // As for any call of the pool's, even with autocommit off.
    if (forPool && turn.inTransaction) await turn.commit();
    return reply;
  }
}
