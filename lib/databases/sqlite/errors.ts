import { PoolError, SqlError, type SqlErrorKind } from "../../errors.js";
import { sqlError } from "../../sql/errors.js";
import type { Failure } from "./protocol.js";

export const BUSY = 5;
export const READONLY = 8;
export const INTERRUPT = 9;
export const TOOBIG = 18;
export const CONSTRAINT = 19;
const BUSY_SNAPSHOT = 517;

/** SQLite's primary result codes, in order from 0. */
const NAMES = `OK ERROR INTERNAL PERM ABORT BUSY LOCKED NOMEM READONLY INTERRUPT IOERR CORRUPT
  NOTFOUND FULL CANTOPEN PROTOCOL EMPTY SCHEMA TOOBIG CONSTRAINT MISMATCH MISUSE NOLFS AUTH FORMAT
  RANGE NOTADB`.split(/\s+/);

const PERMANENT = new Set(["PERM", "READONLY", "CORRUPT", "NOTADB"]);

/** @photostructure/sqlite gives no result code if a statement that returns rows fails as it runs. */
const CODES_BY_MESSAGE: [RegExp, number][] = [
  [/^database is locked/, BUSY],
  [/^database (table|schema) is locked/, 6],
  [/^out of memory/, 7],
  [/^attempt to write a readonly database/, READONLY],
  [/^disk I\/O error/, 10],
  [/^database disk image is malformed/, 11],
  [/^database or disk is full/, 13],
  [/^string or blob too big/, TOOBIG],
  [/^datatype mismatch/, 20],
  [/^file is not a database/, 26],
  [/^CHECK constraint failed/, 275],
  [/^FOREIGN KEY constraint failed/, 787],
  [/^NOT NULL constraint failed/, 1299],
  [/^UNIQUE constraint failed/, 2067],
  [/^cannot store \w+ value in/, 3091],
];

export function primaryCode(extended = 0): number {
  return extended & 0xff;
}

export function toFailure(error: unknown): Failure {
  const { message = String(error), code, errcode } = error as Partial<Failure>;
  if (errcode !== undefined || code !== "ERR_SQLITE_ERROR") return { message, code, errcode };
  return { message, code, errcode: codeByMessage(message) };
}

function codeByMessage(message: string): number {
  return CODES_BY_MESSAGE.find(([pattern]) => pattern.test(message))?.[1] ?? 1;
}

export function hasCode(error: unknown, primary: number): boolean {
  return primaryCode(toFailure(error).errcode) === primary;
}

/** By extended result code, or else by primary code. */
const KINDS = new Map<number, SqlErrorKind>([
  [1555, "unique"],
  [2067, "unique"],
  [2579, "unique"],
  [787, "foreignKey"],
  [1299, "notNull"],
  [275, "check"],
  [BUSY_SNAPSHOT, "serialization"],
  [BUSY, "lockTimeout"],
  [READONLY, "readOnly"],
]);

/** ON DELETE RESTRICT fails with the code of a trigger. */
const TRIGGER = 1811;

function kindOf(message: string, errcode = 0): SqlErrorKind | undefined {
  if (errcode === TRIGGER && message === "FOREIGN KEY constraint failed") return "foreignKey";
  return KINDS.get(errcode) ?? KINDS.get(primaryCode(errcode));
}

/** For an error from anywhere. The drivers that ORMs use name a result code, and give no number. */
export function kindOfDriverError({
  message = "",
  code,
  errcode,
}: Partial<Failure>): SqlErrorKind | undefined {
  if (typeof code !== "string" || !/^(ERR_)?SQLITE_/.test(code)) return undefined;
  // Its message is that of any other SQLITE_BUSY.
  if (code === "SQLITE_BUSY_SNAPSHOT") return KINDS.get(BUSY_SNAPSHOT);
  return kindOf(message, errcode ?? codeByMessage(message.replace(/^SQLITE_\w+: /, "")));
}

/** Of unique indexes, SQLite names only those on expressions. */
function constraintOf(kind: SqlErrorKind | undefined, message: string): string | undefined {
  if (kind === "check") return /^CHECK constraint failed: (.+)/s.exec(message)?.[1];
  if (kind !== "unique") return undefined;
  return /^UNIQUE constraint failed: index '(.+)'$/s.exec(message)?.[1]?.replaceAll("''", "'");
}

/** All that @photostructure/sqlite says of a string that it could not make. */
const NO_STRING = "Unknown failure";

export function toError({ message, code = "DRIVER_ERROR", errcode }: Failure): Error {
  if (message === NO_STRING || code === "ERR_STRING_TOO_LONG") {
    const problem = "a value in the result is too long for a string";
    return sqlError("INVALID_CONVERSION", `${problem}. Select it in parts, or CAST it AS BLOB.`);
  }
  if (code === "UNSUPPORTED") return new PoolError(code, message);
  const kind = kindOf(message, errcode);
  return new SqlError(message, {
    code: errcode === undefined ? code : `SQLITE_${NAMES[primaryCode(errcode)] ?? "ERROR"}`,
    errno: errcode,
    kind,
    constraint: constraintOf(kind, message),
    cause: Object.assign(new Error(message), { code, errcode }),
  });
}

export function isPermanent(error: unknown): boolean {
  if (!(error instanceof SqlError)) return false;
  return error.code === "CONNECTION_LOST" || PERMANENT.has(NAMES[primaryCode(error.errno)] ?? "");
}
