import type { PostgresLink } from "../../databases/postgres/link.js";
import type { Connection } from "../../sql/connection.js";
import { Port } from "../../sql/port.js";
import type { Session } from "../../sql/types.js";
import { type DropInOptions, watch } from "../stand-in/options.js";
import { StandInSqlPool } from "../stand-in/sql-pool.js";
import type { Borrowed } from "./clients/borrowed.js";
import type { Owner } from "./clients/owner.js";
import { PooledClient } from "./clients/pooled-client.js";
import { toDriver } from "./driver.js";
import { toMax, toSqlOptions, urlOf } from "./options.js";

/** The pool underneath, whose sessions log in and are set up in pg's way. */
export class PgSqlPool extends StandInSqlPool<PostgresLink> {
  readonly #owner: Owner;
  readonly #clients = new WeakMap<Port, PooledClient>();

  constructor(owner: Owner, own: DropInOptions) {
    const { options } = owner.settings;
    super(toDriver(owner.settings), urlOf(options), toSqlOptions(options, own));
    this.#owner = owner;
    watch(options, "max", (max) => this.resize(toMax(max), this.getMinConnections()));
  }

  /** Gives a lease the shape of pg's client. */
  lend(lease: Connection): Borrowed {
    return this.#clients.get(Port.of(lease))!.lend(lease);
  }

  protected runListeners(port: Port<PostgresLink>): Promise<void> {
    const client = new PooledClient(this, this.#owner, port);
    this.#clients.set(port, client);
    return client.setUp();
  }

  protected override async destroy(session: Session): Promise<void> {
    const pooled = this.#clients.get(Port.of(session))!;
    pooled.leave();
    await super.destroy(session);
    this.#owner.notify("remove", pooled.client);
  }
}
