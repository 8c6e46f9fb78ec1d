import type { ConnectionOptions, FieldPacket, ResultSetHeader } from "mysql2";
import type { CursorColumn, Outcome } from "../../sql/driver.js";
import type { Kind } from "../../sql/text/kind.js";
import type { ReadAs, Row } from "../../sql/types.js";
import { fixesIntegers, type IntegerReader, integerReader } from "../../sql/values/integers.js";
import { parseJson } from "../../sql/values/json.js";
import { toInteger } from "../../sql/values/parameters.js";
import { holdsOutParameters } from "./protocol/out-parameters.js";
import { BINARY_CHARSET, NOT_FIXED, Type } from "./protocol/types.js";
import { isTimestamp, parseTimestamp } from "./timestamps.js";

const { FLOAT, DOUBLE, TIMESTAMP, BIGINT, DATETIME, VECTOR, JSON: JSON_TYPE } = Type;

/** Names for protocol types: as text, and where it differs, as bytes. */
const TYPE_NAMES: Record<number, [string, string?]> = {
  0: ["decimal"],
  1: ["tinyint"],
  2: ["smallint"],
  3: ["int"],
  [FLOAT]: ["float"],
  [DOUBLE]: ["double"],
  [TIMESTAMP]: ["timestamp"],
  [BIGINT]: ["bigint"],
  9: ["mediumint"],
  10: ["date"],
  11: ["time"],
  [DATETIME]: ["datetime"],
  13: ["year"],
  16: ["bit"],
  [VECTOR]: ["vector"],
  [JSON_TYPE]: ["json"],
  246: ["decimal"],
  249: ["text", "blob"],
  250: ["text", "blob"],
  251: ["text", "blob"],
  252: ["text", "blob"],
  253: ["varchar", "varbinary"],
  254: ["char", "binary"],
  255: ["geometry"],
};

/** mysql2's options for one statement. It rounds long integers in JSON, so that comes as text. */
export interface Reading extends Pick<
  ConnectionOptions,
  "rowsAsArray" | "dateStrings" | "jsonStrings"
> {
  /** Whether `readTimestamps` takes the place of mysql2's own reading. */
  readonly utcDates?: boolean;
  /** For every value of a BIGINT, where all are to have one type. */
  readonly readInteger?: IntegerReader;
}

type Correction = (value: never, field: FieldPacket) => unknown;

/** A cursor's text is decoded only when it is asked for, by `toColumn`. */
export const FOR_CURSOR: Reading = { rowsAsArray: true, dateStrings: true, jsonStrings: true };

/** Leaves to mysql2 whatever the user has told it to read in another way. */
export function forQuery(config: ConnectionOptions, readAs: ReadAs): Reading {
  if (config.typeCast !== true || config.nestTables || config.rowsAsArray) return {};
  return {
    ...(readAs.timestamp === "string"
      ? { dateStrings: true }
      : { utcDates: config.timezone === "Z" }),
    ...(!config.jsonStrings && { jsonStrings: true }),
    ...(fixesIntegers(readAs) && { readInteger: integerReader(readAs) }),
  };
}

export function toOutcome(
  kind: Kind,
  reading: Reading,
  result: unknown,
  fields?: FieldPacket[],
): Outcome {
  // A procedure gives a list of results, with a list of fields for each.
  if (fields && (fields[0] === undefined || Array.isArray(fields[0]))) {
    const outcomes = (result as unknown[]).map((it, i) =>
      toOutcome(kind, reading, it, fields[i] as FieldPacket[] | undefined),
    );
    const first = holdsOutParameters(fields[0]) ? 1 : 0;
    return { ...outcomes[first]!, results: outcomes.flatMap(({ results }) => results) };
  }
  if (fields) {
    const rows = result as Row[];
    correctRows(rows, fields, reading);
    return {
      rows,
      results: [rows],
      rowsChanged: kind === "write" ? rows.length : 0,
      lastRowId: null,
    };
  }
  const { affectedRows, insertId, warningStatus } = result as ResultSetHeader;
  // mysql2 reads the key as signed, where `correctKeySign` knows better.
  const key = insertId > 0 ? insertId : insertId && BigInt.asUintN(64, BigInt(insertId));
  return {
    rows: [],
    results: [],
    rowsChanged: affectedRows,
    lastRowId: key ? toInteger(key) : null,
    incomplete: warningStatus > 0 && (kind === "rollback" || kind === "rollbackTo"),
  };
}

/** Corrects, in place, the values that mysql2 has no setting for. */
export function correctRows(rows: object[], fields: FieldPacket[], reading: Reading): void {
  const byName = !reading.rowsAsArray;
  for (let i = 0; i < fields.length; i++) {
    const field = fields[i]!;
    const correct = correctionFor(field, reading);
    if (correct === undefined) continue;
    const key = byName ? field.name : i;
    // In a row object, the last column of a name is the one that shows.
    if (byName && fields.some((other, j) => j > i && other.name === key)) continue;
    const from = correct === toFloat ? "number" : correct === toVector ? "object" : "string";
    const correctsAll = correct === reading.readInteger;
    for (const row of rows as Record<string | number, unknown>[]) {
      const value = row[key];
      if (correctsAll ? value !== null : typeof value === from)
        row[key] = correct(value as never, field);
    }
  }
}

function correctionFor(field: FieldPacket, reading: Reading): Correction | undefined {
  const { columnType } = field;
  if (columnType === BIGINT) return reading.readInteger ?? toInteger;
  if (columnType === FLOAT) return toFloat;
  if (columnType === VECTOR) return toVector;
  if (columnType === DOUBLE)
    return field.decimals < NOT_FIXED && field.orgName ? toFloat : undefined;
  if (reading === FOR_CURSOR) return undefined;
  return reading.jsonStrings && isJson(field) ? parseJson : undefined;
}

export function toColumn(field: FieldPacket, readAs: ReadAs): CursorColumn {
  const { name, columnType = -1, characterSet } = field;
  if (isJson(field)) return { name, type: "json", decode: parseJson };
  const [text = "", binary = text] = TYPE_NAMES[columnType] ?? [];
  const type = characterSet === BINARY_CHARSET ? binary : text;
  if (columnType === BIGINT && fixesIntegers(readAs))
    return { name, type, decode: integerReader(readAs) };
  const isDate = isTimestamp(field) && readAs.timestamp !== "string";
  return isDate ? { name, type, decode: parseTimestamp } : { name, type };
}

function isJson({ columnType, extendedFormat }: FieldPacket): boolean {
  return columnType === JSON_TYPE || extendedFormat === "json";
}

/** With no values bound, mysql2 reads NULL as a vector of no numbers, which no column can hold. */
function toVector(value: number[] | null): number[] | null {
  return value?.length ? value : null;
}

/** With values bound, the server sends a number's bits. This gives what it would have printed. */
function toFloat(value: number, { decimals }: FieldPacket): number {
  if (decimals >= NOT_FIXED) return shortestFloat(value);
  // The server rounds an exact half to the even digit, and toFixed away from zero.
  const halves = Math.abs(value) * 2 ** (decimals + 1);
  if (halves % 2 !== 1) return Number(value.toFixed(decimals));
  const cut = value.toFixed(decimals + 1).slice(0, -1);
  return Number(/[02468]\.?$/.test(cut) ? cut : value.toFixed(decimals));
}

/** 1.1 rather than 1.100000023841858, whichever protocol the row came by. */
function shortestFloat(value: number): number {
  for (let precision = 6; precision < 9; precision++) {
    const short = Number(value.toPrecision(precision));
    if (Math.fround(short) === Math.fround(value)) return short;
  }
  return Number(value.toPrecision(9));
}
