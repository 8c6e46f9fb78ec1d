import { sqlError } from "../../../sql/errors.js";
import type { SqlValue } from "../../../sql/types.js";
import { Type } from "./types.js";

const COM_STMT_EXECUTE = 0x17;
/** The packet's header, the command, the statement's id, the cursor flags and the run count. */
const HEAD_BYTES = 14;
/** The most that a value takes besides its own text or bytes: a timestamp's. */
const VALUE_BYTES = 12;

const { TINYINT, DOUBLE, NULL, BIGINT, DATETIME, DECIMAL, BLOB, VARCHAR } = Type;
const UNSIGNED = 0x8000;

/** The request to run a prepared statement, with text as UTF-8 and room for the header. */
export function executePacket(statementId: number, values: readonly SqlValue[]): Buffer {
  const typesAt = HEAD_BYTES + (values.length > 0 ? ((values.length + 7) >> 3) + 1 : 0);
  const valuesAt = typesAt + 2 * values.length;
  let size = valuesAt;
  for (const value of values) size += VALUE_BYTES + byteLength(value);

  const writer = new Writer(Buffer.allocUnsafe(size), valuesAt);
  const { buffer } = writer;
  for (let at = 0; at < typesAt; at++) buffer[at] = 0;
  buffer[4] = COM_STMT_EXECUTE;
  buffer.writeUInt32LE(statementId, 5);
  buffer[10] = 1; // one run
  if (values.length > 0) buffer[typesAt - 1] = 1; // the types follow
  for (let i = 0; i < values.length; i++) {
    if (values[i] === null) buffer[HEAD_BYTES + (i >> 3)]! |= 1 << (i & 7);
    buffer.writeUInt16LE(writer.write(values[i] as SqlValue), typesAt + 2 * i);
  }
  return buffer.subarray(0, writer.at);
}

/** The server turns a later year into the zero date, and its year 0 has no leap day. */
export function hasValidYear(date: Date): boolean {
  return date.getUTCFullYear() >= 1 && date.getUTCFullYear() <= 9999;
}

export function checkYear(date: Date): number {
  const year = date.getUTCFullYear();
  if (hasValidYear(date)) return year;
  throw sqlError("INVALID_PARAMETER", `a Date must be in the years 1 to 9999, not in ${year}`);
}

function byteLength(value: SqlValue): number {
  if (typeof value === "string") return Buffer.byteLength(value);
  if (typeof value === "bigint") return String(value).length;
  return ArrayBuffer.isView(value) ? value.length : 0;
}

class Writer {
  constructor(
    readonly buffer: Buffer,
    public at: number,
  ) {}

  /** Returns the type that it wrote the value as. */
  write(value: SqlValue): number {
    const { buffer } = this;
    if (typeof value === "string") return this.#sized(value, VARCHAR);
    if (typeof value === "bigint") return this.#bigint(value);
    if (typeof value === "boolean") {
      buffer[this.at++] = Number(value);
      return TINYINT;
    }
    if (typeof value === "number") return this.#number(value);
    if (value === null) return NULL;
    return ArrayBuffer.isView(value) ? this.#sized(value, BLOB) : this.#timestamp(value as Date);
  }

  #number(value: number): number {
    if (!Number.isSafeInteger(value)) {
      this.at = this.buffer.writeDoubleLE(value, this.at);
      return DOUBLE;
    }
    this.buffer.writeUInt32LE(value >>> 0, this.at);
    this.at = this.buffer.writeInt32LE(Math.floor(value / 2 ** 32), this.at + 4);
    return BIGINT;
  }

  #bigint(value: bigint): number {
    if (value < -(2n ** 63n) || value >= 2n ** 64n) return this.#sized(String(value), DECIMAL);
    this.at = this.buffer.writeBigUInt64LE(BigInt.asUintN(64, value), this.at);
    return value < 2n ** 63n ? BIGINT : BIGINT | UNSIGNED;
  }

  #timestamp(date: Date): number {
    const { buffer, at } = this;
    buffer[at] = VALUE_BYTES - 1;
    buffer.writeUInt16LE(checkYear(date), at + 1);
    buffer[at + 3] = date.getUTCMonth() + 1;
    buffer[at + 4] = date.getUTCDate();
    buffer[at + 5] = date.getUTCHours();
    buffer[at + 6] = date.getUTCMinutes();
    buffer[at + 7] = date.getUTCSeconds();
    this.at = buffer.writeUInt32LE(1000 * date.getUTCMilliseconds(), at + 8);
    return DATETIME;
  }

  /** Writes a length, in the fewest bytes, and then the content. */
  #sized(value: string | Uint8Array, type: number): number {
    const { buffer } = this;
    const length = byteLength(value);
    if (length < 251) {
      buffer[this.at++] = length;
    } else {
      const [mark, bytes] = length < 2 ** 16 ? [0xfc, 2] : length < 2 ** 24 ? [0xfd, 3] : [0xfe, 8];
      buffer[this.at++] = mark;
      buffer.writeBigUInt64LE(BigInt(length), this.at);
      this.at += bytes;
    }
    if (typeof value === "string") buffer.write(value, this.at);
    else buffer.set(value, this.at);
    this.at += length;
    return type;
  }
}
