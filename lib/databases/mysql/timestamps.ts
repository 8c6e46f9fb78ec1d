import type { FieldPacket, Query } from "mysql2";
import { beforeEachPacket, type Packet } from "./internals.js";
import { Type } from "./protocol/types.js";

// mysql2 puts the years 0 to 99 in a later century, and turns a day that does not exist into another.

const ZERO = 0x30;
const MS_IN_400_YEARS = 146_097 * 86_400_000;

export function isTimestamp({ columnType }: FieldPacket): boolean {
  return columnType === Type.DATETIME || columnType === Type.TIMESTAMP;
}

/**
 * Listens to a command's `fields`, and has its rows' timestamps read here, as UTC. Asking mysql2 for
 * text instead would double the time that a row takes.
 */
export function readTimestamps(this: Query, fields: FieldPacket[] | undefined): void {
  if (!fields?.some(isTimestamp)) return;
  beforeEachPacket(this, (packet) => {
    packet.readDateTime = readBinary;
    packet.parseDateTime = readText;
  });
}

export function parseTimestamp(text: string): Date {
  return fromText(Buffer.from(text), 0, text.length);
}

function readText(this: Packet): Date | null {
  const length = this.readLengthCodedNumber() as number | null;
  return length === null ? null : fromText(this.buffer, this.offset, (this.offset += length));
}

/** Reads `YYYY-MM-DD hh:mm:ss.fff`, where the fraction may be shorter or absent. */
function fromText(bytes: Buffer, at: number, end: number): Date {
  const year = 100 * pair(bytes, at) + pair(bytes, at + 2);
  const seconds = 3600 * pair(bytes, at + 11) + 60 * pair(bytes, at + 14) + pair(bytes, at + 17);
  let ms = 0;
  for (let i = at + 20; i < at + 23; i++) ms = 10 * ms + (i < end ? bytes[i]! - ZERO : 0);
  return toDate(year, pair(bytes, at + 5), pair(bytes, at + 8), 1000 * seconds + ms);
}

function pair(bytes: Buffer, at: number): number {
  return 10 * (bytes[at]! - ZERO) + bytes[at + 1]! - ZERO;
}

/** The length tells which parts are there. */
function readBinary(this: Packet): Date {
  const length = this.readInt8();
  if (length === 0) return new Date(NaN);
  const year = this.readInt16();
  const month = this.readInt8();
  const day = this.readInt8();
  const seconds = length > 4 ? 3600 * this.readInt8() + 60 * this.readInt8() + this.readInt8() : 0;
  const ms = length > 7 ? Math.floor(this.readInt32() / 1000) : 0;
  return toDate(year, month, day, 1000 * seconds + ms);
}

/** A day that no calendar has, such as 0, gives an invalid Date. */
function toDate(year: number, month: number, day: number, msOfDay: number): Date {
  // Date.UTC would put the years 0 to 99 in the twentieth century.
  const date = new Date(Date.UTC(year + 400, month - 1, day) - MS_IN_400_YEARS + msOfDay);
  return month > 0 && day > 0 && (day < 29 || date.getUTCDate() === day) ? date : new Date(NaN);
}
