import type { Dialect } from "../../sql/driver.js";
import { OPAQUE, type Statement, toStatement } from "../../sql/text/statement.js";

/** Reads the text of a call, which a driver lets hold several statements. */
export function classify(sql: string, dialect: Dialect): Statement {
  try {
    const statement = toStatement(sql, dialect);
    return statement.holdsSeveral ? statement.derive(asScript) : statement;
  } catch {
    // Empty or not a string: the caller should hear that from the driver or the server.
    return OPAQUE.with({ rules: dialect.text });
  }
}

/** Only the first of them has been read for what it is. */
function asScript(statement: Statement): Statement {
  const asksReadOnly = /READ[ _]ONLY/.test(statement.code);
  const unknown = { kind: "other", changesState: true, commits: false, effect: undefined } as const;
  return statement.with({ ...unknown, asksReadOnly });
}
