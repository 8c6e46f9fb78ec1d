import type { PostgresLink } from "../../../databases/postgres/link.js";
import { loanOf } from "../../../pool/lease.js";
import type { Connection } from "../../../sql/connection.js";
import type { Port } from "../../../sql/port.js";
import type { SqlPool } from "../../../sql/sql-pool.js";
import { contained } from "../../../support/detach.js";
import { emitSafely } from "../../stand-in/user-code.js";
import { queryTimeouts } from "../driver.js";
import { SetUpFailure } from "../errors.js";
import { Sender } from "../sender.js";
import type { Additions } from "./additions.js";
import { Borrowed } from "./borrowed.js";
import { ClientView } from "./client-view.js";
import { NewClient } from "./new-client.js";
import type { Owner } from "./owner.js";

/** One session of the pool. It passes pg's events on to the clients that stand for it now. */
export class PooledClient {
  readonly sender: Sender;
  /** What the pool's `connect`, `error` and `remove` events name. */
  readonly client: NewClient;
  readonly queryTimeoutMs: number;
  readonly #additions: Additions | undefined;
  #loan: { lease: Connection; client: Borrowed } | undefined;
  #uses = 0;
  #inPool = false;

  constructor(
    private readonly pool: SqlPool,
    readonly owner: Owner,
    readonly port: Port<PostgresLink>,
  ) {
    const { client } = (this.sender = new Sender(port));
    this.client = new NewClient(port, this.sender, owner.settings.Promise);
    this.#additions = ClientView.additionsOf(client);
    this.#additions?.giveTo(this.client);
    this.queryTimeoutMs = queryTimeouts.get(client)!;
    client.on("notice", (notice) => this.#emit("notice", notice));
    client.on("notification", (message) => this.#emit("notification", message));
    client.on("end", () => this.#emit("end"));
    port.onLoss((error) => this.#lost(error));
  }

  async setUp(): Promise<void> {
    // Only after this does the link know whether a reset can be trusted.
    await this.port.link.ping();
    try {
      await this.client.finish(this.owner.setUp(this.client));
    } catch (error) {
      throw this.port.loss ? error : new SetUpFailure(error);
    }
    this.#inPool = true;
  }

  lend(lease: Connection): Borrowed {
    const client = new Borrowed(this, lease);
    this.#additions?.giveTo(client);
    this.client.equip(client);
    this.#loan = { lease, client };
    this.owner.notify("acquire", client);
    return client;
  }

  takeBack(lease: Connection, closes: boolean): Promise<void> {
    this.#loan = undefined;
    if (closes) return this.pool.remove(lease);
    if (++this.#uses >= this.owner.settings.options.maxUses) loanOf(lease).evict("lifetime");
    return lease.release();
  }

  /** The pool is closing it, which is no error. */
  leave(): void {
    this.#inPool = false;
  }

  /** Unlike pg's, the `error` events need no listener. */
  #lost(error: unknown): void {
    if (!this.#inPool) return;
    const isIdle = !this.#loan?.lease.live;
    // As on pg's pool. It is not enumerable, so that a logger does not print all of the client.
    const client = { value: this.client, writable: true, configurable: true };
    if (isIdle) Reflect.defineProperty(Object(error) as object, "client", client);
    // Later, since a listener may release, and the engine has yet to hear of the loss.
    queueMicrotask(
      contained(() => {
        this.#emit("error", error);
        if (isIdle) this.owner.notify("error", error, this.client);
      }),
    );
  }

  #emit(event: string, ...args: unknown[]): void {
    emitSafely(this.client, event, ...args);
    if (this.#loan?.lease.live) emitSafely(this.#loan.client, event, ...args);
  }
}
