import { type Lease, loanOf } from "../pool/lease.js";
import type { Dialect } from "./driver.js";
import { sqlError } from "./errors.js";
import type { ResultSet } from "./result-set.js";
import type { Statement } from "./text/statement.js";
import type { ExecuteResult, QueryOptions, Row, Session, SqlValue } from "./types.js";
import { checkCount, checkValue, checkValues } from "./values/parameters.js";

/** The connection that prepared it. */
interface Owner extends Lease<Session> {
  execute(sql: string, values: SqlValue[], options?: QueryOptions): Promise<ExecuteResult>;
  executeQuery<R>(sql: string, values: SqlValue[], options?: QueryOptions): Promise<ResultSet<R>>;
}

/**
 * A statement with values that stay bound between runs. Positions count from 1. It dies with its
 * lease, while the server's statement stays in the connection's cache.
 */
export class PreparedStatement {
  /** How many `?` it has. */
  readonly parameterCount: number;
  readonly #connection: Owner;
  readonly #sql: string;
  readonly #statement: Statement;
  readonly #dialect: Dialect;
  #values: (SqlValue | undefined)[];

  /** @internal */
  constructor(connection: Owner, sql: string, statement: Statement, dialect: Dialect) {
    this.parameterCount = statement.parameterCount;
    this.#connection = connection;
    this.#sql = sql;
    this.#statement = statement;
    this.#dialect = dialect;
    this.#values = Array.from({ length: statement.parameterCount });
  }

  /** Binds text, or NULL. */
  setString(position: number, value: string | null): this {
    return this.#set(position, value, value === null || typeof value === "string", "a string");
  }

  /** Binds a 32-bit integer. */
  setInt(position: number, value: number): this {
    const fits = typeof value === "number" && (value | 0) === value;
    return this.#set(position, value, fits, "a 32-bit integer");
  }

  /** Binds a 64-bit integer. */
  setLLong(position: number, value: bigint | number): this {
    const fits =
      typeof value === "bigint" ? BigInt.asIntN(64, value) === value : Number.isSafeInteger(value);
    return this.#set(position, value, fits, "a 64-bit bigint or an exact integer");
  }

  /** Binds a number. */
  setDouble(position: number, value: number): this {
    return this.#set(position, value, typeof value === "number", "a number");
  }

  /** Binds bytes, or NULL. An empty blob is not NULL. */
  setBlob(position: number, value: Uint8Array | null): this {
    return this.#set(position, value, value === null || ArrayBuffer.isView(value), "a Buffer");
  }

  /** Binds an instant, given in Unix seconds. */
  setTimestamp(position: number, seconds: number): this {
    const valid = typeof seconds === "number";
    return this.#set(position, valid ? new Date(seconds * 1000) : null, valid, "Unix seconds");
  }

  /** Binds NULL. */
  setNull(position: number): this {
    return this.#set(position, null, true, "null");
  }

  /** Binds every value at once. */
  bind(...values: SqlValue[]): this {
    loanOf(this.#connection).assertLive();
    checkCount(this.#statement, values);
    this.#values = [...checkValues(values, this.#dialect)];
    return this;
  }

  /** Runs the statement and says what it changed. */
  async execute(options?: QueryOptions): Promise<ExecuteResult> {
    return await this.#connection.execute(this.#sql, this.#bound(options), options);
  }

  /** Runs the statement and gives a cursor over its rows. */
  async executeQuery<R = Row>(options?: QueryOptions): Promise<ResultSet<R>> {
    return await this.#connection.executeQuery<R>(this.#sql, this.#bound(options), options);
  }

  #set(position: number, value: SqlValue, valid: boolean, expected: string): this {
    loanOf(this.#connection).assertLive();
    if (!Number.isInteger(position) || position < 1 || position > this.parameterCount) {
      const message = `there is no placeholder ${position}: the statement has ${this.parameterCount}`;
      throw sqlError("INVALID_PARAMETER", `${message}, counted from 1`);
    }
    if (!valid) throw sqlError("INVALID_PARAMETER", `value ${position} must be ${expected}`);
    checkValue(value, position, this.#dialect);
    this.#values[position - 1] = value;
    return this;
  }

  #bound(options: unknown): SqlValue[] {
    loanOf(this.#connection).assertLive();
    if (Array.isArray(options)) throw sqlError("INVALID_PARAMETER", "give the values to bind()");
    const missing = this.#values.indexOf(undefined);
    if (missing >= 0) throw sqlError("INVALID_PARAMETER", `value ${missing + 1} has not been set`);
    return this.#values as SqlValue[];
  }
}
