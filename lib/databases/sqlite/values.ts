import type { CursorColumn, Outcome } from "../../sql/driver.js";
import { sqlError } from "../../sql/errors.js";
import type { ReadAs, Row, SqlValue } from "../../sql/types.js";
import { parseDateTime, toDate } from "../../sql/values/date-time.js";
import { fixesIntegers, integerReader } from "../../sql/values/integers.js";
import { toInteger } from "../../sql/values/parameters.js";
import { setColumn } from "../../sql/values/rows.js";
import { isStorable, toIsoText } from "./dates.js";
import { TOOBIG, toError } from "./errors.js";
import type { Batch, Bound, Stored } from "./protocol.js";

type Reader = (value: Stored) => unknown;
type Decoder = (value: unknown) => unknown;

const TIMESTAMP = /^(TIMESTAMP|DATETIME)/i;
const DECIMAL = /^(DECIMAL|NUMERIC)/i;
const BOOLEAN = /^BOOL/i;

/** SQLite's limit, which spares a longer value its copy to the thread. */
const MOST_BYTES = 1_000_000_000;

/** A view of nothing at all has no address, which some bindings take for NULL. */
const EMPTY_BLOB = new Uint8Array(new ArrayBuffer(1), 0, 0);

function toStored(value: SqlValue, index: number): Stored {
  if (value === null || typeof value === "string") return value;
  if (typeof value === "number") return Number.isSafeInteger(value) ? BigInt(value) : value;
  if (typeof value === "boolean") return value ? 1n : 0n;
  if (typeof value === "bigint") {
    if (BigInt.asIntN(64, value) === value) return value;
    const message = `value ${index + 1} does not fit SQLite's 64-bit integers. Bind it as a string.`;
    throw sqlError("INVALID_PARAMETER", message);
  }
  if (!ArrayBuffer.isView(value)) return toIsoText(value as Date, index);
  if (value.length === 0) return EMPTY_BLOB;
  if (value.length > MOST_BYTES) {
    const message = `value ${index + 1} has ${value.length} bytes, and SQLite takes ${MOST_BYTES}`;
    throw toError({ message, code: undefined, errcode: TOOBIG });
  }
  // Posting a view would copy the whole of the buffer behind it.
  return value.length === value.buffer.byteLength ? value : new Uint8Array(value);
}

export function toBound(params: readonly SqlValue[]): Bound {
  return { values: params.map(toStored), dates: datePositions(params) };
}

function datePositions(params: readonly SqlValue[]): number[] | undefined {
  let positions: number[] | undefined;
  for (let i = 0; i < params.length; i++) if (params[i] instanceof Date) (positions ??= []).push(i);
  return positions;
}

export function toOutcome(
  { names, types, rows, rowsChanged, lastRowId }: Batch,
  readAs: ReadAs,
): Outcome {
  const readers = types.map((type): Reader => {
    const read = readerFor(type, readAs);
    const decode = decoderFor(type, readAs);
    return decode ? (value) => decode(read(value)) : read;
  });
  const objects = rows.map((values) => toRow(names, readers, values));
  return {
    rows: objects,
    results: names.length > 0 ? [objects] : [],
    rowsChanged,
    lastRowId: lastRowId === null ? null : toInteger(lastRowId),
  };
}

export function toColumns({ names, types }: Batch, readAs: ReadAs): CursorColumn[] {
  return names.map((name, i) => {
    const declared = types[i]!;
    const type = declared.replace(/\s*\(.*/s, "").toLowerCase();
    const decode = decoderFor(declared, readAs);
    return decode ? { name, type, decode } : { name, type };
  });
}

/** Timestamps that are text stay so, since a Date would lose their microseconds. */
export function toCursorRows({ types, rows }: Batch, readAs: ReadAs): unknown[][] {
  const readers = types.map((type) => readerFor(type, readAs));
  return rows.map((values) => values.map((value, i) => readers[i]!(value)));
}

function toRow(names: string[], readers: Reader[], values: Stored[]): Row {
  const row: Row = {};
  for (let i = 0; i < names.length; i++) {
    setColumn(row, names[i]!, readers[i]!(values[i] as Stored));
  }
  return row;
}

/** Gives what a cursor's getters convert from. */
function readerFor(type: string, readAs: ReadAs): Reader {
  if (TIMESTAMP.test(type)) return readUnixTime;
  if (DECIMAL.test(type)) return readDecimal;
  return hasFixedIntegers(type, readAs) ? keepInteger : readPlain;
}

/** Turns that into a row's value, where the two differ. */
function decoderFor(type: string, readAs: ReadAs): Decoder | undefined {
  if (TIMESTAMP.test(type)) return readAs.timestamp === "string" ? toStoredText : parseTimestamp;
  if (!hasFixedIntegers(type, readAs)) return undefined;
  const readInteger = integerReader(readAs);
  return (value) => (typeof value === "bigint" ? readInteger(value) : value);
}

/** Every integer has 64 bits here. A boolean is left out, since "0" would be true. */
function hasFixedIntegers(type: string, readAs: ReadAs): boolean {
  return fixesIntegers(readAs) && !BOOLEAN.test(type);
}

/** As a number, it could not be told from a whole REAL. */
function keepInteger(value: Stored): unknown {
  return typeof value === "bigint" ? value : readPlain(value);
}

function readPlain(value: Stored): unknown {
  if (typeof value === "bigint") return toInteger(value);
  if (typeof value !== "object" || value === null) return value;
  return Buffer.from(value.buffer, value.byteOffset, value.length);
}

function readDecimal(value: Stored): unknown {
  return typeof value === "bigint" || typeof value === "number" ? String(value) : readPlain(value);
}

/** Times are compared as they are stored, so no other form would bind back to the same value. */
function toStoredText(value: unknown): unknown {
  if (value instanceof Date) return String(value.getTime() / 1000);
  return typeof value === "bigint" || Number.isSafeInteger(value) ? String(value) : value;
}

/** An integer past the year 9999 is not seconds. Most likely it is milliseconds. */
function readUnixTime(value: Stored): unknown {
  const date = typeof value === "bigint" && new Date(Number(value) * 1000);
  return date && isStorable(date) ? date : readPlain(value);
}

function parseTimestamp(value: unknown): unknown {
  if (typeof value !== "string") return value;
  const time = parseDateTime(value);
  // A time of day alone is no instant.
  return time && time.month > 0 ? toDate(time) : value;
}
