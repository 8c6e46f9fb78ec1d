import type { CreateRequest } from "../../pool/grab-options.js";
import type { Link } from "../../sql/driver.js";
import { Port } from "../../sql/port.js";
import { SqlPool } from "../../sql/sql-pool.js";
import type { Session } from "../../sql/types.js";

/** The pool underneath a stand-in, whose sessions have links of the type `L`. */
export abstract class StandInSqlPool<L extends Link> extends SqlPool {
  /** Hands a new session to the program's listeners, and waits for their work. */
  protected abstract runListeners(port: Port<L>): Promise<void>;

  protected override async create(request: CreateRequest): Promise<Session> {
    const session = await super.create(request);
    await this.runListeners(Port.of(session));
    return session;
  }

  /** A driver's settings know no minimum, so that gives way. */
  protected resize(max: number, min: number): void {
    this.setPoolSize(max, Math.min(min, max), this.getIncrConnections());
  }
}
