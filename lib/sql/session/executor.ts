import { PoolError, SqlError } from "../../errors.js";
import type { Link, Outcome } from "../driver.js";
import { connectionLost, sqlError, transactionAborted } from "../errors.js";
import { type Statement, toStatement } from "../text/statement.js";
import type { BeginOptions, SqlValue } from "../types.js";

const NO_OPTIONS: BeginOptions = {};

interface ExecutorOwner {
  lost(error: unknown): void;
  /** The server refused all work, or a write though nobody asked for read-only. */
  refusedWork(): void;
}

/**
 * Sends statements down a link, and follows what they do to the session and its transaction. It
 * expects to be called one at a time.
 */
export class Executor {
  /** Why the connection is gone. */
  loss: { error: unknown } | undefined;
  /** The statement that the link is working on. In a pipeline, the last. */
  current: Statement | undefined;
  /** The latest statement with a text, and how many there have been, since the session was lent. */
  last: Statement | undefined;
  sent = 0;
  /** The latest error of a statement that was not a query. */
  failedWrite: unknown;
  #inFlight = 0;
  #dropped = false;
  /** Why the transaction cannot commit. If `ended`, the server has already rolled all of it back. */
  #failure: { error: unknown; ended: boolean } | undefined;
  #begunWith = NO_OPTIONS;
  #readOnlySession = false;
  #savepoints = 0;

  constructor(
    readonly link: Link,
    private readonly owner: ExecutorOwner,
  ) {}

  /** A failed transaction counts until its borrower ends it. */
  get inTransaction(): boolean {
    return this.link.transaction !== "none" || this.#failure !== undefined;
  }

  /** Whether the transaction can only be rolled back. */
  get failed(): boolean {
    return this.#failure !== undefined;
  }

  /** Whether several statements are in flight. */
  get overlapping(): boolean {
    return this.#inFlight > 1;
  }

  /** What an earlier borrower ran is not the next one's doing. */
  lent(): void {
    this.last = undefined;
    this.sent = 0;
  }

  send(statement: Statement, params: readonly SqlValue[]): Promise<Outcome> {
    if (this.#failure !== undefined) return this.#sendAfterFailure(statement);
    return this.watch(statement, () => this.link.run(statement, params));
  }

  /** Runs a call of the link on behalf of `statement`, and draws the consequences of a failure. */
  async watch<T>(statement: Statement, call: () => Promise<T>): Promise<T> {
    if (this.loss) throw connectionLost(this.loss.error, false);
    const wasInTransaction = this.link.transaction !== "none";
    if (!wasInTransaction) this.#begunWith = NO_OPTIONS;
    if (statement.changesState && statement.doubtfulFunctions === undefined)
      this.link.state.markChanged();
    if (statement.asksReadOnly) this.#noteReadOnly(statement);
    this.current = statement;
    if (statement.text !== "") {
      this.last = statement;
      this.sent++;
    }
    this.#inFlight++;
    try {
      return await call();
    } catch (error) {
      throw this.#explain(error, statement, wasInTransaction);
    } finally {
      if (--this.#inFlight === 0) this.current = undefined;
    }
  }

  refuseIfFailed(): void {
    if (this.#failure) throw transactionAborted(this.#failure.error);
  }

  /** Keeps the work of `transaction` inside its transaction, where nothing commits on its own. */
  guard(statement?: Statement): void {
    if (!this.inTransaction && !this.loss) {
      const message = "a statement has ended the transaction, which may have been committed";
      throw sqlError("TRANSACTION_ENDED", message);
    }
    if (statement?.commits) {
      const message = "this statement would commit, so it cannot run inside transaction()";
      throw sqlError("TRANSACTION_OPEN", message);
    }
    if (statement?.kind !== "rollback") return;
    this.giveUp();
    this.refuseIfFailed();
  }

  /** Stands in for a ROLLBACK by the work of `transaction`, which sends its own at the end. */
  giveUp(): void {
    this.failTransaction(new Error("its work asked for a rollback"), true);
  }

  /** Keeps the open transaction from committing. Unless `ended`, a savepoint can still save it. */
  failTransaction(error: unknown, ended: boolean): void {
    this.#failure = {
      error: this.#failure?.error ?? error,
      ended: ended || !!this.#failure?.ended,
    };
  }

  async begin(options: BeginOptions): Promise<void> {
    const { isolation } = options;
    const { isolationLevels } = this.link.dialect.transactions;
    if (isolation && !isolationLevels.includes(isolation)) {
      const message = `this database has no "${isolation}" isolation. It has: `;
      throw new PoolError("UNSUPPORTED", message + isolationLevels.join(", "));
    }
    if (this.inTransaction) {
      throw sqlError("TRANSACTION_OPEN", "a transaction is open. To nest one, use transaction().");
    }
    try {
      await this.watch(this.#statement("BEGIN"), () => this.link.begin(options));
    } catch (error) {
      // Half of it may have run, and left a setting for the next transaction.
      this.link.state.markChanged();
      throw error;
    }
    this.#begunWith = { isolation, readOnly: options.readOnly };
  }

  /** Begins a transaction or, inside one, sets a savepoint and returns its name. */
  async enter(options: BeginOptions): Promise<string | undefined> {
    if (!this.inTransaction) {
      this.#savepoints = 0;
      await this.begin(options);
      return undefined;
    }
    for (const name of ["isolation", "readOnly"] as const) {
      if (options[name] && options[name] !== this.#begunWith[name]) {
        throw new PoolError("UNSUPPORTED", `a nested transaction cannot change ${name}`);
      }
    }
    const savepoint = `grabpool_${++this.#savepoints}`;
    await this.#control(`SAVEPOINT ${savepoint}`);
    return savepoint;
  }

  async commit(savepoint?: string): Promise<void> {
    if (savepoint === undefined) {
      if (this.inTransaction || this.loss) await this.#control("COMMIT");
    } else {
      this.refuseIfFailed();
      await this.#release(savepoint);
    }
  }

  /** If this fails, the transaction still never commits. */
  async rollback(savepoint?: string): Promise<Outcome | undefined> {
    let outcome: Outcome | undefined;
    try {
      if (savepoint === undefined) {
        if (this.link.transaction !== "none" && !this.loss) outcome = await this.#rollBackAll();
        this.#failure = undefined;
      } else {
        outcome = await this.#control(`ROLLBACK TO SAVEPOINT ${savepoint}`);
        await this.#release(savepoint);
      }
      return outcome;
    } catch (error) {
      if (savepoint === undefined) this.drop(error);
      else this.failTransaction(error, true);
      throw error;
    }
  }

  async reset(): Promise<void> {
    await this.link.reset();
    this.#readOnlySession = false;
  }

  /** Gives the connection up. */
  drop(error: unknown): void {
    this.#dropped ||= !this.loss;
    this.lost(error);
    this.link.abort();
  }

  lost(error: unknown): void {
    if (this.loss) return;
    this.loss = { error };
    this.owner.lost(error);
  }

  async #sendAfterFailure(statement: Statement): Promise<Outcome> {
    const { error, ended } = this.#failure!;
    if (statement.kind === "rollbackTo" && !ended) {
      const outcome = await this.watch(statement, () => this.link.run(statement, []));
      this.#failure = undefined;
      return outcome;
    }
    if (statement.kind === "rollback" || statement.kind === "commit") await this.rollback();
    if (statement.kind === "rollback")
      return { rows: [], results: [], rowsChanged: 0, lastRowId: null };
    throw transactionAborted(error);
  }

  #explain(error: unknown, { kind }: Statement, wasInTransaction: boolean): unknown {
    const ends = kind === "commit" || kind === "rollback";
    if (this.loss) {
      const mayHaveLanded =
        kind === "write" ? !wasInTransaction : ["commit", "schema", "other"].includes(kind);
      // Where the pool hung up, the driver knows only that the socket closed.
      return connectionLost(this.#dropped ? this.loss.error : error, mayHaveLanded);
    }
    const { transaction, dialect } = this.link;
    if (kind !== "read") this.failedWrite = error;
    if (transaction === "failed") this.failTransaction(error, false);
    // As after a deadlock. Without this, the borrower's next statement would commit on its own.
    else if (transaction === "none" && wasInTransaction && !ends) this.failTransaction(error, true);
    if (error instanceof SqlError) {
      const mayWrite = !this.#readOnlySession && !this.#begunWith.readOnly;
      if ((mayWrite && dialect.errors.isReadOnly(error)) || dialect.errors.isNotReady?.(error)) {
        this.owner.refusedWork();
      }
    }
    return error;
  }

  #noteReadOnly({ changesState }: Statement): void {
    if (changesState) this.#readOnlySession = true;
    else this.#begunWith = { ...this.#begunWith, readOnly: true };
  }

  #rollBackAll(): Promise<Outcome> {
    const statement = this.#statement("ROLLBACK");
    return this.watch(statement, () => this.link.run(statement, []));
  }

  async #release(savepoint: string): Promise<void> {
    if (this.link.dialect.transactions.releasesSavepoints)
      await this.#control(`RELEASE SAVEPOINT ${savepoint}`);
  }

  #control(sql: string): Promise<Outcome> {
    return this.send(this.#statement(sql), []);
  }

  #statement(sql: string): Statement {
    return toStatement(sql, this.link.dialect);
  }
}
