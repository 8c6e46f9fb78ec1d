import { messageOf, PoolError, SqlError, type SqlErrorKind } from "../../errors.js";

interface DriverError {
  code?: string;
  errorNum?: number;
}

export const WRONG_PASSWORD = 1017;

/** Refused logins and proxies, locked or expired accounts, and roles that cannot be set. */
const PERMANENT = new Set([
  ...[1005, WRONG_PASSWORD, 1031, 1045, 28000, 28001, 28009, 28040, 28150, 28156],
  ...[972, 1919, 1924, 1979],
]);

/**
 * The driver's own refusals: bad options, missing credentials, a server or verifier that it cannot
 * use, a certificate that does not verify, and a connect string or alias that it cannot resolve.
 * An unknown service is not here, since that is also how a restarting database looks.
 */
const PERMANENT_CODE = /^NJS-(007|089|101|116|136|138|140|50[5-8]|51[24-7]|520|529|533)$/;

/** The driver folds most of the server's ways of hanging up into NJS-500. */
const LOST = /^NJS-(003|500|501|521)\b/;

/** It leaves out these: the instance is starting or gone, and the session's time is up. */
const FINAL = new Set([1033, 1034, 1090, 2399]);

export function errnoOf(error: unknown): number {
  return (error as DriverError | undefined)?.errorNum ?? 0;
}

export function isPermanent(error: unknown): boolean {
  const { code = "" } = (error ?? {}) as DriverError;
  return error instanceof PoolError || PERMANENT.has(errnoOf(error)) || PERMANENT_CODE.test(code);
}

/** By the message, since an error that the driver could not recover from keeps its first code. */
export function endsConnection(error: unknown): boolean {
  return LOST.test(messageOf(error)) || FINAL.has(errnoOf(error));
}

const KINDS: [errnos: number[], kind: SqlErrorKind][] = [
  [[1], "unique"],
  [[2291, 2292], "foreignKey"],
  [[1400, 1407], "notNull"],
  [[2290], "check"],
  [[60], "deadlock"],
  [[8177], "serialization"],
  [[54, 4021, 30006], "lockTimeout"],
  [[1456, 16000], "readOnly"],
];

/** A constraint that is checked at COMMIT gives this error, with its own on the next line. */
const ROLLED_BACK = /^ORA-02091:.*\n(?=ORA-(\d+))/;
/** "(SCHEMA.NAME)", in any language. The row's values, if any, come later. */
const CONSTRAINT = /^ORA-0(?:0001|229[012]):[^(\n]*\([^.\n]*\.(.+?)\)(?!\S)/;

/** For an error from anywhere. Only oracledb's have an `errorNum`. */
export function kindOfDriverError(error: unknown): SqlErrorKind | undefined {
  const errno = errnoOf(error);
  if (!errno) return undefined;
  const reason = Number(ROLLED_BACK.exec(messageOf(error))?.[1] ?? errno);
  return KINDS.find(([errnos]) => errnos.includes(reason))?.[1];
}

export function toSqlError(cause: unknown): SqlError {
  const { code = "DRIVER_ERROR", errorNum } = (cause ?? {}) as DriverError;
  const message = messageOf(cause);
  return new SqlError(message, {
    code,
    errno: errorNum || undefined,
    kind: kindOfDriverError(cause),
    constraint: CONSTRAINT.exec(message.replace(ROLLED_BACK, ""))?.[1],
    cause,
  });
}
