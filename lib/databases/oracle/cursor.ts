import type OracleDB from "oracledb";
import type { SqlError } from "../../errors.js";
import type { Cursor, CursorColumn } from "../../sql/driver.js";
import type { Statement } from "../../sql/text/statement.js";
import type { ReadAs, SqlValue } from "../../sql/types.js";
import { ignore } from "../../support/timers.js";
import type { Client } from "./client.js";
import type { Transaction } from "./transaction.js";
import { fetchTypeOf, readRows, toBinds, toColumn } from "./values.js";

/** To the driver this is a success, with a warning. */
const COMPILED_WITH_ERRORS = "NJS-700";
/** It asks to be made in spite of errors. */
const FORCED_VIEW = /^\s*CREATE\s+(OR\s+REPLACE\s+)?FORCE\b/i;

/** One run of a statement, of any kind. The server sends rows only as they are asked for. */
export class OracleCursor implements Cursor {
  columns: readonly CursorColumn[] = [];
  rowsChanged = 0;
  #running = false;
  /** A PL/SQL block may give several. The first is the one that is read. */
  #results: OracleDB.ResultSet<unknown[]>[] = [];

  constructor(
    private readonly client: Client,
    private readonly transaction: Transaction,
    private readonly statement: Statement,
    private readonly params: readonly SqlValue[],
    private readonly cached: boolean,
    private readonly readAs: ReadAs,
  ) {}

  async read(count: number): Promise<{ rows: unknown[][]; done: boolean }> {
    let rows: unknown[][];
    try {
      rows = await this.client.callCancellable(async () => {
        if (!this.#running) await this.#execute(count);
        return this.#results[0] ? readRows(this.#results[0], count, this.readAs) : [];
      });
    } catch (error) {
      await this.#end(error as SqlError).catch(ignore);
      throw error;
    }
    const done = rows.length < count;
    if (done) await this.#end();
    return { rows, done };
  }

  close(): Promise<void> {
    return this.#end();
  }

  async #execute(count: number): Promise<void> {
    const { connection, oracledb } = this.client;
    const { sql, autoCommit } = this.transaction.before(this.statement);
    this.#running = true;
    if (sql === undefined) return;
    const { kind } = this.statement;
    const binds = await toBinds(this.params, kind === "read" || kind === "write", this.client);
    const { resultSet, implicitResults, rowsAffected, warning } = await connection.execute<
      unknown[]
    >(sql, binds, {
      autoCommit,
      keepInStmtCache: this.cached,
      resultSet: true,
      outFormat: oracledb.OUT_FORMAT_ARRAY,
      prefetchRows: count,
      fetchArraySize: count,
      dbObjectAsPojo: true,
      fetchTypeHandler: (column) => fetchTypeOf(column, oracledb),
    });
    if (resultSet) this.#results = [resultSet];
    else if (implicitResults) this.#results = implicitResults as OracleDB.ResultSet<unknown[]>[];
    this.columns = this.#results[0]?.metaData.map((it) => toColumn(it, this.readAs)) ?? [];
    if (kind === "write") this.rowsChanged = rowsAffected ?? 0;
    if (warning?.code === COMPILED_WITH_ERRORS && !FORCED_VIEW.test(sql)) {
      warning.message += ". The object exists, but is invalid. The view USER_ERRORS says why.";
      throw warning as Error;
    }
  }

  async #end(error?: SqlError): Promise<void> {
    if (!this.#running) return;
    this.#running = false;
    try {
      for (const result of this.#results.splice(0)) await this.client.call(() => result.close());
    } finally {
      await this.transaction.after(error);
    }
  }
}
