import { isDate } from "node:util/types";
import type { FieldPacket } from "mysql2";
import type { SqlValue } from "../../../sql/types.js";
import type { Server } from "../server.js";
import { BINARY_CHARSET, Type } from "../protocol/types.js";
import { isDirect, type Position } from "./placeholders.js";

const MOST_BYTES_PER_CHARACTER = 4;
const MOST_BYTES_OF_NUMBER = 8;

/** Whether a bound value is sure to mean what its literal means. */
export function fits(
  value: SqlValue,
  position: Position,
  parameter: FieldPacket | undefined,
  server: Server,
): boolean {
  if (Array.isArray(value)) return false;
  if (!isDirect(position) && isSpecialLiteral(value)) return false;
  if (value === null) return true;
  // Under EMPTY_STRING_IS_NULL, no bytes would be NULL.
  if (server.isMariaDb) return !ArrayBuffer.isView(value) || value.length > 0;
  if (!server.fixesTypes) return fitsOldMySql(value, position);
  return parameter !== undefined && isOfType(value, parameter);
}

/**
 * An expression takes its type from its parts. Only as a literal has NULL no type, is a boolean one
 * to JSON, has a time just the decimals that it needs, and can a few bytes be a number.
 */
function isSpecialLiteral(value: SqlValue): boolean {
  if (ArrayBuffer.isView(value)) return value.length <= MOST_BYTES_OF_NUMBER;
  return value === null || typeof value === "boolean" || isDate(value);
}

/** In an expression, it takes a bound number for bytes. */
function fitsOldMySql(value: SqlValue, position: Position): boolean {
  if (typeof value === "string") return true;
  if (!isDirect(position)) return false;
  // Beside a number or a BIT, a literal of a few bytes is a number.
  if (ArrayBuffer.isView(value)) return value.length > MOST_BYTES_OF_NUMBER;
  if (typeof value === "bigint") return BigInt.asIntN(64, value) === value;
  // It does not compare a fraction or a boolean with JSON as such.
  return position === "stored" || Number.isSafeInteger(value) || isDate(value);
}

/** Any other value would be converted, or would change the parameter's type for later values. */
function isOfType(value: SqlValue, parameter: FieldPacket): boolean {
  const { columnType, columnLength = 0, characterSet } = parameter;
  switch (columnType) {
    case Type.BIGINT:
      if (typeof value === "bigint") return value >= -(2n ** 63n) && value < 2n ** 64n;
      return typeof value === "boolean" || Number.isSafeInteger(value);
    case Type.DOUBLE:
      return typeof value === "number" && !Number.isSafeInteger(value);
    case Type.DATETIME:
      return isDate(value);
    case Type.VECTOR:
      return ArrayBuffer.isView(value);
    case Type.VARCHAR:
    case Type.LONG_BLOB:
    case Type.JSON:
      return characterSet === BINARY_CHARSET
        ? ArrayBuffer.isView(value) && value.length < columnLength
        : typeof value === "string" && MOST_BYTES_PER_CHARACTER * value.length < columnLength;
    default:
      return false;
  }
}
