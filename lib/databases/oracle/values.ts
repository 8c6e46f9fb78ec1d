import type OracleDB from "oracledb";
import type { CursorColumn } from "../../sql/driver.js";
import type { ReadAs, Row, SqlValue } from "../../sql/types.js";
import { fixesIntegers, integerReader } from "../../sql/values/integers.js";
import { parseJson } from "../../sql/values/json.js";
import { toInteger } from "../../sql/values/parameters.js";
import { decodeRow } from "../../sql/values/rows.js";
import { ignore } from "../../support/timers.js";
import type { Client, Oracledb } from "./client.js";
import { columnName } from "./names.js";
import { exactTime } from "./internals.js";

type Metadata = Omit<OracleDB.Metadata<unknown>, "dbTypeClass">;
type Bind = OracleDB.BindParameter | string | number | bigint | Buffer | null;

/** The most bytes in a VARCHAR2 and a RAW of SQL, unless `MAX_STRING_SIZE` is `EXTENDED`. */
const STANDARD_TEXT = 4000;
const STANDARD_RAW = 2000;
/** The most in either where it is, and always in PL/SQL. */
const EXTENDED = 32_767;
/** NUMBER holds all 17 digits of a double between these. */
const SMALLEST_NUMBER = 1e-110;
const LARGEST_NUMBER = 1e125;
/** The scale of FLOAT, and of a NUMBER that was declared with none. */
const NO_SCALE = -127;
/** NUMBER(10) is how a 32-bit integer is declared. */
const INT_DIGITS = 10;

export async function toBinds(
  values: readonly SqlValue[],
  inSql: boolean,
  client: Client,
): Promise<Bind[]> {
  const { oracledb } = client;
  // The driver would send a longer value as a LONG, which only a plain INSERT or UPDATE takes.
  const needsLob = async (bytes: number, standard: number): Promise<boolean> =>
    bytes > EXTENDED || (bytes > standard && inSql && (await client.longestText()) < EXTENDED);
  const binds: Bind[] = [];
  for (const value of values) {
    if (typeof value === "string") {
      const isLob = await needsLob(Buffer.byteLength(value), STANDARD_TEXT);
      binds.push(isLob ? { val: value, type: oracledb.DB_TYPE_CLOB } : value);
    } else if (!ArrayBuffer.isView(value)) {
      binds.push(toBind(value, oracledb));
    } else if (value.length === 0) {
      // The driver would send an empty Buffer as NULL.
      binds.push({ val: await client.emptyBlob() });
    } else {
      // The driver takes any other Uint8Array for a vector.
      const val = Buffer.from(value.buffer, value.byteOffset, value.length);
      const isLob = await needsLob(val.length, STANDARD_RAW);
      binds.push(isLob ? { val, type: oracledb.DB_TYPE_BLOB } : val);
    }
  }
  return binds;
}

function toBind(val: Exclude<SqlValue, string | Uint8Array>, oracledb: Oracledb): Bind {
  if (val === null || typeof val === "bigint") return val;
  // Before Oracle 23, SQL has no booleans.
  if (typeof val === "boolean") return Number(val);
  if (typeof val === "number") {
    const size = Math.abs(val);
    const fits = size === 0 || (size >= SMALLEST_NUMBER && size < LARGEST_NUMBER);
    return fits ? val : { val, type: oracledb.DB_TYPE_BINARY_DOUBLE };
  }
  // A Date. With no type, the driver would send the process's local time.
  return { val, type: oracledb.DB_TYPE_TIMESTAMP_TZ };
}

/** Names a type for every column, so that none of the driver's global settings has a say. */
export function fetchTypeOf({ dbType }: Metadata, oracledb: Oracledb): OracleDB.FetchTypeResponse {
  let type = dbType;
  if (dbType === oracledb.DB_TYPE_NUMBER) type = oracledb.DB_TYPE_VARCHAR;
  // The driver would round a long integer. Thin mode fetches text of any length.
  if (dbType === oracledb.DB_TYPE_JSON && oracledb.thin) type = oracledb.DB_TYPE_VARCHAR;
  // Thick mode then reads these in the session's zone. For thin mode, see `exactTime`.
  if (dbType === oracledb.DB_TYPE_DATE || dbType === oracledb.DB_TYPE_TIMESTAMP) {
    type = oracledb.DB_TYPE_TIMESTAMP_LTZ;
  }
  // The driver's types ask for a converter, which the driver does not need.
  return { type } as OracleDB.FetchTypeResponse;
}

export function toColumn(metadata: Metadata, readAs: ReadAs): CursorColumn {
  const { name, dbColumnName, dbTypeName = "", dbType, fetchType } = metadata;
  const type = dbTypeName.toLowerCase();
  // The driver renames the second of two columns with one name.
  const column = { name: columnName(dbColumnName ?? name), type };
  if (type === "json" && fetchType !== dbType) return { ...column, decode: parseJson };
  if (fixesIntegers(readAs) && holdsLongIntegers(metadata)) {
    const readInteger = integerReader(readAs);
    // A string is a value with a fraction.
    const decode = (value: number | bigint | string): unknown =>
      typeof value === "string" ? value : readInteger(value);
    return { ...column, decode };
  }
  if (!isTime(dbTypeName)) return column;
  return readAs.timestamp === "string"
    ? { ...column, decode: (time: Date | string) => toTimeText(time, dbTypeName) }
    : { ...column, decode: (time: Date | string) => new Date(time) };
}

function holdsLongIntegers({ dbTypeName, precision = 0, scale = 0 }: Metadata): boolean {
  if (dbTypeName !== "NUMBER" || scale > 0) return false;
  return precision === 0 || (scale !== NO_SCALE && precision - scale > INT_DIGITS);
}

/** In UTC, and in the format that the login sets for its type, so that the server takes it back. */
function toTimeText(time: Date | string, type: string): string {
  const iso = typeof time === "string" ? time : time.toISOString();
  const [seconds = "", digits = ""] = iso.replace("T", " ").split(/[.Z]/);
  if (type === "DATE") return seconds;
  const text = `${seconds}.${digits.padEnd(9, "0").replace(/000$/, "")}`;
  return type === "TIMESTAMP WITH TIME ZONE" ? `${text} +00:00` : text;
}

/** Up to `count` rows, or all for 0, with the values that a cursor gives. */
export async function readRows(
  result: OracleDB.ResultSet<unknown[]>,
  count: number,
  readAs: ReadAs,
): Promise<unknown[][]> {
  const rows = await result.getRows(count);
  for (const [i, column] of result.metaData.entries()) {
    const { dbTypeName: type = "" } = column;
    const isNumber = type === "NUMBER";
    const isRemote = /^(N?CLOB|BLOB|BFILE|CURSOR)$/.test(type);
    if (!isNumber && !isRemote && !isTime(type)) continue;
    for (const row of rows) {
      const value = row[i];
      if (value === null) continue;
      if (isNumber) row[i] = toNumber(value as string, column);
      else if (!isRemote) row[i] = exactTime(value as Date);
      else if (type === "CURSOR") row[i] = await readNested(value as typeof result, readAs);
      else row[i] = await readLob(value as OracleDB.Lob, type.endsWith("CLOB"));
    }
  }
  return rows;
}

export function toObjects(rows: unknown[][], columns: readonly CursorColumn[]): Row[] {
  return rows.map((values) => decodeRow(columns, values));
}

function isTime(type: string): boolean {
  return type === "DATE" || type.startsWith("TIMESTAMP");
}

/** Where no scale is declared, as for COUNT(*) or any arithmetic, each value decides for itself. */
function toNumber(text: string, { precision = 0, scale = 0 }: Metadata): unknown {
  if (scale === NO_SCALE && precision > 0) return Number(text);
  const [found, sign, whole, fraction = ""] = /^(-?)(\d*)(?:\.(\d+))?$/.exec(text) ?? [];
  if (found === undefined) return text;
  if (scale <= 0 && fraction === "") return toInteger(text);
  return `${sign}${whole || "0"}.${fraction.padEnd(scale, "0")}`;
}

/** Fetched inline, an empty LOB could not be told from NULL. */
async function readLob(lob: OracleDB.Lob, isText: boolean): Promise<string | Buffer> {
  try {
    return (await lob.getData()) ?? (isText ? "" : Buffer.alloc(0));
  } finally {
    // A LOB that the query computed takes up space on the server until it is freed.
    await new Promise((freed) => lob.on("error", ignore).on("close", freed).destroy());
  }
}

async function readNested(result: OracleDB.ResultSet<unknown[]>, readAs: ReadAs): Promise<Row[]> {
  try {
    const rows = await readRows(result, 0, readAs);
    return toObjects(
      rows,
      result.metaData.map((it) => toColumn(it, readAs)),
    );
  } finally {
    await result.close();
  }
}
