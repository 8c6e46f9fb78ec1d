import type { QueryError } from "mysql2";
import type { SqlErrorKind } from "../../errors.js";

export const SCHEMA_READ_ONLY = 3989;
export const ERROR_DURING_COMMIT = 1180;
/** The storage engine has rolled the transaction back, to let another member's through. */
const ENGINE_DEADLOCK = /^\D*149\b/;

const KINDS: [errnos: number[], kind: SqlErrorKind][] = [
  [[1022, 1062, 1169, 1586, 1859], "unique"],
  [[1216, 1217, 1451, 1452], "foreignKey"],
  // The last is for a column that is left out and has no default.
  [[1048, 1138, 1364], "notNull"],
  [[3819], "check"],
  [[1213], "deadlock"],
  // MariaDB's under `innodb_snapshot_isolation`, and Group Replication's.
  [[1020, 3101], "serialization"],
  [[1205, 3572], "lockTimeout"],
  [[1792, 1836, SCHEMA_READ_ONLY], "readOnly"],
];

const OPTION_PREVENTS_STATEMENT = 1290;
/** On MySQL, the number is for something else, with another SQLSTATE. */
const MARIADB_CHECK = 4025;

/** The row's value comes first and may imitate the rest, so only the last "for key" counts. */
const KEY = /^Duplicate entry (?:'.*' )?for key '(.*)'$/s;
/** The quotes are the session's. A long message is cut short, and half a name is no name. */
const FOREIGN_KEY = /^[^(]*\(.*?, CONSTRAINT (?:([`"])(.*?)\1|(\w+)) FOREIGN/s;
const CHECK = /^CONSTRAINT (`)(.*?)` failed for |^Check constraint '(.*)' is violated\.$/s;

export function kindOf({ errno = 0, sqlState, message }: QueryError): SqlErrorKind | undefined {
  if (errno === MARIADB_CHECK && sqlState === "23000") return "check";
  if (errno === ERROR_DURING_COMMIT && ENGINE_DEADLOCK.test(message)) return "serialization";
  if (errno === OPTION_PREVENTS_STATEMENT && /read.only/i.test(message)) return "readOnly";
  return KINDS.find(([errnos]) => errnos.includes(errno))?.[1];
}

/** For an error from anywhere. Many that are not mysql2's have an `errno` too. */
export function kindOfDriverError(error: Partial<QueryError>): SqlErrorKind | undefined {
  return typeof error.sqlState === "string" ? kindOf(error as QueryError) : undefined;
}

/** The server gives the name only in its message. `qualifiesKeys`: it writes `table.key`. */
export function constraintOf(
  kind: SqlErrorKind | undefined,
  message: string,
  qualifiesKeys: boolean,
): string | undefined {
  if (kind === "unique") {
    const key = KEY.exec(message)?.[1];
    return qualifiesKeys ? key?.slice(key.indexOf(".") + 1) : key;
  }
  if (kind !== "foreignKey" && kind !== "check") return undefined;
  const [, quote = "", quoted, plain] =
    (kind === "check" ? CHECK : FOREIGN_KEY).exec(message) ?? [];
  return quoted?.replaceAll(quote + quote, quote) ?? plain;
}
