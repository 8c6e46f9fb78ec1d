import { detach } from "../../support/detach.js";
import { ignore } from "../../support/timers.js";
import type { Outcome } from "../driver.js";
import { atCaller, sqlError } from "../errors.js";
import { runScript } from "../script/run-script.js";
import { toSource } from "../script/source.js";
import { checkRows, runBatch } from "../session/batch.js";
import { compileForBatch } from "../template/compile.js";
import { Sql } from "../template/sql.js";
import { HARMLESS } from "../text/statement.js";
import type { ExecuteResult, QueryOptions, Row } from "../types.js";
import type { Queryable } from "./queryable.js";
import {
  type Arguments,
  bind,
  type Call,
  DIALECT,
  HOLD,
  type Holder,
  plainCall,
  RUN,
  type Runner,
} from "./runner.js";
import type { Bound } from "../values/parameters.js";

// The calls that pools, connections, transactions and hooks all offer. Each says here what it does
// with a session, and leaves it to `this`, its runner, to find one.

type Given = Arguments<QueryOptions>;

/** Those that are over when their promise settles. */
export const statementCalls = {
  async query(this: Runner, ...args: Given): Promise<Row[]> {
    try {
      const [{ sql, values, transient }, options] = bind(this[DIALECT], ...args);
      const send: Call<{ rows: Row[] }>["send"] = (session, statement, maxRows) =>
        maxRows === 0 || maxRows === Infinity || !statement.handlesRows
          ? session.executor.send(statement, values)
          : session.openCursor(statement, values, maxRows).readAll();
      return (await this[RUN]({ sql, values, transient, obeysMaxRows: true, send }, options)).rows;
    } catch (error) {
      throw atCaller(error);
    }
  },

  queryOne(this: Runner, ...args: Given): Promise<Row> {
    return run(this, args, ({ rows }) => {
      if (rows.length > 0) return onlyRow(rows)!;
      throw sqlError("NO_ROWS", "the statement gave no row. Where that may be, use queryMaybe.");
    });
  },

  queryMaybe(this: Runner, ...args: Given): Promise<Row | null> {
    return run(this, args, ({ rows }) => onlyRow(rows));
  },

  queryResults(this: Runner, ...args: Given): Promise<Row[][]> {
    return run(this, args, ({ results }) => results);
  },

  execute(this: Runner, ...args: Given): Promise<ExecuteResult> {
    return run(this, args, ({ rowsChanged, lastRowId }) => ({ rowsChanged, lastRowId }));
  },

  async executeBatch(
    this: Runner,
    given: string | Sql,
    paramRows: unknown,
    options?: QueryOptions,
  ): Promise<ExecuteResult> {
    try {
      const sql = given instanceof Sql ? compileForBatch(given, this[DIALECT]) : given;
      const rows = checkRows(paramRows, this[DIALECT]);
      const send: Call<ExecuteResult>["send"] = ({ executor }, statement, _, task) =>
        runBatch(executor, statement, rows, task);
      return await this[RUN]({ sql, batchSize: rows.length, send }, options);
    } catch (error) {
      throw atCaller(error);
    }
  },

  async executeScript(this: Runner, text: unknown, options?: QueryOptions): Promise<void> {
    try {
      const source = toSource(text, this[DIALECT].text.syntax);
      const send: Call<void>["send"] = ({ executor }, _statement, _maxRows, task, mode) =>
        runScript(executor, source, mode, task);
      // The text stays out of traces: it may be huge, and it holds its data.
      await this[RUN]({ sql: "SCRIPT", isScript: true, read: () => HARMLESS, send }, options);
    } catch (error) {
      throw atCaller(error);
    }
  },
};

export const calls = {
  ...statementCalls,

  /** The values are taken now. Nothing is borrowed until the first row is asked for. */
  stream(this: Holder, ...args: Given): AsyncIterable<Row> {
    return stream(this, ...bind(this[DIALECT], ...args));
  },
} satisfies Record<Exclude<keyof Queryable, "transaction">, unknown>;

/** Makes the calls methods of a class, which declares them by extending `Queryable`. */
export function defineCalls({ prototype }: { prototype: Holder<never> }): void {
  for (const [name, value] of Object.entries(calls)) {
    Object.defineProperty(prototype, name, { value, writable: true, configurable: true });
  }
}

async function run<T>(runner: Runner, args: Given, read: (outcome: Outcome) => T): Promise<T> {
  try {
    const [bound, options] = bind(runner[DIALECT], ...args);
    return read(await runner[RUN](plainCall(bound), options));
  } catch (error) {
    throw atCaller(error);
  }
}

function onlyRow(rows: Row[]): Row | null {
  if (rows.length <= 1) return rows[0] ?? null;
  throw sqlError("TOO_MANY_ROWS", `the statement gave ${rows.length} rows, where one was expected`);
}

async function* stream(holder: Holder, bound: Bound, options?: QueryOptions): AsyncGenerator<Row> {
  let finish!: () => void;
  let holding!: Promise<void>;
  const finished = new Promise<void>((resolve) => (finish = resolve));
  const rows = await new Promise<AsyncIterable<Row>>((resolve, reject) => {
    holding = holder[HOLD](
      bound,
      async (connection, limits, opened) => {
        const result = await connection.openResult(bound, limits);
        opened?.();
        resolve(result);
        await finished;
      },
      options,
    );
    detach(holding, reject);
  });
  try {
    yield* rows;
  } catch (error) {
    // The first error is the one to tell.
    holding = holding.catch(ignore);
    throw error;
  } finally {
    finish();
    await holding;
  }
}
