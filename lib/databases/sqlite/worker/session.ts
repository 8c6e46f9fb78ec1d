import { PoolError } from "../../../errors.js";
import { Lru, MOST_PREPARED_WEIGHT, preparedWeight } from "../../../support/lru.js";
import { CONSTRAINT, hasCode, READONLY } from "../errors.js";
import { isOn, REBUILD_ADVICE, type Setting } from "../pragmas.js";
import type { Batch, Request, Source, Stored, Warning, WorkerData } from "../protocol.js";
import { Baseline } from "./baseline.js";
import { ask, type Database, nextRow, openDatabase, prepare, type Prepared } from "./binding.js";
import { BusyHandler } from "./busy-handler.js";
import { ChangeCounter, type Changes } from "./changes.js";
import { DateBinder } from "./date-binder.js";
import { Layout } from "./layout.js";
import { negateTiny, type Plan, refuseCutText, toPlan } from "./plan.js";
import { GO_ON } from "./recursion.js";
import { withoutInsertions } from "./tokens.js";

type Run = Extract<Request, { op: "run" }>;

interface Compiled {
  readonly plan: Plan;
  readonly prepared: Prepared;
  readonly returnsRows: boolean;
}

/** A statement that has begun to run. */
interface Running {
  /** Held here because its iterator does not keep it from being garbage-collected. */
  readonly prepared: Prepared;
  names: string[];
  types: string[];
  rows?: Iterator<Stored[], unknown>;
  /** Taken from `rows`, but not yet given out. */
  ahead?: IteratorResult<Stored[], unknown>;
  changes?: () => Changes;
}

const NO_CHANGES: Changes = { rowsChanged: 0, lastRowId: null };

/** One open database, and the one statement that may be running on it. */
export class Session {
  readonly #database: Database;
  readonly #busyHandler: BusyHandler;
  readonly #baseline: Baseline;
  readonly #counter: ChangeCounter;
  readonly #dates: DateBinder;
  readonly #layout: Layout;
  readonly #cache = new Lru<Compiled>(MOST_PREPARED_WEIGHT);
  #running: Running | undefined;
  /** A lone write runs in a transaction of its own, so that it need not commit if told to stop. */
  #ownTransaction = false;
  #readOnlyTransaction = false;
  /** A transaction that has taken no lock yet. Once it has read, it cannot wait to write. */
  #deferred = false;

  constructor(
    data: WorkerData,
    private readonly warn: (warning: Warning) => void,
  ) {
    const database = (this.#database = openDatabase(data.filename, data.driverOptions));
    try {
      const busyHandler = (this.#busyHandler = new BusyHandler(database, data.flags));
      database.function(GO_ON, { directOnly: true }, () => (busyHandler.throwIfStopped(), 1));
      this.#baseline = new Baseline(database, busyHandler, data);
      this.#counter = new ChangeCounter(database);
      this.#dates = new DateBinder(database, data.dateFormat ?? "iso", warn);
      this.#layout = new Layout(database, busyHandler);
    } catch (error) {
      database.close();
      throw error;
    }
  }

  prepare({ text, kind, cacheSize }: Source): void {
    const plan = toPlan(text, kind, []);
    if (plan.reusable) this.#compile(text, plan, true);
    this.#cache.trim(cacheSize);
  }

  run(request: Run): Batch {
    const { kind, count, cacheSize } = request;
    if (kind !== "rollback" && kind !== "rollbackTo") this.#busyHandler.throwIfStopped();
    // Before the Dates, so that an error counts the values as the caller does.
    refuseCutText(request.values);
    const [text, values] = this.#bindDates(request);
    const negated = negateTiny(values);
    const cached = negated.length === 0 ? this.#cache.get(text) : undefined;
    const plan = cached?.plan ?? toPlan(text, kind, negated);
    if (plan.setting) this.#refuseIfIgnored(plan.setting);
    // An EXPLAIN never runs, so it would not notice that another connection has changed the schema.
    if (plan.explains)
      this.#busyHandler.retry(() => ask(this.#database, "SELECT 1 FROM sqlite_schema"));
    const start = (): void => {
      const keep = plan.reusable && negated.length === 0 && !request.transient;
      const compiled = cached ?? this.#compile(text, plan, keep);
      this.#cache.trim(cacheSize);
      this.#busyHandler.retry(() => this.#start(compiled, values));
    };
    if (plan.unsliced) this.#busyHandler.unsliced(start);
    else start();
    if (plan.setting) this.#layout.note(plan.setting);
    return this.fetch(count);
  }

  fetch(count: number): Batch {
    const running = this.#running!;
    const { names, types } = running;
    const rows: Stored[][] = [];
    try {
      while (running.rows && rows.length < count) {
        this.#busyHandler.throwIfStopped();
        const next = running.ahead ?? nextRow(running.rows);
        running.ahead = undefined;
        if (next.done) running.rows = undefined;
        else rows.push(next.value);
      }
    } catch (error) {
      this.#abandon();
      throw error;
    }
    const done = running.rows === undefined;
    return { names, types, rows, done, ...(done ? this.#complete() : NO_CHANGES) };
  }

  finish(): void {
    if (this.#running) this.#complete();
  }

  begin(readOnly: boolean): void {
    const database = this.#database;
    this.#deferred = false;
    if (readOnly) {
      this.#readOnlyTransaction = ask(database, "PRAGMA query_only") === 0n;
      return database.exec("PRAGMA query_only = 1; BEGIN");
    }
    try {
      this.#busyHandler.retry(() => database.exec("BEGIN IMMEDIATE"));
    } catch (error) {
      // A connection that cannot write has no write lock to take.
      if (!hasCode(error, READONLY)) throw error;
      database.exec("BEGIN");
    }
  }

  /** Called after each request. Says whether the borrower has a transaction open. */
  settle(): boolean {
    if (this.#database.isTransaction) return !this.#ownTransaction;
    if (this.#readOnlyTransaction) this.#database.exec("PRAGMA query_only = 0");
    this.#readOnlyTransaction = false;
    return false;
  }

  reset(): void {
    this.#rollBack();
    this.#cache.trim(0);
    this.#baseline.restore();
    this.#layout.forget(this.warn);
    this.#dates.distrust();
  }

  close(): void {
    this.#rollBack();
    this.#database.close();
  }

  #bindDates({ text, kind, values, dates }: Run): [text: string, values: Stored[]] {
    if (!this.#database.isTransaction) {
      this.#deferred = kind === "begin" || kind === "savepoint";
      // The last chance to read the schema before a first write.
      if (this.#deferred) this.#busyHandler.retry(() => this.#dates.refresh());
    }
    const mayRead = !this.#deferred || kind === "read";
    if (kind === "read" || kind === "write" || kind === "schema") this.#deferred = false;
    const bound =
      dates && this.#busyHandler.retry(() => this.#dates.bind(text, values, dates, mayRead));
    if (kind === "schema" || kind === "other") this.#dates.distrust();
    return bound ?? [text, values];
  }

  #refuseIfIgnored({ name, value }: Setting): void {
    if (name !== "foreign_keys" || !this.#database.isTransaction) return;
    if (isOn(value) === (ask(this.#database, "PRAGMA foreign_keys") === 1n)) return;
    const message = `SQLite ignores PRAGMA foreign_keys inside a transaction. ${REBUILD_ADVICE}`;
    throw new PoolError("UNSUPPORTED", message);
  }

  #compile(source: string, plan: Plan, keep: boolean): Compiled {
    const compile = (sql: string): Prepared =>
      this.#busyHandler.retry(() => prepare(this.#database, sql));
    let prepared: Prepared;
    try {
      prepared = compile(plan.text);
    } catch (error) {
      // An error should speak of the user's own text.
      if (plan.text !== source) compile(source);
      throw error;
    }
    const compiled = { plan, prepared, returnsRows: prepared.columns().length > 0 };
    if (keep) this.#cache.set(source, compiled, preparedWeight(source, plan.placeholders));
    return compiled;
  }

  /** Takes the first step, which is where locks are taken and all writing is done. */
  #start({ plan, prepared, returnsRows }: Compiled, values: Stored[]): void {
    const running: Running = (this.#running = { prepared, names: [], types: [] });
    try {
      // Before BEGIN: it may read, and a transaction that has read cannot wait to write.
      if (plan.countsRows) running.changes = this.#counter.start(plan);
      this.#ownTransaction = plan.writes && !this.#database.isTransaction;
      if (this.#ownTransaction) this.#database.exec("BEGIN");
      // PRAGMA incremental_vacuum has no columns, but frees only one page at each step.
      if (!returnsRows && !plan.reusable) return void prepared.all(...values);
      if (!returnsRows) return void prepared.run(...values);
      running.rows = prepared.iterate(...values);
      running.ahead = nextRow(running.rows);
    } catch (error) {
      // One more step after a failure would run the whole statement again.
      running.rows?.return?.();
      running.rows = undefined;
      // OR FAIL keeps the rows before the bad one. In other cases SQLite has undone them.
      const keeps = this.#ownTransaction && this.#database.isTransaction;
      if (keeps && hasCode(error, CONSTRAINT)) this.#complete();
      else this.#abandon();
      throw error;
    }
    // Only now, since the step prepares the statement again if the schema has changed.
    for (const { name, type } of prepared.columns()) {
      running.names.push(withoutInsertions(name));
      running.types.push(type ?? "");
    }
  }

  #complete(): Changes {
    const { rows, changes } = this.#running!;
    try {
      // A write's constraints may be checked as late as its last step.
      if (changes && rows) while (!nextRow(rows).done);
      rows?.return?.();
      const result = changes?.() ?? NO_CHANGES;
      if (this.#ownTransaction) {
        this.#busyHandler.throwIfStopped();
        this.#busyHandler.retry(() => this.#database.exec("COMMIT"));
      }
      return result;
    } finally {
      this.#abandon();
    }
  }

  #abandon(): void {
    this.#running?.rows?.return?.();
    this.#running = undefined;
    if (this.#ownTransaction && this.#database.isTransaction) this.#database.exec("ROLLBACK");
    this.#ownTransaction = false;
  }

  #rollBack(): void {
    this.#abandon();
    if (this.#database.isTransaction) this.#database.exec("ROLLBACK");
    this.settle();
  }
}
