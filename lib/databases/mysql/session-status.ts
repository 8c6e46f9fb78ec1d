import type { QueryError } from "mysql2";
import { SqlError } from "../../errors.js";
import type { Dialect } from "../../sql/driver.js";
import type { SessionState } from "../../sql/session-state.js";
import type { Statement } from "../../sql/text/statement.js";
import { type Client, command } from "./client.js";
import { explainCollations, mixesCollations } from "./collations.js";
import { dialectFor } from "./dialect.js";
import { endsConnection, toSqlError } from "./errors.js";
import { onStateChange } from "./protocol/state-changes.js";
import { AUTOCOMMIT, IN_TRANSACTION } from "./protocol/status-flags.js";
import { queueNoOp, readStatus } from "./protocol/status.js";
import type { Server } from "./server.js";

/** Follows the flags that come with the server's replies, and asks where a reply has none. */
export class SessionStatus {
  /** How many statements have gone to the client. Counted from outside. */
  sent = 0;

  /** @param isTracked - Whether the server itself answers, and flags changes of state. */
  constructor(
    private readonly client: Client,
    private readonly server: Server,
    private readonly state: SessionState,
    private readonly isTracked: boolean,
    private readonly lost: (error: unknown) => void,
  ) {
    onStateChange(client, isTracked, () => state.markChanged());
  }

  get dialect(): Dialect {
    return dialectFor(this.client.serverStatus);
  }

  get inTransaction(): boolean {
    return !!(this.client.serverStatus & IN_TRANSACTION);
  }

  get autocommits(): boolean {
    return (this.client.serverStatus & (IN_TRANSACTION | AUTOCOMMIT)) === AUTOCOMMIT;
  }

  async read(): Promise<void> {
    // A proxy answers a ping by itself, so there it takes a statement.
    await (this.isTracked ? readStatus(this.client) : command(this.client, "DO 0"));
  }

  /**
   * Finds out whether a group of statements, just queued, changes the session's state. Any read may,
   * through a view, and MySQL tells only in the next reply that has no rows.
   */
  async afterGroup<T>(group: Promise<T>): Promise<T> {
    if (this.server.isMariaDb) return group;
    const { sent } = this;
    const inDoubt = (): void => this.state.markChanged();
    const [result] = await Promise.all([group, queueNoOp(this.client).catch(inDoubt)]);
    // A statement that had to be prepared went out late.
    if (this.sent > sent) await this.read().catch(inDoubt);
    return result;
  }

  /** Finds out whether a stored function has changed the session's state. */
  succeeded(statement: Statement): Promise<void> | undefined {
    const { kind } = statement;
    if (!this.isTracked) {
      // Nothing will tell, so it may have.
      if (kind !== "schema" && statement.callsRoutine) this.state.markChanged();
      return undefined;
    }
    // MySQL flags no change at the end of rows.
    if (this.server.isMariaDb || kind !== "read") return undefined;
    return statement.callsRoutine ? this.read().catch(this.lost) : undefined;
  }

  /** Gives the caller's error. It came with no flags, yet may have ended or begun a transaction. */
  async failed(error: QueryError, statement?: Statement): Promise<Error> {
    // The pool's own refusal, of something that it has not sent.
    if (error instanceof SqlError) return error;
    // Nor is a stored function's change of state flagged later.
    if (statement?.callsRoutine) this.state.markChanged();
    if (endsConnection(error)) this.lost(error);
    else if (!this.autocommits || statement?.kind === "other") await this.read().catch(this.lost);
    if (mixesCollations(error)) await explainCollations(error, this.server.collation);
    return toSqlError(error, statement, this.server.qualifiesKeys);
  }
}
