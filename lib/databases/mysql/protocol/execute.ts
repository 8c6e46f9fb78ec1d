import type { FieldPacket, Query } from "mysql2";
import type { Statement } from "../../../sql/text/statement.js";
import type { SqlValue } from "../../../sql/types.js";
import { executeImmediate } from "../binding/literals.js";
import { onlySetsVariables } from "../binding/placeholders.js";
import type { Client, Mysql2, Reply } from "../client.js";
import { tooLarge } from "../errors.js";
import type { Prepared } from "../statement-cache.js";
import type { Reading } from "../values.js";
import { executePacket } from "./execute-packet.js";
import { type Command as AnyCommand, intercept } from "./together.js";
import { followOutParameters, type ReplyPacket } from "./out-parameters.js";

// mysql2 sends a number as a double, which makes arithmetic on decimals inexact, and its typed
// parameters nearly double the CPU time of a query. So the usual request is written here, and only
// the reply is left to mysql2. That rests on members which mysql2 does not publish, and is why
// package.json holds it to one minor version.

const QUERY_ATTRIBUTES = 0x8000000;
const HEADER_BYTES = 4;
/** In UTF-8, for each unit of a string's length. */
const MOST_BYTES_PER_UNIT = 3;

/** To MariaDB, this is whichever statement the session prepared last. */
export const LAST_PREPARED = { id: 0xffffffff } as Prepared;

interface Internals {
  addCommand(command: Query): Query;
  writePacket(packet: Packet): void;
}

interface Command extends Query {
  packet: Packet;
  options: object;
  _connection: Internals;
  resultsetHeader: unknown;
  _fields: (FieldPacket[] | undefined)[];
  execute(packet: ReplyPacket | undefined, connection: Internals): boolean;
}

type CommandClass = new (options: object, reply: Reply | undefined) => Command;

/** The command that can carry a CALL, and the one that sends a ready packet. */
let classes: { Execute: CommandClass; ExecutePacket: CommandClass } | undefined;

/**
 * Sends a client's statements, with every integer bound as an integer. With no `reply`, a command
 * emits its rows. What is refused is refused here: in the client's queue, or at the server, it
 * would cost the connection.
 */
export class Executions {
  readonly #client: Client & Internals;

  constructor(
    private readonly mysql: Mysql2,
    client: Client,
    private readonly packetLimit: number,
  ) {
    this.#client = client as Client & Internals;
  }

  query(sql: string, reading: Reading, reply?: Reply): Query {
    if (!reply) return this.queryUntraced(sql, reading);
    this.checkText(sql);
    return this.#client.query({ sql, ...reading }, reply);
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
    const { config } = this.#client;
    const { Execute, ExecutePacket } = (classes ??= classesFrom(this.#client));
    const packet = executePacket(statement.id, values);
    const isUtf8 = this.isUtf8;
    this.#checkSize(packet.length - HEADER_BYTES - (isUtf8 ? 0 : bytesSaved(values)));
    if (!this.writesRequest(source)) {
      const typed = values.map((value) => this.#typed(value));
      return this.#client.addCommand(new Execute({ statement, values: typed, ...reading }, reply));
    }
    const command = new ExecutePacket({ statement, values }, reply);
    command.packet = new Packet(packet);
    command.options = Object.assign(Object.create(config) as object, reading);
    return this.#client.addCommand(command);
  }

  checkText(sql: string): void {
    if (MOST_BYTES_PER_UNIT * sql.length + 1 < this.packetLimit) return;
    this.#checkSize(1 + (this.isUtf8 ? Buffer.byteLength(sql) : sql.length));
  }

  /** mysql2 must see a statement that may change the character set, and encode for any other. */
  writesRequest({ text, changesState }: Statement): boolean {
    if (changesState && !onlySetsVariables(text)) return false;
    return !(this.#client.config.clientFlags & QUERY_ATTRIBUTES) && this.isUtf8;
  }

  /**
   * Not through the client's `query`, which tracers wrap. OpenTelemetry's would record values that
   * are in the text, and never end the span of a stream with no rows.
   */
  queryUntraced(sql: string, reading: Reading, reply?: Reply): Query {
    this.checkText(sql);
    const { createQuery } = this.mysql as unknown as { createQuery: (...args: unknown[]) => Query };
    return this.#client.addCommand(
      createQuery({ sql, ...reading }, undefined, reply, this.#client.config),
    );
  }

  get isUtf8(): boolean {
    return this.mysql.CharsetToEncoding[this.#client.config.charsetNumber] === "utf8";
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

/** mysql2 does not export the class, but hands one to whatever poses as a statement's connection. */
function classesFrom(client: Client): NonNullable<typeof classes> {
  let Base!: CommandClass;
  const unsent: (AnyCommand & { prepareDone(connection: object): void })[] = [];
  intercept(client, unsent, () =>
    client.prepare(
      "",
      (_, statement) => (Base = statement.execute([]).constructor as CommandClass),
    ),
  );
  unsent[0]!.prepareDone({ _statements: new Map(), addCommand: (command: Query) => command });
  class Execute extends Base {
    override execute(packet: ReplyPacket | undefined, connection: Internals): boolean {
      if (packet) followOutParameters(packet, this._fields.at(-1));
      return super.execute(packet, connection);
    }
  }
  class ExecutePacket extends Base {
    override start(_?: unknown, connection?: Internals): unknown {
      this._connection = connection!;
      connection!.writePacket(this.packet);
      return this.resultsetHeader;
    }
  }
  return { Execute, ExecutePacket };
}

class Packet {
  constructor(readonly buffer: Buffer) {}

  length(): number {
    return this.buffer.length;
  }

  writeHeader(sequenceId: number): void {
    this.buffer.writeUIntLE(this.buffer.length - 4, 0, 3);
    this.buffer[3] = sequenceId;
  }
}
