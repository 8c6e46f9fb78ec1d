import type { CompiledQuery, DatabaseConnection, QueryResult } from "kysely";
import type { DatabaseType } from "../../config/database-type.js";
import { plainCall, RUN } from "../../sql/calls/runner.js";
import type { Connection } from "../../sql/connection.js";
import type { Outcome } from "../../sql/driver.js";
import { atCaller } from "../../sql/errors.js";
import { Port } from "../../sql/port.js";
import { doubleMarks, scan } from "../../sql/text/scanner.js";
import type { Kind } from "../../sql/text/kind.js";
import { toStatement } from "../../sql/text/statement.js";
import type { SqlValue } from "../../sql/types.js";
import { checkValues } from "../../sql/values/parameters.js";
import { ignore } from "../../support/timers.js";

/** One of Kysely's queries, in the pool's terms. */
interface Call {
  readonly sql: string;
  readonly values: readonly SqlValue[];
  readonly kind: Kind;
  /** Whether it is outside a transaction, and does not ask for one. */
  readonly alone: boolean;
}

/** Runs Kysely's queries on a lease. Kysely sends them one at a time. */
export class KyselyConnection implements DatabaseConnection {
  readonly lease: Connection;
  readonly #type: DatabaseType;

  constructor(lease: Connection, type: DatabaseType) {
    this.lease = lease;
    this.#type = type;
  }

  async executeQuery<R>(compiled: CompiledQuery): Promise<QueryResult<R>> {
    const { lease } = this;
    const call = this.#toCall(compiled);
    let outcome: Outcome;
    try {
      outcome = await lease[RUN](plainCall(call));
    } catch (error) {
      await this.#undo(call);
      throw atCaller(error);
    }
    await this.#autocommit(call);
    const rows = outcome.rows as R[];
    // Kysely's own dialects give counts in these cases, and no others.
    const counts =
      this.#type === "postgresql"
        ? call.kind === "write" && compiled.query.kind !== "SelectQueryNode"
        : call.kind !== "read" && rows.length === 0;
    if (!counts) return { rows };
    const insertId = outcome.lastRowId === null ? undefined : BigInt(outcome.lastRowId);
    return { rows, insertId, numAffectedRows: BigInt(outcome.rowsChanged) };
  }

  async *streamQuery<R>(compiled: CompiledQuery, chunkSize = 100): AsyncGenerator<QueryResult<R>> {
    const { lease } = this;
    const call = this.#toCall(compiled);
    lease.fetchSize = chunkSize;
    lease.maxRows = 0;
    try {
      for await (const row of await lease.executeQuery<R>(call.sql, call.values)) {
        yield { rows: [row] };
      }
    } catch (error) {
      await this.#undo(call);
      throw error;
    } finally {
      await this.#autocommit(call);
    }
  }

  #toCall(compiled: CompiledQuery): Call {
    const { dialect } = Port.of(this.lease).link;
    let { sql } = compiled;
    const values = checkValues(compiled.parameters, dialect);
    // In PostgreSQL's own SQL, every ? is an operator.
    if (this.#type === "postgresql" && sql.includes("?")) {
      sql = doubleMarks(sql, scan(sql, dialect.text.syntax).marks);
    }
    const { kind } = toStatement(sql, dialect);
    const alone = !this.lease.inTransaction && kind !== "begin" && kind !== "savepoint";
    return { sql, values, kind, alone };
  }

  /** With autocommit off, a statement opens a transaction that a release would roll back. */
  async #autocommit({ alone }: Call): Promise<void> {
    if (alone && this.lease.inTransaction) await this.lease.commit();
  }

  /** A failure opens one too, and the next statement would take it for the caller's own. */
  async #undo({ alone }: Call): Promise<void> {
    if (alone && this.lease.live && this.lease.inTransaction) {
      await this.lease.rollback().catch(ignore);
    }
  }
}
