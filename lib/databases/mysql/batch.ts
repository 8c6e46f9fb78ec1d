import { isDate } from "node:util/types";
import type { QueryError } from "mysql2";
import type { BatchProgress } from "../../sql/driver.js";
import type { Statement } from "../../sql/text/statement.js";
import type { ExecuteResult, SqlValue } from "../../sql/types.js";
import { ignore } from "../../support/timers.js";
import { totalLength } from "./binding/binder.js";
import { hasLiteral, inQuotes, toLiteral, withLiterals } from "./binding/literals.js";
import type { Placeholders } from "./binding/placeholders.js";
import { type Client, select } from "./client.js";
import { canMerge, type PlainInsert, toPlainInsert } from "./plain-insert.js";
import { hasValidYear } from "./protocol/execute-packet.js";
import { runScript } from "./protocol/script.js";
import { STATE_CHANGED } from "./protocol/status-flags.js";
import { together } from "./protocol/together.js";
import type { Server } from "./server.js";
import { correctKeySign } from "./signed-key.js";

// A batch goes as scripts, because the server stops a script at its first error. Requests that were
// merely sent ahead would run on, and after a deadlock each would commit. MariaDB's bulk command
// tells neither which row failed nor the last key, and takes one type for each column.

/** A statement may end with a comment. */
const SEPARATOR = "\n;";
const SCRIPT_BYTES = 4_000_000;
/** A kill that falls between two statements is lost, so a script must be short. */
const SCRIPT_STATEMENTS = 1000;
/** Fewer rows than this do not repay the look at their table. */
const FEWEST_TO_MERGE = 50;
const MERGED_VALUES = 5000;

const SESSION = `SELECT VARIABLE_VALUE AS triggersRun, @@sql_mode AS sqlMode
  FROM information_schema.SESSION_STATUS WHERE VARIABLE_NAME = 'EXECUTED_TRIGGERS'`;
/** Or the notes on earlier rows could leave no room for the error. */
const KEEPING_CONDITIONS = "SET STATEMENT max_error_count = 65535 FOR";
const FAILED_ROW = `${KEEPING_CONDITIONS} BEGIN NOT ATOMIC DECLARE n INT;
  GET DIAGNOSTICS n = NUMBER; GET DIAGNOSTICS CONDITION n n = ROW_NUMBER; SELECT n; END`;

export interface BatchLink {
  readonly client: Client;
  readonly server: Server;
  /** Runs one row in the usual way. */
  run(values: readonly SqlValue[]): Promise<ExecuteResult>;
  /** Gives the error for the caller. */
  failed(error: QueryError): Promise<Error>;
}

/** A statement of a script. */
interface Part {
  readonly sql: string;
  readonly bytes: number;
  readonly rows: number;
}

/** Whether it is one write that gives no rows, and sure to end where its text does. */
export function fitsScript(statement: Statement, placeholders: Placeholders): boolean {
  const { text, changesState } = statement;
  if (changesState || !placeholders.certain || placeholders.hasSemicolon) return false;
  return /^\s*(INSERT|UPDATE|DELETE|REPLACE)\b/i.test(text) && !/RETURNING/i.test(text);
}

/** One run of a batch, inside a transaction. */
export class Batch {
  readonly #total: ExecuteResult = { rowsChanged: 0, lastRowId: null };
  readonly #insert: PlainInsert | undefined;
  /** Whether rows are known to be safe to send many to a statement. */
  #merges = false;

  constructor(
    private readonly link: BatchLink,
    private readonly statement: Statement,
    private readonly placeholders: Placeholders,
    private readonly rows: readonly (readonly SqlValue[])[],
    private readonly progress: BatchProgress,
  ) {
    this.#insert = toPlainInsert(statement.text);
  }

  async run(): Promise<ExecuteResult> {
    const { link, rows, progress } = this;
    const mayMerge = rows.length >= FEWEST_TO_MERGE && link.server.numbersFailedRows;
    if (mayMerge && this.#insert) await this.#sendFirst(this.#insert);
    while (progress.index < rows.length && !progress.abandoned) {
      const parts = this.#nextParts(SCRIPT_STATEMENTS);
      if (parts.length > 0) await this.#send(parts);
      else this.#count(await link.run(rows[progress.index]!), 1);
    }
    await correctKeySign(link.client, this.#total, this.statement.text, rows);
    return this.#total;
  }

  /** Sends one row, and learns about its table, which that row locks against changes. */
  async #sendFirst(insert: PlainInsert): Promise<void> {
    const { client } = this.link;
    const parts = this.#nextParts(1);
    if (parts.length === 0) return;
    const ask = (sql: string): Promise<Record<string, string> | void> =>
      select<Record<string, string>>(client, sql).then(([row]) => row, ignore);
    // The list of triggers shows only those that the user may change. Their count hides none.
    const [before, , after, table] = await together(client, () =>
      Promise.all([
        ask(SESSION),
        this.#send(parts),
        ask(SESSION),
        ask(`SHOW CREATE TABLE ${insert.table}`),
      ]),
    );
    if (!before || !after || !table || before.triggersRun !== after.triggersRun) return;
    const facts = {
      definition: String(table["Create Table"]),
      sqlMode: String(after.sqlMode),
      hasKey: this.#total.lastRowId !== null,
    };
    this.#merges = canMerge(insert, this.rows, facts);
  }

  /** Stops before a row that is too long for a script, or that has a value with no literal. */
  #nextParts(most: number): Part[] {
    const parts: Part[] = [];
    let room = Math.min(SCRIPT_BYTES, this.link.server.packetLimit - 1);
    for (let at = this.progress.index; at < this.rows.length && parts.length < most;) {
      const part = this.#merged(at, room) ?? this.#single(at, room);
      if (!part) break;
      parts.push(part);
      room -= part.bytes;
      at += part.rows;
    }
    return parts;
  }

  #single(at: number, room: number): Part | undefined {
    if (!this.#hasLiterals(at, room)) return undefined;
    const sql = withLiterals(this.placeholders, this.rows[at]!, inQuotes);
    const bytes = Buffer.byteLength(sql) + SEPARATOR.length;
    return bytes <= room ? { sql, bytes, rows: 1 } : undefined;
  }

  /** Leaves the last row out, since a statement reports only the first key that it generates. */
  #merged(from: number, room: number): Part | undefined {
    if (!this.#merges) return undefined;
    const end = Math.min(
      this.rows.length - 1,
      from + MERGED_VALUES / this.statement.parameterCount,
    );
    let sql = `${KEEPING_CONDITIONS} ${this.#insert!.head}`;
    let at = from;
    for (; at < end; at++) {
      if (!this.#hasLiterals(at, room)) break;
      const values = this.rows[at]!.map((value) => toLiteral(value, inQuotes)).join();
      // A unit of a string takes at most three bytes.
      if (3 * (sql.length + values.length + 4) > room) break;
      sql += `${at === from ? "" : ","}(${values})`;
    }
    return at - from > 1
      ? { sql, bytes: Buffer.byteLength(sql) + SEPARATOR.length, rows: at - from }
      : undefined;
  }

  /** Whether literals that may fit in `room` can stand for a row's values. */
  #hasLiterals(at: number, room: number): boolean {
    const row = this.rows[at]!;
    const { positions } = this.placeholders;
    const isWritable = (value: SqlValue, i: number): boolean =>
      isDate(value) ? hasValidYear(value) : hasLiteral(value, positions[i]!);
    return totalLength(row) < room && row.every(isWritable);
  }

  async #send(parts: Part[]): Promise<void> {
    let done = 0;
    try {
      await runScript(this.link.client, parts.map(({ sql }) => sql).join(SEPARATOR), (result) => {
        const { rows } = parts[done++]!;
        // The server flags SET STATEMENT, though it leaves nothing. No merged insert runs a trigger.
        if (rows > 1) this.link.client.serverStatus &= ~STATE_CHANGED;
        this.#count(result, rows);
      });
    } catch (error) {
      if (parts[done] && parts[done]!.rows > 1) await this.#findRow(error as QueryError);
      throw await this.link.failed(error as QueryError);
    }
  }

  /** Asks which row of a merged statement failed, and words the error as for that row alone. */
  async #findRow(error: QueryError & { sqlMessage?: string }): Promise<void> {
    const results = await select<{ n: number }[]>(this.link.client, FAILED_ROW).catch(ignore);
    this.progress.index += (results?.[0]?.[0]?.n || 1) - 1;
    error.message = error.message.replace(/ at row \d+$/, " at row 1");
    if (error.sqlMessage) error.sqlMessage = error.message;
  }

  #count({ rowsChanged, lastRowId }: ExecuteResult, rows: number): void {
    this.#total.rowsChanged += rowsChanged;
    this.#total.lastRowId = lastRowId ?? this.#total.lastRowId;
    this.progress.index += rows;
  }
}
