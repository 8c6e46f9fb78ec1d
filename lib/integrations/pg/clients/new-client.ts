import type { Client } from "../../../databases/postgres/internals.js";
import type { PostgresLink } from "../../../databases/postgres/link.js";
import type { Port } from "../../../sql/port.js";
import { nameAs } from "../../stand-in/class-name.js";
import { SetUp } from "../../stand-in/set-up.js";
import type { Arguments, Command } from "../command.js";
import { queryTimeouts } from "../driver.js";
import type { Sender } from "../sender.js";
import { ClientView } from "./client-view.js";
import { WatchedPromise } from "./watched-promise.js";

/** A statement that does no harm when it is run again on a fresh session, in the scanner's code. */
const SETTING =
  /^\s*((RE)?SET\b|LISTEN\b|SELECT(\s*,?\s*(PG_CATALOG\.)?SET_CONFIG\s*\([^()]*\))+\s*$|$)/;

/**
 * The client that `onConnect`, `verify` and the `connect` listeners get. Its calls end with their
 * work, and its listeners and properties last as long as the session.
 */
export class NewClient extends ClientView {
  static {
    nameAs(this, "Client");
  }

  readonly #port: Port<PostgresLink>;
  readonly #sender: Sender;
  readonly #setUp: SetUp<Command>;
  /** Listeners seldom await their `SET`. If it fails, the connect must. */
  readonly #promises: WatchedPromise[] = [];
  readonly #builtIn = Reflect.ownKeys(this);
  #added: PropertyKey[] = [];
  /** The borrower that is calling a method which a listener has added. */
  #caller: ClientView | undefined;

  constructor(port: Port<PostgresLink>, sender: Sender, library: PromiseConstructor) {
    super(sender.client, library);
    this.#port = port;
    this.#sender = sender;
    this.#setUp = new SetUp(port, "connect");
  }

  /** Waits for the work of `hooks`, and has their settings made again after each reset. */
  async finish(hooks: Promise<unknown>): Promise<void> {
    const settings = await this.#setUp.finish(hooks);
    for (const { unheard } of this.#promises.splice(0)) if (unheard) throw unheard.error;
    this.#added = Reflect.ownKeys(this).filter((key) => !this.#builtIn.includes(key));
    if (settings.length === 0) return;
    const sender = this.#sender;
    const repeat = async (): Promise<void> => {
      for (const command of settings) await sender.hand(command);
    };
    const listens = settings.some(({ text }) => /\bLISTEN\b/i.test(text));
    sender.link.baseline.keep({ repeat, listens });
  }

  /** Gives a borrower what the listeners have put on this client, such as a `query` that logs. */
  equip(borrower: ClientView): void {
    for (const key of this.#added) {
      const value: unknown = Reflect.get(this, key);
      if (key === "release") continue;
      Reflect.set(
        borrower,
        key,
        typeof value === "function" ? this.#lend(value as () => unknown, borrower) : value,
      );
    }
  }

  override query(...args: Arguments): unknown {
    // A wrapper that was lent to a borrower calls this on either client.
    const caller = #caller in this ? this.#caller : this;
    if (caller) return ClientView.prototype.query.apply(caller, args);
    const result = super.query(...args);
    if (!(result instanceof Promise && this.#setUp.live)) return result;
    const promise = new WatchedPromise(result);
    this.#promises.push(promise);
    return promise;
  }

  /** Runs a call that the listeners have made on the pool. See {@link SetUp.serve}. */
  serve(command: Command, onPool: () => Promise<unknown>): Promise<unknown> {
    if (command.submittable) return onPool();
    return this.#setUp.serve(command.text, () => this.run(command), onPool);
  }

  /** The session is not lent yet, so there is nothing to give back. */
  release(): void {}

  protected async run(command: Command): Promise<unknown> {
    this.#setUp.admit();
    const sender = this.#sender;
    const timeoutMs = command.limitMs(queryTimeouts.get(sender.client) || Infinity);
    const call = sender.toCall(command, command.callback);
    const send: typeof call.send = async (turn, statement, task) => {
      // In a transaction, a setting may yet be rolled back.
      const isSetting =
        !command.submittable &&
        turn.link.transaction === "none" &&
        statement.code.split(";").every((it) => SETTING.test(it));
      if (!statement.changesState) this.#setUp.repeatable();
      const result = await call.send(turn, statement, task);
      if (statement.changesState && isSetting) this.#setUp.repeatable(command);
      return result;
    };
    return this.#port.run({ ...call, send }, { timeoutMs });
  }

  protected raw(): Client {
    this.#setUp.refuseIfEnded();
    return this.#sender.client;
  }

  protected close(): Promise<void> {
    this.#setUp.drop("ended");
    return Promise.resolve();
  }

  /** A wrapper often calls the method that it replaced on the client that it knew, which is this. */
  #lend(method: (...args: unknown[]) => unknown, borrower: ClientView): typeof method {
    return (...args) => {
      const outer = this.#caller;
      this.#caller = borrower;
      try {
        return method.apply(borrower, args);
      } finally {
        this.#caller = outer;
      }
    };
  }
}
