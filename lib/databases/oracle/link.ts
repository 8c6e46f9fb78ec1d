import type { EventEmitter } from "node:events";
import type { Dialect, Link, Outcome } from "../../sql/driver.js";
import { SessionState } from "../../sql/session-state.js";
import { type Statement, toStatement } from "../../sql/text/statement.js";
import type { BeginOptions, ReadAs, Row, SqlValue } from "../../sql/types.js";
import { checkValueCount } from "../../sql/values/parameters.js";
import { MOST_PREPARED_WEIGHT, preparedWeight } from "../../support/lru.js";
import { saveListeners } from "../driver-support.js";
import type { Client } from "./client.js";
import { OracleCursor } from "./cursor.js";
import { dialect } from "./dialect.js";
import { parseBegin, setTransaction, Transaction } from "./transaction.js";
import { toObjects } from "./values.js";

/** A short result comes with the reply to its statement. A long one goes on in larger steps. */
const FIRST_ROWS = 100;
const FURTHER_ROWS = 1000;

/** The settable properties that the driver itself keeps. The rest are the server's session state. */
const SETTINGS = ["callTimeout", "externalName", "internalName"];

const DATABASE_ROLE = "SELECT SYS_CONTEXT('USERENV', 'DATABASE_ROLE') AS name FROM dual";

export class OracleLink implements Link {
  readonly dialect: Dialect = dialect;
  readonly state = new SessionState(() => false);
  readonly #transaction: Transaction;
  #cacheSize: number;

  constructor(
    private readonly client: Client,
    private readonly readAs: ReadAs = {},
  ) {
    this.#transaction = new Transaction(client);
    this.#cacheSize = client.connection.stmtCacheSize;
  }

  get raw(): unknown {
    return this.client.connection;
  }

  get transaction(): "none" | "open" | "failed" {
    return this.#transaction.status;
  }

  get cacheSize(): number {
    return this.#cacheSize;
  }

  /** Thin mode fixes the size at login. There, all that can change is whether the cache is used. */
  set cacheSize(size: number) {
    if (size === this.#cacheSize) return;
    this.#cacheSize = size;
    const { oracledb, connection, ended } = this.client;
    if (!oracledb.thin && !ended) Object.assign(connection, { stmtCacheSize: size });
  }

  saveRaw(): () => void {
    const { connection, oracledb } = this.client;
    const restoreListeners = saveListeners(connection as unknown as EventEmitter);
    const saved = SETTINGS.map(
      (name) => [name, Reflect.get(connection, name)] as [string, unknown],
    );
    return () => {
      restoreListeners();
      // A closed connection has no cache size, and its setters throw.
      if (this.client.ended || connection.stmtCacheSize === undefined) return;
      for (const [name, value] of saved) {
        if (Reflect.get(connection, name) !== value)
          Object.assign(connection, { [name]: value ?? "" });
      }
      if (!oracledb.thin) Object.assign(connection, { stmtCacheSize: this.#cacheSize });
    };
  }

  async run(statement: Statement, params: readonly SqlValue[]): Promise<Outcome> {
    const cursor = this.openCursor(statement, params);
    const rows: Row[] = [];
    for (let count = FIRST_ROWS; ; count = FURTHER_ROWS) {
      const batch = await cursor.read(count);
      rows.push(...toObjects(batch.rows, cursor.columns));
      if (!batch.done) continue;
      const results = cursor.columns.length > 0 ? [rows] : [];
      return { rows, results, rowsChanged: cursor.rowsChanged, lastRowId: null };
    }
  }

  openCursor(statement: Statement, params: readonly SqlValue[]): OracleCursor {
    checkValueCount(statement.parameterCount, dialect);
    if (statement.kind === "begin" && !parseBegin(statement.code)) this.state.markChanged();
    const cached = this.#mayCache(statement);
    return new OracleCursor(this.client, this.#transaction, statement, params, cached, this.readAs);
  }

  /** The driver's cache only counts, so each statement gets an equal share of the weight. */
  #mayCache({ text, parameterCount, transient }: Statement): boolean {
    if (this.#cacheSize === 0 || transient) return false;
    const places = this.client.connection.stmtCacheSize;
    return preparedWeight(text, parameterCount) * places <= MOST_PREPARED_WEIGHT;
  }

  /** Oracle runs a schema change as soon as it parses one, so only queries and writes are sent. */
  async prepare({ kind, text }: Statement): Promise<void> {
    if (kind !== "read" && kind !== "write") return;
    await this.client.callCancellable(() => this.client.connection.getStatementInfo(text));
  }

  async begin(options: BeginOptions): Promise<void> {
    await this.run(toStatement(setTransaction(options) ?? "BEGIN", dialect), []);
  }

  ping(): Promise<void> {
    return this.client.callCancellable(() => this.client.connection.ping());
  }

  async isWritable(): Promise<boolean> {
    const { rows } = await this.run(toStatement(DATABASE_ROLE, dialect), []);
    return rows[0]!.name === "PRIMARY" || rows[0]!.name === "SNAPSHOT STANDBY";
  }

  reset(): Promise<void> {
    return Promise.reject(new Error("Oracle cannot reset a session"));
  }

  cancel(): Promise<void> {
    return this.client.cancel();
  }

  close(): Promise<void> {
    return this.client.close();
  }

  abort(): void {
    this.client.abort();
  }

  hold(held: boolean): void {
    this.client.hold(held);
  }
}
