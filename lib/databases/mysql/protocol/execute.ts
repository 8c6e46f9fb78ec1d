import type { Query } from "mysql2";
import type { Statement } from "../../../sql/text/statement.js";
import type { SqlValue } from "../../../sql/types.js";
import { executeImmediate } from "../binding/literals.js";
import { onlySetsVariables } from "../binding/placeholders.js";
import { tooLarge } from "../errors.js";
import {
  type Client,
  type Mysql2,
  type Prepared,
  queueBytes,
  queueExecute,
  queueQuery,
  queueRequest,
  type Reply,
} from "../internals.js";
import type { Reading } from "../values.js";
import { executePacket } from "./execute-packet.js";
import { noteOutParameters } from "./out-parameters.js";

// mysql2 sends a number as a double, which makes arithmetic on decimals inexact, and its typed
// parameters cost a quick query a fifth more of the processor or worse. So the usual request is
// written here, and only the reply is left to mysql2.

const QUERY_ATTRIBUTES = 0x8000000;
const HEADER_BYTES = 4;
/** In UTF-8, for each unit of a string's length. */
const MOST_BYTES_PER_UNIT = 3;

/** To MariaDB, this is whichever statement the session prepared last. */
export const LAST_PREPARED = { id: 0xffffffff } as Prepared;

/**
 * Sends a client's statements, with every integer bound as an integer. With no `reply`, a command
 * emits its rows. What is refused is refused here: in the client's queue, or at the server, it
 * would cost the connection.
 */
export class Executions {
  constructor(
    private readonly mysql: Mysql2,
    private readonly client: Client,
    private readonly packetLimit: number,
  ) {}

  query(sql: string, reading: Reading, reply?: Reply): Query {
    if (!reply) return this.queryUntraced(sql, reading);
    this.checkText(sql);
    return this.client.query({ sql, ...reading }, reply);
  }

  /** `statement` is absent where the server had no room for it. */
  execute(
    source: Statement,
    statement: Prepared | undefined,
    values: readonly SqlValue[],
    reading: Reading,
    reply?: Reply,
  ): Query {
    if (!statement)
      return this.queryUntraced(executeImmediate(source.text, values), reading, reply);
    const packet = executePacket(statement.id, values);
    const isUtf8 = this.isUtf8;
    this.#checkSize(packet.length - HEADER_BYTES - (isUtf8 ? 0 : bytesSaved(values)));
    if (this.writesRequest(source))
      return queueRequest(this.client, statement, packet, reading, reply);
    const options = { statement, values: values.map((value) => this.#typed(value)), ...reading };
    return queueExecute(this.client, options, noteOutParameters, reply);
  }

  checkText(sql: string): void {
    if (MOST_BYTES_PER_UNIT * sql.length + 1 < this.packetLimit) return;
    this.#checkSize(1 + (this.isUtf8 ? Buffer.byteLength(sql) : sql.length));
  }

  /** mysql2 must see a statement that may change the character set, and encode for any other. */
  writesRequest({ text, changesState }: Statement): boolean {
    if (changesState && !onlySetsVariables(text)) return false;
    return !(this.client.config.clientFlags & QUERY_ATTRIBUTES) && this.isUtf8;
  }

  /**
   * Not through the client's `query`, which tracers wrap. OpenTelemetry's would record values that
   * are in the text, and never end the span of a stream with no rows.
   */
  queryUntraced(sql: string, reading: Reading, reply?: Reply): Query {
    this.checkText(sql);
    return queueQuery(this.client, { sql, ...reading }, reply);
  }

  queryBytes(bytes: Buffer, reply: Reply): Query {
    this.#checkSize(1 + bytes.length);
    return queueBytes(this.client, bytes, reply);
  }

  /** mysql2's name for the session's character set. */
  get encoding(): string {
    return this.mysql.CharsetToEncoding[this.client.config.charsetNumber]!;
  }

  get isUtf8(): boolean {
    return this.encoding === "utf8";
  }

  #checkSize(bytes: number): void {
    if (bytes >= this.packetLimit) throw tooLarge(bytes, this.packetLimit);
  }

  #typed(value: SqlValue): unknown {
    if (typeof value !== "bigint" && !Number.isSafeInteger(value)) return value;
    const { BIGINT, DECIMAL } = this.mysql.TypedParameter;
    const integer = value as number | bigint;
    if (integer >= -(2 ** 63) && integer < 2 ** 63) return BIGINT(integer);
    return integer > 0 && integer < 2 ** 64 ? BIGINT.unsigned(integer) : DECIMAL(String(integer));
  }
}

/** The most by which another character set can be shorter than UTF-8. */
function bytesSaved(values: readonly SqlValue[]): number {
  const texts = values.filter((value) => typeof value === "string");
  return texts.reduce((sum, text) => sum + Buffer.byteLength(text) - text.length, 0);
}
