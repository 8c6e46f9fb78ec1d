import type { Client } from "../../../databases/postgres/internals.js";
import type { PostgresLink } from "../../../databases/postgres/link.js";
import { loanOf } from "../../../pool/lease.js";
import type { Connection } from "../../../sql/connection.js";
import type { Port } from "../../../sql/port.js";
import { detach } from "../../../support/detach.js";
import { ignore } from "../../../support/timers.js";
import { nameAs } from "../../stand-in/class-name.js";
import { emitSafely } from "../../stand-in/user-code.js";
import type { Callback, Command, Config } from "../command.js";
import { toPgError } from "../errors.js";
import type { Sender } from "../sender.js";
import { ClientView } from "./client-view.js";
import type { Owner } from "./owner.js";

/** The session that lends it. */
interface Lender {
  readonly owner: Owner;
  readonly port: Port<PostgresLink>;
  readonly sender: Sender;
  readonly queryTimeoutMs: number;
  takeBack(lease: Connection, closes: boolean): Promise<void>;
}

/** A lease, as pg's client. */
export class Borrowed extends ClientView {
  static {
    nameAs(this, "Client");
  }

  readonly #pooled: Lender;
  readonly #lease: Connection;
  /** The submittables that have yet to finish. */
  #streams: Set<Command> | undefined;
  #released = false;
  /** Whether it serves one call of the pool's. */
  #forPool = false;

  constructor(pooled: Lender, lease: Connection) {
    super(pooled.sender.client, pooled.owner.settings.Promise);
    this.#pooled = pooled;
    this.#lease = lease;
  }

  get tag(): string {
    return this.#lease.tag;
  }

  set tag(tag: string) {
    this.#lease.tag = tag;
  }

  /** With an error, or `true`, the connection is closed. A second call does nothing. */
  release = (error?: unknown): void => this.#release(error, !!error);

  /** Runs a call of the pool's, and releases. Unlike pg's pool, it keeps a connection after an error. */
  async runAndRelease(command: Command): Promise<unknown> {
    let failure: unknown;
    this.#forPool = true;
    try {
      if (command.submittable) return await this.#submitForPool(command);
      // A `connect` or `acquire` listener has wrapped it.
      if (Object.hasOwn(this, "query")) return await this.#throughWrapper(command);
      return await this.#enqueue(command);
    } catch (error) {
      throw (failure = error);
    } finally {
      this.#release(failure, false);
    }
  }

  protected run(command: Command): Promise<unknown> {
    const running = this.#enqueue(command, command.callback);
    if (!command.submittable) return running;
    const streams = (this.#streams ??= new Set()).add(command);
    return running.finally(() => streams.delete(command));
  }

  /** The session undoes what was done to it, on release. */
  protected raw(): Client {
    return this.#lease.raw as Client;
  }

  protected async close(): Promise<void> {
    if (!this.#lease.live) return;
    await this.#giveBack(true);
    emitSafely(this, "end");
  }

  #enqueue(command: Command, callback?: Callback): Promise<unknown> {
    const { port, sender, queryTimeoutMs } = this.#pooled;
    try {
      loanOf(this.#lease).assertLive();
      const { loss } = port;
      const message = "Client has encountered a connection error and is not queryable";
      if (loss) throw new Error(message, { cause: loss.error });
    } catch (error) {
      return Promise.reject(error);
    }
    const timeoutMs = command.limitMs(queryTimeoutMs || this.#lease.queryTimeoutMs);
    const call = sender.toCall(command, callback);
    return this.#forPool ? port.runForPool(call, { timeoutMs }) : port.run(call, { timeoutMs });
  }

  async #submitForPool(command: Command): Promise<unknown> {
    let outcome: Parameters<Callback> = [undefined];
    await this.#enqueue(command, (...given) => (outcome = given));
    if (outcome[0]) throw outcome[0] as Error;
    return outcome[1];
  }

  #throughWrapper({ query, values, timeoutMs }: Command): Promise<unknown> {
    if (timeoutMs) query = { ...(query as Config), query_timeout: timeoutMs };
    return new Promise((resolve, reject) =>
      this.query(query, values, (error, result) => (error ? reject(error) : resolve(result))),
    );
  }

  #release(error: unknown, closes: boolean): void {
    // pg throws, since its client may be another's by now. Knex releases twice after a stream.
    if (this.#released) return;
    this.#released = true;
    this.#pooled.owner.notify("release", toPgError(error), this);
    if (this.#lease.live) detach(this.#giveBack(closes));
  }

  #giveBack(closes: boolean): Promise<void> {
    const { port } = this.#pooled;
    if (this.#streams?.size) {
      // Its owner has gone, so a stream that is cut off is worth no warning.
      for (const { submittable } of this.#streams) submittable!.on?.("error", ignore);
      const stopWatching = port.link.dropIfStuck();
      detach(port.enqueue(() => Promise.resolve(stopWatching())));
    }
    return this.#pooled.takeBack(this.#lease, closes);
  }
}
