import type { Dialect } from "../../sql/driver.js";
import { scan } from "../../sql/text/scanner.js";
import { HARMLESS, type Statement, toStatement } from "../../sql/text/statement.js";

/** The text of a call, which may have several statements. */
export type Script = Statement;

/** Stands for a call of which nothing is known. */
export const OPAQUE: Statement = { ...HARMLESS, kind: "other", changesState: true };

export function classify(sql: string, dialect: Dialect): Script {
  try {
    const code = /;\s*[^\s;]/.test(sql) ? scan(sql, dialect.syntax).code : "";
    if (!/;\s*[^\s;]/.test(code)) return toStatement(sql, dialect);
    return {
      ...OPAQUE,
      text: sql,
      begins: /(^|;)\s*(BEGIN|START\s+TRANSACTION)\b/.test(code),
      asksReadOnly: /READ(\s+|_)ONLY/.test(code),
    };
  } catch {
    // Empty or not a string: the caller should hear that from the driver or the server.
    return OPAQUE;
  }
}
