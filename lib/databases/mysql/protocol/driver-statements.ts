import type { FieldPacket } from "mysql2";
import { type Client, type Prepared, watchOwnStatements } from "../internals.js";
import { Type } from "./types.js";

/** Text that is the same again after the server has made it a number, a date or a time. */
const CANONICAL = /^((0|[1-9]\d{0,14})(\.\d{1,15})?|\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d)?)$/;
const TEXT_TYPES: unknown[] = [Type.VARCHAR, Type.LONG_BLOB, Type.JSON];

/**
 * On MySQL 8, a statement converts values to the types of those that it has met before. This has
 * mysql2's own `execute` prepare anew wherever that could show, as on a new connection.
 */
export function forgetEarlierTypes(client: Client): void {
  const met = new WeakMap<Prepared, string | undefined>();
  watchOwnStatements(
    client,
    (cached, values) =>
      met.get(cached) !== undefined && met.get(cached) === typesOf(values, cached),
    (prepared, values) => met.set(prepared, typesOf(values, prepared)),
  );
}

/** Absent where a value would be converted to a type that its column may no longer have. */
function typesOf(values: unknown[], { parameters }: Prepared): string | undefined {
  const types = values.map((value, i) => typeOf(value, parameters[i]));
  return types.includes(undefined) ? undefined : types.join();
}

function typeOf(value: unknown, parameter: FieldPacket | undefined): string | undefined {
  if (typeof value === "number") return Number.isSafeInteger(value) ? `int${+(value < 0)}` : "real";
  if (typeof value === "object")
    return value === null ? "null" : Object.prototype.toString.call(value);
  if (typeof value === "boolean") return "boolean";
  // mysql2 sends a bigint as text too, unless it is sure of an integer.
  const isKept = TEXT_TYPES.includes(parameter?.columnType) || CANONICAL.test(value as string);
  return isKept ? typeof value : undefined;
}
