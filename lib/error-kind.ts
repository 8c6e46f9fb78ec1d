import { kindOfDriverError as mysqlKind } from "./databases/mysql/error-kinds.js";
import { kindOfDriverError as oracleKind } from "./databases/oracle/errors.js";
import { kindOfDriverError as postgresKind } from "./databases/postgres/errors.js";
import { kindOfDriverError as sqliteKind } from "./databases/sqlite/errors.js";
import { SqlError, type SqlErrorKind } from "./errors.js";

/** Where an error keeps the one that it wraps: by the standard, in Sequelize, and in TypeORM. */
const WRAPPED = ["cause", "original", "parent", "driverError"];
/** A getter could make up causes without end. */
const MOST_ERRORS = 100;

/**
 * What a failure means, as {@link SqlError.kind} says it. It also takes a driver's own error, and
 * one that wraps either, as an ORM's does. For anything else it gives `undefined`. It never throws.
 *
 * ```ts
 * if (errorKind(error) === "unique") return "That name is taken.";
 * ```
 */
export function errorKind(error: unknown): SqlErrorKind | undefined {
  const errors = new Set([error]);
  for (const it of errors) {
    if (typeof it !== "object" || it === null) continue;
    try {
      // Its cause may be an earlier statement's failure, as that of TRANSACTION_ABORTED is.
      if (it instanceof SqlError) return it.kind;
      const kind = mysqlKind(it) ?? postgresKind(it) ?? sqliteKind(it) ?? oracleKind(it);
      if (kind) return kind;
      if (errors.size < MOST_ERRORS) for (const name of WRAPPED) errors.add(Reflect.get(it, name));
    } catch {
      // What cannot be read is no driver's error.
    }
  }
  return undefined;
}
