import { type DateTime, fromDate, parseDateTime } from "./date-time.js";

// Each takes a value that is not null, and gives undefined if it cannot be converted.

const NUMBER = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i;
const MOST_INTEGER_DIGITS = 20;

export function asString(value: unknown): string {
  if (Buffer.isBuffer(value)) return value.toString();
  if (value instanceof Date) return value.toISOString();
  if (typeof value === "string") return value;
  if (typeof value === "number" || typeof value === "bigint") return String(value);
  return JSON.stringify(value, (_, item: unknown) => (typeof item === "bigint" ? `${item}` : item));
}

export function asBlob(value: unknown): Buffer {
  return Buffer.isBuffer(value) ? value : Buffer.from(asString(value));
}

export function asDouble(value: unknown): number | undefined {
  if (typeof value === "number") return value;
  if (typeof value === "bigint" || typeof value === "boolean") return Number(value);
  const text = asString(value).trim();
  return NUMBER.test(text) && Number.isFinite(Number(text)) ? Number(text) : undefined;
}

/** A signed integer of `bits` bits. A fraction is cut off. */
export function asInteger(value: unknown, bits: number): bigint | undefined {
  const whole = wholePart(value);
  return whole !== undefined && BigInt.asIntN(bits, whole) === whole ? whole : undefined;
}

/** A number or bigint is Unix seconds, as SQLite keeps times. */
export function asDateTime(value: unknown): DateTime | undefined {
  const isSeconds = typeof value === "number" || typeof value === "bigint";
  const date = isSeconds ? new Date(Number(value) * 1000) : value;
  if (date instanceof Date) return Number.isNaN(date.getTime()) ? undefined : fromDate(date);
  return parseDateTime(asString(value));
}

function wholePart(value: unknown): bigint | undefined {
  if (typeof value === "bigint" || typeof value === "boolean") return BigInt(value);
  if (typeof value === "number") {
    return Number.isFinite(value) ? BigInt(Math.trunc(value)) : undefined;
  }
  // By its digits, since a double would round a long decimal.
  const [found, sign, whole = "", fraction = "", exponent = "0"] =
    NUMBER.exec(asString(value).trim()) ?? [];
  if (found === undefined) return undefined;
  const digits = (whole + fraction).replace(/^0+/, "");
  const length = digits === "" ? 0 : digits.length - fraction.length + Number(exponent);
  if (length <= 0) return 0n;
  if (length > MOST_INTEGER_DIGITS) return undefined;
  return BigInt(sign + digits.slice(0, length).padEnd(length, "0"));
}
