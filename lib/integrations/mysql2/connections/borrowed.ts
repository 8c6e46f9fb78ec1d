import type { ConnectionOptions } from "mysql2";
import type { Client } from "../../../databases/mysql/client.js";
import { PoolError } from "../../../errors.js";
import { loanOf } from "../../../pool/lease.js";
import type { Connection } from "../../../sql/connection.js";
import { connectionLost } from "../../../sql/errors.js";
import type { SqlSession } from "../../../sql/session/sql-session.js";
import { currentContext } from "../../../support/context.js";
import { contained, detach } from "../../../support/detach.js";
import { nameAs } from "../../stand-in/class-name.js";
import type { Command, Reply } from "../calls/command.js";
import { sendForPool } from "../calls/send.js";
import type { ConnectionConfig } from "../options.js";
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
  readonly #session: SqlSession;
  readonly #released: (connection: Borrowed) => void;
  readonly #borrower = currentContext();
  #config: LentConfig<ConnectionOptions> | undefined;
  #loss: { error: unknown } | undefined;
  #destroyed = false;

  constructor(pool: Mysql2SqlPool, lease: Connection, released: (connection: Borrowed) => void) {
    super(lease.session);
    this.#pool = pool;
    this.#lease = lease;
    this.#session = lease.session.on("error", this.#lost);
    this.#released = released;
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
    if ((this.#session.executor.link.raw as Client).stream.isPaused()) return this.destroy();
    this.#session.off("error", this.#lost);
    if (this.#config?.changed) this.#undo(this.#config);
    if (this.#pool.resetsOnRelease) this.#forgetState();
    detach(this.#lease.release());
    this.#released(this);
  }

  destroy(): void {
    if (!this.live) return;
    this.#destroyed = true;
    this.#session.off("error", this.#lost);
    detach(this.#pool.remove(this.#lease));
  }

  /** Runs a call of the pool's, and releases. */
  async runAlone(command: Command, config: ConnectionConfig): Promise<Reply> {
    const work = (): Promise<Reply> => sendForPool(this.#session, command, config);
    try {
      return await this.enqueue(work, command.timeoutMs, command.sql);
    } finally {
      this.release();
    }
  }

  protected get live(): boolean {
    return this.#lease.live;
  }

  protected get timeoutMs(): number {
    return this.#lease.queryTimeoutMs;
  }

  protected refuseIfEnded(): void {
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

  protected refresh(): Promise<void> {
    return this.#pool.refresh(this.#session);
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
    const session = this.#session;
    detach(
      session.enqueue(() => Promise.resolve(config.undo())),
      (error) => session.executor.drop(error),
    );
  }

  #forgetState(): void {
    this.tag = "";
    this.#session.state.markChanged();
  }
}
