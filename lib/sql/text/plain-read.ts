import type { Dialect } from "../driver.js";
import { scan } from "./scanner.js";
import { isSelfContained, type Statement, toStatement } from "./statement.js";

/** For the text with its literals, which may name a setting. */
const SEES_TRANSACTION =
  /(transaction|tx)_(read_only|isolation)|in_transaction|pg_settings|session_variables|\bSHOW\s+ALL|current_setting\s*\(\s*[^'\s]/i;

const strictDialects = new WeakMap<Dialect, Dialect>();
const plainReads = new WeakMap<Statement, boolean>();

/** Whether a statement can run beside other callers', even if no server would flag its effects. */
export function isShareable(sql: string, dialect: Dialect): boolean {
  return isSelfContained(toStatement(sql, strict(dialect)));
}

/** Whether a statement only reads, so that it may run twice, on any session, or on a replica. */
export function isPlainRead(sql: string, dialect: Dialect, transient?: boolean): boolean {
  const statement = toStatement(sql, strict(dialect), transient);
  let isPlain = plainReads.get(statement);
  if (isPlain === undefined) {
    const isRead = statement.kind === "read" && !statement.changesState;
    isPlain =
      isRead && !!dialect.isRepeatable?.(scan(sql, dialect.syntax).code.replace(/\s+/g, " "));
    plainReads.set(statement, isPlain);
  }
  return isPlain;
}

/** Whether a read gives the same in the read-only transaction in which it would be sent again. */
export function mayRunTwice(sql: string, dialect: Dialect): boolean {
  return isPlainRead(sql, dialect) && !SEES_TRANSACTION.test(sql);
}

/** The dialect, taking every call of a routine for a change of state. */
function strict(dialect: Dialect): Dialect {
  if (!dialect.mayCallRoutine) return dialect;
  let found = strictDialects.get(dialect);
  if (found === undefined) {
    const leavesState = (code: string): boolean =>
      dialect.leavesState(code) || dialect.mayCallRoutine!(code);
    strictDialects.set(dialect, (found = { ...dialect, leavesState }));
  }
  return found;
}
