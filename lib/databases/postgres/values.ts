import { constants } from "node:buffer";
import { types } from "node:util";
import type { FieldDef } from "pg";
import type { CursorColumn } from "../../sql/driver.js";
import { sqlError } from "../../sql/errors.js";
import type { ReadAs, Row, SqlValue } from "../../sql/types.js";
import { fixesIntegers, integerReader } from "../../sql/values/integers.js";
import { parseJson } from "../../sql/values/json.js";
import { toInteger } from "../../sql/values/parameters.js";
import { parseArray, type Pg } from "./internals.js";
import {
  formatTimestamp,
  keepTimestamp,
  keepWithText,
  parseTimestamp,
  textOf,
} from "./timestamps.js";

export type Parameter = string | Buffer | null;
export type Parser = (text: string) => unknown;
/** A value as the server sent it. Those of a long row are still bytes. */
export type Field = string | Buffer | null;
export type RowReader = (fields: Field[]) => Row;

/** The server hangs up on a message of 1 GiB. This leaves room for the rest of it. */
const MOST_BOUND_BYTES = 2 ** 30 - 2 ** 20;
const HEX_PIECE = 2 ** 16;

const FLOATS = [700, 701, 1021, 1022];

const asText: Parser = (text) => text;

/** Built-in types, whose ids never change. pg's own parsers are global, so anyone may alter them. */
const BUILT_IN: [name: string, id: number, arrayId: number, parse?: Parser][] = [
  ["bool", 16, 1000, (text) => text === "t"],
  ["bytea", 17, 1001, parseBytes],
  ["char", 18, 1002],
  ["name", 19, 1003],
  ["int8", 20, 1016, toInteger],
  ["int2", 21, 1005, Number],
  ["int4", 23, 1007, Number],
  ["text", 25, 1009],
  ["oid", 26, 1028, Number],
  ["json", 114, 199, parseJson],
  ["xml", 142, 143],
  ["point", 600, 1017],
  ["cidr", 650, 651],
  ["float4", 700, 1021, Number],
  ["float8", 701, 1022, Number],
  ["money", 790, 791],
  ["macaddr", 829, 1040],
  ["inet", 869, 1041],
  ["bpchar", 1042, 1014],
  ["varchar", 1043, 1015],
  ["date", 1082, 1182],
  ["time", 1083, 1183],
  ["timestamp", 1114, 1115, parseTimestamp],
  ["timestamptz", 1184, 1185, parseTimestamp],
  ["interval", 1186, 1187],
  ["timetz", 1266, 1270],
  ["bit", 1560, 1561],
  ["varbit", 1562, 1563],
  ["numeric", 1700, 1231],
  ["uuid", 2950, 2951],
  ["tsvector", 3614, 3643],
  ["jsonb", 3802, 3807, parseJson],
  ["int4range", 3904, 3905],
  ["numrange", 3906, 3907],
  ["tsrange", 3908, 3909],
  ["tstzrange", 3910, 3911],
  ["daterange", 3912, 3913],
  ["int8range", 3926, 3927],
];

const TYPES = new Map(BUILT_IN.flatMap((type) => [[type[1], type] as const, [type[2], type]]));

export function toParameters(values: readonly SqlValue[], typeIds?: number[]): Parameter[] {
  const parameters = values.map((it, i) =>
    toParameter(it, typeIds && FLOATS.includes(typeIds[i]!)),
  );
  checkSize(parameters);
  return parameters;
}

function checkSize(parameters: Parameter[]): void {
  let length = 0;
  for (const parameter of parameters) length += parameter?.length ?? 0;
  // A character takes three bytes at most.
  if (3 * length <= MOST_BOUND_BYTES) return;
  const bytes = parameters.reduce((sum, it) => sum + Buffer.byteLength(it ?? ""), 0);
  if (bytes <= MOST_BOUND_BYTES) return;
  const message = `the values have ${bytes} bytes, and one statement takes ${MOST_BOUND_BYTES}`;
  throw sqlError("INVALID_PARAMETER", `${message}. Send them in parts.`);
}

/** Undefined for a type that is not listed here. */
export function isArrayType(id: number): boolean | undefined {
  const type = TYPES.get(id);
  return type && type[2] === id;
}

export function rowReader(fields: FieldDef[], pg: Pg, readAs: ReadAs): RowReader {
  const names = fields.map(({ name }) => name);
  const parsers = fields.map((field) => typeOf(field, pg, readAs).parse);
  // Copies share one shape, and own even a column named __proto__.
  const blank: Row = Object.fromEntries(names.map((name) => [name, null]));
  return (values) => {
    const row = { ...blank };
    for (let i = 0; i < names.length; i++)
      row[names[i]!] = readField(values[i] as Field, parsers[i]!);
    return row;
  };
}

export function readField(field: Field, parse: Parser): unknown {
  return typeof field === "string" ? parse(field) : field && readLong(field, parse);
}

function readLong(bytes: Buffer, parse: Parser): unknown {
  if (parse === parseBytes && bytes.toString("latin1", 0, 2) === "\\x") {
    // In pieces, since all of its digits may not fit in a string.
    const value = Buffer.alloc(bytes.length / 2 - 1);
    for (let at = 2; at < bytes.length; at += HEX_PIECE) {
      value.write(bytes.toString("latin1", at, at + HEX_PIECE), at / 2 - 1, "hex");
    }
    return value;
  }
  if (bytes.length <= constants.MAX_STRING_LENGTH) return parse(bytes.toString());
  const problem = `a value in its result has ${bytes.length} bytes, which is too long for a string`;
  throw sqlError("INVALID_CONVERSION", `the statement ran, but ${problem}. Select it in parts.`);
}

export function toColumn(
  field: FieldDef,
  pg: Pg,
  readAs: ReadAs,
): CursorColumn & { parse: Parser } {
  const column = { name: field.name, ...typeOf(field, pg, readAs) };
  // The getters convert from the usual value, whatever `readAs` says.
  const usual = typeOf(field, pg, {}).parse;
  if (usual === parseJson) return { ...column, parse: asText, decode: parseJson };
  if (usual === toInteger && fixesIntegers(readAs))
    return { ...column, parse: usual, decode: column.parse };
  if (usual !== parseTimestamp) return column;
  if (readAs.timestamp === "string") return { ...column, parse: keepWithText, decode: textOf };
  const decode = (kept: Date | string): unknown =>
    typeof kept === "string" ? parseTimestamp(kept) : kept;
  return { ...column, parse: keepTimestamp, decode };
}

function typeOf({ dataTypeID }: FieldDef, pg: Pg, readAs: ReadAs): { type: string; parse: Parser } {
  const [type = "", , arrayId, usual = asText] = TYPES.get(dataTypeID) ?? [];
  const parse = parserFor(usual, readAs);
  if (dataTypeID !== arrayId) return { type, parse };
  return { type: `${type}[]`, parse: (text) => parseArray(pg, text, parse) };
}

function parserFor(usual: Parser, readAs: ReadAs): Parser {
  if (usual === toInteger) return integerReader(readAs);
  return usual === parseTimestamp && readAs.timestamp === "string" ? asText : usual;
}

function parseBytes(text: string): Buffer {
  if (text.startsWith("\\x")) return Buffer.from(text.slice(2), "hex");
  // With bytea_output = escape.
  const unescape = (_: string, code: string): string =>
    code === "\\" ? code : String.fromCharCode(parseInt(code, 8));
  return Buffer.from(text.replace(/\\(\\|[0-7]{3})/g, unescape), "latin1");
}

function toParameter(value: SqlValue, float?: boolean): Parameter {
  if (typeof value === "string" || value === null) return value;
  // Only a float has this value. In a text column it would be a surprise.
  if (float && Object.is(value, -0)) return "-0";
  // String() would end a large integer in zeros that are not its digits.
  if (typeof value === "number" && Math.abs(value) > 2 ** 53 && Math.abs(value) <= 2 ** 63) {
    return String(BigInt(value));
  }
  if (typeof value !== "object") return String(value);
  if (types.isDate(value)) return formatTimestamp(value);
  if (types.isUint8Array(value)) return Buffer.from(value.buffer, value.byteOffset, value.length);
  return `{${value.map((item) => toItem(item, float)).join(",")}}`;
}

function toItem(value: SqlValue, float?: boolean): string {
  const item = toParameter(value, float);
  if (item === null) return "NULL";
  if (typeof item !== "string") return `"\\\\x${item.toString("hex")}"`;
  return Array.isArray(value) ? item : `"${item.replace(/["\\]/g, "\\$&")}"`;
}
