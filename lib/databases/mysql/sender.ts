import type { PrepareStatementInfo, Query, QueryError } from "mysql2";
import type { Statement } from "../../sql/text/statement.js";
import type { SqlValue } from "../../sql/types.js";
import type { Client, Reply } from "./client.js";
import { type Executions, LAST_PREPARED } from "./protocol/execute.js";
import { together } from "./protocol/together.js";
import type { Server } from "./server.js";
import type { StatementCache } from "./statement-cache.js";
import type { Reading } from "./values.js";

const KEEPS_CONTEXT = /^\s*(CALL\b|DO\b|SET\s+@\w[^,]*$)/i;

/** Is told of a command as soon as the client has it. */
export type OnSent = (sent: Query) => void;

/** Gets a statement to the server in the fewest round trips: as text, from the cache, or prepared. */
export class Sender {
  /** Whether others have had the client, and may prepare statements unseen. */
  exposed = false;

  /** @param overlaps - Whether a request may be sent before the last has its answer. */
  constructor(
    private readonly client: Client,
    private readonly server: Server,
    private readonly executions: Executions,
    private readonly statements: StatementCache,
    private readonly overlaps: boolean,
  ) {}

  /** A prepared statement keeps the database, `sql_mode` and character set that it was made with. */
  dropStale({ kind, text }: Statement): void {
    if (kind !== "other" || KEEPS_CONTEXT.test(text)) return;
    this.statements.trim(0);
    this.client._statements.clear();
  }

  /** Gives a promise only if the statement has to be prepared first. */
  send(
    statement: Statement,
    params: readonly SqlValue[],
    reading: Reading,
    onSent: OnSent,
    reply?: Reply,
  ): Promise<void> | void {
    const { text } = statement;
    // Not every statement can be prepared, and one with no values gains little from it.
    if (params.length === 0) return onSent(this.executions.query(text, reading, reply));
    const execute = (prepared: PrepareStatementInfo | undefined): void =>
      onSent(this.executions.execute(statement, prepared, params, reading, reply));
    const cached = this.statements.get(statement, params);
    if (cached) {
      execute(cached);
      return this.statements.trim();
    }
    this.executions.checkText(text);
    const prepareFirst = (): Promise<void> => this.statements.prepare(statement, params, execute);
    if (!reply || !this.#canExecuteAhead(statement)) return prepareFirst();
    let answered = false;
    const answer: Reply = (...outcome) => void (answered || reply(...outcome));
    const onRefused = (error: QueryError): void => {
      if (answered) return;
      answered = true;
      // The usual way makes room for a statement, and leaves the right error for SHOW WARNINGS.
      if (error.sqlState?.startsWith("42")) prepareFirst().catch(reply);
      else reply(error);
    };
    together(this.client, () => {
      this.statements.prepareOnce(statement, params, onRefused);
      try {
        onSent(this.executions.execute(statement, LAST_PREPARED, params, reading, answer));
      } catch (error) {
        onRefused(error as QueryError);
      }
    });
  }

  /**
   * MariaDB can run a statement whose preparing is not yet confirmed. But if it had no room for that
   * one, it would run the one before with these values, so there must be none before.
   */
  #canExecuteAhead(statement: Statement): boolean {
    const isFirst = this.statements.untouched && !this.exposed;
    const isOffered = this.overlaps && this.server.executesImmediately;
    return isFirst && isOffered && this.executions.writesRequest(statement);
  }
}
