import { fail, hasContent, type Line } from "./lines.js";
import { hasIniKey } from "./mysql-ini.js";

// PostgreSQL's own files are not read. They are recognised only so that the error can say so.

const INSTEAD = "Put a postgresql:// URL in a .env, as DATABASE_URL, or pass it to createPool";
const MYSQL_SYNTAX = /^(!|\[(client(-\w+)?\s*\]|mysql|maria))/i;

/** Whether a line is `host:port:database:user:password`. */
export function isPasswordLine(line: Line): boolean {
  return hasContent(line) && /^[^=]*:(\d+|\*):[^:]*:[^:]*:/.test(line.text);
}

export function refusePasswordFile(file: string): never {
  fail(
    { form: "file", file },
    `this looks like a .pgpass, which the pool does not read. ${INSTEAD}`,
  );
}

/** Whether there are groups with libpq's keys, in a file that cannot be one of MySQL's. */
export function isServiceFile(lines: Line[], file: string): boolean {
  const has = (pattern: RegExp): boolean => lines.some(({ text }) => pattern.test(text));
  const dbname = /^dbname\s*=/;
  if (/\.(ini|cnf)$/.test(file) || !has(/^\[/)) return false;
  // That key is a mysql.ini's too, but never a my.cnf's.
  if (lines.some((line) => hasIniKey(line) && !dbname.test(line.text))) return false;
  return has(dbname) || (has(/^(host|hostaddr|user)\s*=/) && !has(MYSQL_SYNTAX));
}

export function refuseServiceFile(file: string): never {
  fail(
    { form: "file", file },
    `this looks like a pg_service.conf, which the pool does not read. ${INSTEAD}`,
  );
}
