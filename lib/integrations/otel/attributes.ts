import { basename } from "node:path";
import type { Attributes } from "@opentelemetry/api";
import type { DatabaseType } from "../../config/database-type.js";
import { isError, type SqlError } from "../../errors.js";
import { DIALECT } from "../../sql/calls/runner.js";
import type { SqlPool } from "../../sql/sql-pool.js";
import { maskLiterals } from "../../sql/text/mask.js";
import type { ObservedStatement } from "../../support/observer.js";

// The attributes of a span, by the semantic conventions for database clients.

const LONGEST_TEXT = 2048;
const FIRST_WORD = /^[ (]*([a-z]+)\b/i;
const SEVERAL_STATEMENTS = /; ?[^ ;]/;

export function describeDatabase({ type, url }: SqlPool): Attributes {
  const system = type === "oracle" ? "oracle.db" : url.protocol === "mariadb" ? "mariadb" : type;
  const namespace = type === "sqlite" ? basename(url.path) : url.path.slice(1);
  return { "db.system.name": system, "db.namespace": namespace || undefined };
}

export function describeStatement(
  { sql, isScript, batchSize = 1 }: ObservedStatement,
  pool: SqlPool,
): Attributes {
  if (isScript) return { "db.operation.name": sql };
  if (typeof sql !== "string") return {};
  const text = maskLiterals(sql, pool[DIALECT].text.syntax, LONGEST_TEXT);
  const word = SEVERAL_STATEMENTS.test(text) ? undefined : FIRST_WORD.exec(text)?.[1];
  const operation = word?.toUpperCase();
  if (batchSize === 1) return { "db.query.text": text, "db.operation.name": operation };
  return {
    "db.query.text": text,
    "db.operation.name": operation ? `BATCH ${operation}` : "BATCH",
    "db.operation.batch.size": batchSize,
  };
}

export function describeError(error: unknown, type: DatabaseType | undefined): Attributes {
  if (!isError(error)) return { "error.type": "_OTHER" };
  const { code } = error as { code?: unknown };
  const status = statusCode(error, type);
  return {
    "db.response.status_code": status,
    "error.type": status ?? (typeof code === "string" ? code : error.name),
  };
}

/** Under a stand-in, the error may be the driver's own. */
function statusCode(
  { code, errno = 0, sqlState, severity }: Partial<SqlError> & { severity?: string },
  type: DatabaseType | undefined,
): string | undefined {
  if (type === "postgresql") return sqlState ?? (severity && code);
  if (type === undefined || !(errno > 0)) return undefined;
  return type === "oracle" ? `ORA-${String(errno).padStart(5, "0")}` : String(errno);
}
