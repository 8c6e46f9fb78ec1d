import { types } from "node:util";
import type { Dialect, ValueRules } from "../driver.js";
import { sqlError } from "../errors.js";
import type { Statement } from "../text/statement.js";
import type { SqlValue } from "../types.js";

/** A statement with its values, checked and copied. */
export interface Bound {
  readonly sql: string;
  readonly values: readonly SqlValue[];
  /** Whether its text depends on how much data it carries, so that it is not worth caching. */
  readonly transient?: boolean;
}

const NONE: readonly SqlValue[] = [];
const DEEPEST_ARRAY = 6;
export const ARRAY_PROBLEM = "an array. For a list, use sql.in, or give each item a ? of its own.";

type ArrayRules = { readonly values: Pick<ValueRules, "arrays"> };

/** Checks and copies the values, which the caller may reuse while they wait. Bytes are shared. */
export function checkValues(params: unknown, dialect: ArrayRules): readonly SqlValue[] {
  if (params === undefined) return NONE;
  if (!Array.isArray(params)) {
    throw sqlError("INVALID_PARAMETER", "the values must be an array, with one for each ?");
  }
  const values = params.slice() as SqlValue[];
  for (let i = 0; i < values.length; i++) {
    checkValue(values[i], i + 1, dialect);
    values[i] = copy(values[i]!);
  }
  return values;
}

function copy(value: SqlValue): SqlValue {
  if (typeof value !== "object") return value;
  if (types.isDate(value)) return new Date(value);
  return Array.isArray(value) ? value.map(copy) : value;
}

export function checkValue(value: unknown, position: number, dialect: ArrayRules): void {
  const { arrays } = dialect.values;
  if (arrays === "vectors" && isVector(value)) return;
  const problem = problemWith(value, arrays === "any" ? DEEPEST_ARRAY : 0);
  if (problem !== undefined) throw sqlError("INVALID_PARAMETER", `value ${position} is ${problem}`);
}

export function checkCount(statement: Statement, { length }: readonly SqlValue[]): void {
  const { parameterCount } = statement;
  if (length === parameterCount) return;
  const message = `the statement has ${parameterCount} placeholder(s), but got ${length} value(s)`;
  throw sqlError("INVALID_PARAMETER", `${message}. ${countAdvice(statement, length)}`);
}

function countAdvice({ parameterCount, numbered, text }: Statement, given: number): string {
  if (numbered) return "Give one for each number, from $1 to the highest.";
  // Only PostgreSQL's ? becomes this.
  return given < parameterCount && text.includes(" $1 ")
    ? "Write each placeholder as ?, and double the ? of a JSON operator: ??, ??|, ??& or @??."
    : "Write each placeholder as ?.";
}

export function checkValueCount(count: number, { values: { most, arrays } }: Dialect): void {
  if (count <= most) return;
  const problem = `the statement has ${count} values, and this database takes ${most}`;
  const advice = `Send fewer at a time, ${arrays === "any" ? "bind an array, " : ""}or insert the rows with executeBatch.`;
  throw sqlError("INVALID_PARAMETER", `${problem}. ${advice}`);
}

/** A number where that is exact, else a bigint. */
export function toInteger(value: number | bigint | string): number | bigint {
  const number = Number(value);
  return Number.isSafeInteger(number) ? number : BigInt(value);
}

function isVector(value: unknown): boolean {
  return Array.isArray(value) && value.length > 0 && Array.from(value).every(Number.isFinite);
}

function problemWith(value: unknown, arrayDepth: number): string | undefined {
  switch (typeof value) {
    case "string":
    case "boolean":
    case "bigint":
      return undefined;
    case "number":
      return Number.isFinite(value) ? undefined : `${value}, which SQL has no number for`;
    case "undefined":
      return "undefined. Use null for NULL.";
    case "object":
      if (value === null || types.isUint8Array(value)) return undefined;
      if (types.isDate(value)) return Number.isNaN(value.getTime()) ? "an invalid Date" : undefined;
      if (!Array.isArray(value)) return "an object. For JSON, bind JSON.stringify(value).";
      if (arrayDepth === 0) return ARRAY_PROBLEM;
      for (const item of value) {
        const problem = problemWith(item, arrayDepth - 1);
        if (problem !== undefined) return problem;
      }
      return undefined;
    default:
      return `a ${typeof value}, which cannot be bound`;
  }
}
