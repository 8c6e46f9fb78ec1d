import type { CursorColumn, Outcome } from "../../sql/driver.js";
import { sqlError } from "../../sql/errors.js";
import type { Row, SqlValue } from "../../sql/types.js";
import { parseDateTime, toDate } from "../../sql/values/date-time.js";
import { toInteger } from "../../sql/values/parameters.js";
import { setColumn } from "../../sql/values/rows.js";
import { isStorable, toIsoText } from "./dates.js";
import { TOOBIG, toError } from "./errors.js";
import type { Batch, Bound, Stored } from "./protocol.js";

type Reader = (value: Stored) => unknown;

const TIMESTAMP = /^(TIMESTAMP|DATETIME)/i;
const DECIMAL = /^(DECIMAL|NUMERIC)/i;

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

export function toOutcome({ names, types, rows, rowsChanged, lastRowId }: Batch): Outcome {
  const readers = types.map((type) => readerFor(type, readTimestamp));
  const objects = rows.map((values) => toRow(names, readers, values));
  return {
    rows: objects,
    results: names.length > 0 ? [objects] : [],
    rowsChanged,
    lastRowId: lastRowId === null ? null : toInteger(lastRowId),
  };
}

export function toColumns({ names, types }: Batch): CursorColumn[] {
  return names.map((name, i) => {
    const declared = types[i]!;
    const type = declared.replace(/\s*\(.*/s, "").toLowerCase();
    return TIMESTAMP.test(declared) ? { name, type, decode: parseTimestamp } : { name, type };
  });
}

/** Timestamps that are text stay so, since a Date would lose their microseconds. */
export function toCursorRows({ types, rows }: Batch): unknown[][] {
  const readers = types.map((type) => readerFor(type, readUnixTime));
  return rows.map((values) => values.map((value, i) => readers[i]!(value)));
}

function toRow(names: string[], readers: Reader[], values: Stored[]): Row {
  const row: Row = {};
  for (let i = 0; i < names.length; i++) {
    setColumn(row, names[i]!, readers[i]!(values[i] as Stored));
  }
  return row;
}

function readerFor(type: string, timestampReader: Reader): Reader {
  if (TIMESTAMP.test(type)) return timestampReader;
  return DECIMAL.test(type) ? readDecimal : readPlain;
}

function readPlain(value: Stored): unknown {
  if (typeof value === "bigint") return toInteger(value);
  if (typeof value !== "object" || value === null) return value;
  return Buffer.from(value.buffer, value.byteOffset, value.length);
}

function readDecimal(value: Stored): unknown {
  return typeof value === "bigint" || typeof value === "number" ? String(value) : readPlain(value);
}

function readTimestamp(value: Stored): unknown {
  return parseTimestamp(readUnixTime(value));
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
