import type { ConnectionOptions } from "mysql2";
import type { Client } from "../../../databases/mysql/client.js";
import type { MySqlLink } from "../../../databases/mysql/link.js";
import { PoolError } from "../../../errors.js";
import { loanOf } from "../../../pool/lease.js";
import type { Connection } from "../../../sql/connection.js";
import { connectionLost } from "../../../sql/errors.js";
import { Port } from "../../../sql/port.js";
import { currentContext } from "../../../support/context.js";
import { contained, detach } from "../../../support/detach.js";
import { nameAs } from "../../stand-in/class-name.js";
import type { Command, Reply } from "../calls/command.js";
import type { Mysql2SqlPool } from "../sql-pool.js";
import { LentConfig } from "./lent-config.js";
import { SessionView } from "./session-view.js";

/** A lease, as mysql2's callback connection. */
export class Borrowed extends SessionView {
  static {
    nameAs(this, "PoolConnection");
  }

  readonly #pool: Mysql2SqlPool;
  readonly #lease: Connection;
  readonly #port: Port<MySqlLink>;
  readonly #released: (connection: Borrowed) => void;
  readonly #borrower = currentContext();
  #config: LentConfig<ConnectionOptions> | undefined;
  #loss: { error: unknown } | undefined;
  #destroyed = false;

  constructor(pool: Mysql2SqlPool, lease: Connection, released: (connection: Borrowed) => void) {
    const port = Port.of<MySqlLink>(lease);
    super(port);
    this.#pool = pool;
    this.#lease = lease;
    this.#port = port;
    this.#released = released;
    port.onLoss(this.#lost);
  }

  override get config(): ConnectionOptions {
    return (this.#config ??= new LentConfig(super.config, () => this.live)).view;
  }

  get tag(): string {
    return this.#lease.tag;
  }

  set tag(tag: string) {
    this.#lease.tag = tag;
  }

  release(): void {
    if (!this.live) return;
    // A stream that was left half read would hold up the release, and then the next borrower.
    if ((this.#port.link.raw as Client).stream.isPaused()) return this.destroy();
    this.#port.offLoss(this.#lost);
    if (this.#config?.changed) this.#undo(this.#config);
    if (this.#pool.resetsOnRelease) this.#forgetState();
    detach(this.#lease.release());
    this.#released(this);
  }

  destroy(): void {
    if (!this.live) return;
    this.#destroyed = true;
    this.#port.offLoss(this.#lost);
    detach(this.#pool.remove(this.#lease));
  }

  /** Runs a call of the pool's, and releases. */
  async runAndRelease(command: Command): Promise<Reply> {
    try {
      this.admit();
      const timeoutMs = command.timeoutMs ?? this.timeoutMs;
      return await this.#port.runForPool(command, { timeoutMs });
    } finally {
      this.release();
    }
  }

  protected run(command: Command): Promise<Reply> {
    try {
      this.readValues(command);
      this.admit();
    } catch (error) {
      return Promise.reject(error);
    }
    return this.#port.run(command, { timeoutMs: command.timeoutMs ?? this.timeoutMs });
  }

  protected get live(): boolean {
    return this.#lease.live;
  }

  protected get timeoutMs(): number {
    return this.#lease.queryTimeoutMs;
  }

  protected admit(): void {
    if (this.#loss) throw connectionLost(this.#loss.error, false);
    if (this.#destroyed) {
      const message = "Can't add new command when connection is in closed state";
      throw Object.assign(new PoolError("LEASE_RELEASED", message), { fatal: true });
    }
    loanOf(this.#lease).assertLive();
  }

  protected retire(): void {
    loanOf(this.#lease).evict("replaced");
  }

  protected renew(): Promise<void> {
    return this.#pool.renew(this.#port);
  }

  /** mysql2 takes a lost connection out of its pool, so programs need not release one. */
  readonly #lost = (error: unknown): void => {
    this.#loss = { error };
    this.#borrower.runInAsyncScope(() => {
      queueMicrotask(contained(() => this.destroy()));
      this.reportLoss(error);
    });
  };

  /** Queued, since the statements in flight still need the borrower's settings. */
  #undo(config: LentConfig<ConnectionOptions>): void {
    detach(
      this.#port.enqueue(() => Promise.resolve(config.undo())),
      (error) => this.#port.drop(error),
    );
  }

  #forgetState(): void {
    this.tag = "";
    this.#port.link.state.markChanged();
  }
}
