import { aCount, check } from "../support/checks.js";
import { detach } from "../support/detach.js";
import { ignore } from "../support/timers.js";
import { atCaller, sqlError } from "./errors.js";
import type { RowBuffer } from "./session/row-buffer.js";
import type { SqlSession } from "./session/sql-session.js";
import type { Column, QueryOptions, Row } from "./types.js";
import { asBlob, asDateTime, asDouble, asInteger, asString } from "./values/conversions.js";
import { type DateTime, NO_DATE_TIME, toDate } from "./values/date-time.js";

/**
 * A forward-only cursor, in bounded memory. It starts before the first row, and dies with its
 * lease. Getters take a column's name or its position from 1, and convert where they can.
 *
 * ```ts
 * await using rows = await connection.executeQuery("SELECT id, name FROM users");
 * while (await rows.next()) console.log(rows.getInt(1), rows.getString("name"));
 * ```
 */
export class ResultSet<R = Row> implements AsyncIterable<R>, AsyncDisposable {
  /** The columns' names and types. */
  readonly columns: readonly Column[];
  readonly #session: () => SqlSession;
  readonly #buffer: RowBuffer;
  readonly #limits: QueryOptions;
  readonly #positions = new Map<string, number>();
  #fetchSize: number;
  #row: unknown[] | undefined;
  #closed = false;

  /** @internal */
  constructor(
    session: () => SqlSession,
    buffer: RowBuffer,
    fetchSize: number,
    limits: QueryOptions,
  ) {
    this.#session = session;
    this.#buffer = buffer;
    this.#fetchSize = fetchSize;
    this.#limits = limits;
    this.columns = buffer.columns.map(({ name, type }) => ({ name, type }));
    this.columns.forEach(({ name }, i) =>
      this.#positions.set(name, this.#positions.get(name) ?? i),
    );
  }

  /** How many columns there are. */
  get columnCount(): number {
    return this.columns.length;
  }

  /** How many rows are fetched at a time. */
  get fetchSize(): number {
    return this.#fetchSize;
  }

  set fetchSize(rows: number) {
    this.#fetchSize = check("fetchSize", rows, aCount(1));
  }

  /** Moves to the next row, and says whether there is one. Each fetch has the query's timeout. */
  async next(): Promise<boolean> {
    const session = this.#session();
    const buffer = this.#buffer;
    this.#row = undefined;
    try {
      if (!this.#closed) this.#limits.signal?.throwIfAborted();
      while (!this.#closed && (this.#row = buffer.shift()) === undefined && buffer.open) {
        await session.enqueueForCursor(() => buffer.fetch(this.#fetchSize), this.#limits);
        this.#session();
      }
      return this.#row !== undefined;
    } catch (error) {
      buffer.fail(error);
      detach(this.#free());
      throw atCaller(error);
    }
  }

  /** The remaining rows, as objects. Leaving the loop closes the result. */
  async *[Symbol.asyncIterator](): AsyncGenerator<R, void, undefined> {
    try {
      while (await this.next()) yield this.#buffer.toObject(this.#row!) as R;
    } finally {
      await this.close();
    }
  }

  /** Ends the result, and the server's work on it. A second call does nothing. */
  async close(): Promise<void> {
    this.#closed = true;
    this.#row = undefined;
    await this.#free();
  }

  /** Closes the result at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** The name of the column at this position, from 1. */
  getColumnName(position: number): string {
    return this.columns[this.#index(position)]!.name;
  }

  /** The bytes in the value, as {@link getBlob} gives it. 0 for NULL. */
  getColumnSize(column: number | string): number {
    return this.getBlob(column)?.length ?? 0;
  }

  /** Whether the value is NULL. */
  isNull(column: number | string): boolean {
    return this.#value(column) === null;
  }

  /** Any value as text. `null` for NULL. */
  getString(column: number | string): string | null {
    return this.#convert(column, "text", asString) ?? null;
  }

  /** Any value as bytes. `null` for NULL. */
  getBlob(column: number | string): Buffer | null {
    return this.#convert(column, "bytes", asBlob) ?? null;
  }

  /** The value as a 32-bit integer, without its fraction. 0 for NULL. */
  getInt(column: number | string): number {
    return Number(this.#convert(column, "a 32-bit integer", (value) => asInteger(value, 32)) ?? 0);
  }

  /** The value as a 64-bit integer, without its fraction. `0n` for NULL. */
  getLLong(column: number | string): bigint {
    return this.#convert(column, "a 64-bit integer", (value) => asInteger(value, 64)) ?? 0n;
  }

  /** The value as a number. 0 for NULL. */
  getDouble(column: number | string): number {
    return this.#convert(column, "a number", asDouble) ?? 0;
  }

  /** The value as Unix seconds. One with no zone is UTC. 0 for NULL. */
  getTimestamp(column: number | string): number {
    return Math.floor(toDate(this.getDateTime(column)).getTime() / 1000);
  }

  /** The value as the parts of a date and time. All 0 for NULL. */
  getDateTime(column: number | string): DateTime {
    return this.#convert(column, "a date or time", asDateTime) ?? { ...NO_DATE_TIME };
  }

  async #free(): Promise<void> {
    if (!this.#buffer.open) return;
    let session;
    try {
      session = this.#session();
    } catch {
      return; // The release closes it.
    }
    const closing = session.enqueueForCursor(() => this.#buffer.close(), {
      ...this.#limits,
      signal: undefined,
    });
    await (this.#closed ? closing : closing.catch(ignore));
  }

  #convert<T>(
    column: number | string,
    wanted: string,
    as: (value: unknown) => T | undefined,
  ): T | undefined {
    const value = this.#value(column);
    if (value === null) return undefined;
    const converted = as(value);
    if (converted !== undefined) return converted;
    const { name } = this.columns[this.#index(column)]!;
    throw sqlError(
      "INVALID_CONVERSION",
      `the value in column "${name}" cannot be read as ${wanted}`,
    );
  }

  #value(column: number | string): unknown {
    this.#session();
    const index = this.#index(column);
    if (this.#row !== undefined) return this.#row[index];
    throw sqlError("NO_CURRENT_ROW", "there is no current row: read only after next() gives true");
  }

  #index(column: number | string): number {
    const index = typeof column === "number" ? column - 1 : this.#positions.get(column);
    if (index !== undefined && this.columns[index]) return index;
    const names = this.columns.map(({ name }, i) => `${i + 1} "${name}"`).join(", ");
    throw sqlError("INVALID_COLUMN", `there is no column ${String(column)}. There are: ${names}.`);
  }
}
