import { mayBeStale, toSqlError } from "../../databases/postgres/errors.js";
import {
  type Client,
  isReady,
  namedText,
  onCopyIn,
  onServerError,
} from "../../databases/postgres/internals.js";
import type { PostgresLink } from "../../databases/postgres/link.js";
import { transactionAborted } from "../../sql/errors.js";
import type { DriverCall, Port, Task, Turn } from "../../sql/port.js";
import type { Statement } from "../../sql/text/statement.js";
import { detach } from "../../support/detach.js";
import { ignore } from "../../support/timers.js";
import type { Arguments, Callback, Command, Config } from "./command.js";
import { cursorOf, endCallsWith } from "./cursors.js";

type Querying = { query(...args: Arguments): unknown };

/** Hands commands to a session's own pg client, one at a time, and tells the pool of each. */
export class Sender {
  readonly client: Client;
  readonly link: PostgresLink;
  readonly #port: Port;
  /** The texts of the named statements that resets have taken from the server. */
  readonly #named = new Map<string, string>();
  /** Ends the command in flight. */
  #end: ((error?: unknown) => void) | undefined;
  /** The last error that was not just the server refusing a failed transaction. */
  #failedBy: unknown;
  /** The command in flight, and whether the server has asked it for the data of a COPY. */
  #current: { command: Command; copies: boolean } | undefined;

  constructor(port: Port<PostgresLink>) {
    this.#port = port;
    this.link = port.link;
    this.client = this.link.raw as Client;
    // pg reports an error before the server has said what became of the transaction.
    this.client.on("drain", () => this.#end?.());
    port.onLoss((error) => this.#end?.(error));
    onCopyIn(this.client, () => this.#current && (this.#current.copies = true));
    onServerError(this.client, (error) => this.#lacksSync && this.#port.drop(error));
  }

  /** Gives what the port runs. `callback` is for a submittable to keep. */
  toCall(command: Command, callback?: Callback): DriverCall<unknown, PostgresLink> {
    return {
      sql: command.text,
      read: ({ dialect }) => {
        this.#recall(command);
        return command.statement(dialect);
      },
      send: (turn, statement, task) => this.#send(turn, command, statement, task, callback),
    };
  }

  /** Settles once pg is ready for the next command. `callback` is for a submittable to keep. */
  hand(command: Command, callback?: Callback): Promise<unknown> {
    const client = this.client as unknown as Querying;
    const { query, values, submittable } = command;
    const failedBefore = this.link.transaction === "failed";
    const running = new Promise((resolve, reject) => {
      let failure: unknown;
      let result: unknown;
      const end = (loss?: unknown): void => {
        if (this.#end === end) this.#end = this.#current = undefined;
        failure ??= loss;
        if (failure === undefined) return resolve(result);
        if (!failedBefore) this.#failedBy = failure;
        reject(this.#explain(command, failure));
      };
      const done: Callback = (error, given) => {
        if (error) failure ??= error;
        else result = given;
        if (!error || isReady(this.client)) end();
      };
      this.#end = end;
      this.#current = { command, copies: false };
      try {
        if (submittable) client.query(submittable, callback);
        else client.query(command.plainText ?? query, values, done);
        command.handed = true;
      } catch (error) {
        // pg takes it for a query in flight.
        this.#port.drop(error);
      }
    });
    const cursor = submittable && cursorOf(submittable);
    if (cursor) endCallsWith(running, cursor);
    return running;
  }

  /** Gives a call by name alone the text that this name had, since a reset may have intervened. */
  #recall({ name, query, text, submittable }: Command): void {
    if (!name) return;
    if (text !== "") this.#named.set(name, namedText(this.client, name) ?? text);
    else if (!submittable) (query as Config).text = this.#named.get(name);
  }

  #send(
    turn: Turn,
    command: Command,
    statement: Statement,
    task: Task,
    callback?: Callback,
  ): Promise<unknown> {
    const { link } = this;
    if (command.isStream) {
      // Only its start is watched: a stream that waits for its owner would pass for a dead connection.
      let streaming!: Promise<unknown>;
      const started = turn.watch(statement, async () => {
        const checking = link.noteRawStatement(statement);
        detach((streaming = this.hand(command, callback)), ignore);
        await checking;
      });
      return started.then(() => streaming);
    }
    const sending = turn.watch(statement, () => {
      const checking = link.noteRawStatement(statement);
      if (checking === undefined) return this.hand(command, callback);
      return checking.then(() => {
        if (task.abandoned) throw task.abandoned.error;
        return this.hand(command, callback);
      });
    });
    if (!turn.failed) return sending;
    // The server itself refuses the statements of a failed transaction, until one ends it.
    return sending
      .then((result) => {
        // pg resolves a COMMIT that has rolled back, and a library on top would report success.
        const rolledBack = (result as { command?: string } | undefined)?.command === "ROLLBACK";
        if (statement.kind === "commit" && rolledBack) throw transactionAborted(this.#failedBy);
        return result;
      })
      .finally(() => link.transaction === "none" && turn.rollback());
  }

  /**
   * Whether a failure now leaves pg and the server waiting for each other. pg has sent no Sync for a
   * query that reads in pages, and a COPY has swallowed that of a prepared statement.
   */
  get #lacksSync(): boolean {
    if (!this.#current || this.#current.command.isStream) return false;
    const { rows, name, queryMode } = this.#current.command.query as Config;
    return !!rows || (this.#current.copies && (!!name || queryMode === "extended"));
  }

  #explain({ name }: Command, failure: unknown): unknown {
    const error = toSqlError(failure);
    // pg would fail on a stale statement again and again. A reset has it prepared anew.
    if (name && (mayBeStale(error) || !error.sqlState)) this.link.state.markChanged();
    return error;
  }
}
