import type { Dialect } from "../../../sql/driver.js";
import { sqlError } from "../../../sql/errors.js";
import type { Statement } from "../../../sql/text/statement.js";
import { checkValueCount } from "../../../sql/values/parameters.js";

const CLIENT_COPY = /^[\s;]*COPY\b.*\b(FROM|TO)\s+STD(IN|OUT)\b/s;

/** Refuses what the protocol cannot carry here. */
export function checkText(statement: Statement, dialect: Dialect, hasData = false): void {
  const { code, parameterCount, text } = statement;
  checkValueCount(parameterCount, dialect);
  if (text.includes("\0")) throw sqlError("INVALID_SQL", "the SQL cannot hold a NUL character");
  // Once its rows arrive it is too late: a COPY of a DELETE would commit all the same.
  if (!hasData && CLIENT_COPY.test(code)) {
    const message = "COPY to or from the client needs the driver's own object: use connection.raw";
    throw sqlError("INVALID_SQL", message);
  }
}
