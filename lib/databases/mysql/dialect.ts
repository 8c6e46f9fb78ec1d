import type { Dialect } from "../../sql/driver.js";
import type { SessionEffect } from "../../sql/text/rules.js";
import { isConflict } from "../../sql/errors.js";
import { callsUnknown } from "../../sql/text/function-calls.js";
import { quoteName, withText } from "../driver-support.js";
import { SCHEMA_READ_ONLY } from "./error-kinds.js";
import { NOT_READY } from "./errors.js";
import { AUTOCOMMIT, NO_BACKSLASH_ESCAPES } from "./protocol/status-flags.js";

/**
 * What the server's own flag misses: user variables set in a query, and named locks.
 * Temporary tables are here too, for servers with no such flag.
 */
const STATEFUL =
  /:=|\bINTO ?@|(\b|_)(GET_LOCK|SERVICE_GET_\w+_LOCKS)\b|\bTEMPORARY\b|\bLAST_INSERT_ID ?\( ?[^ )]/;

/** How the statements start that commit an open transaction, on either server. */
const COMMITTING = [
  "(CREATE|DROP)(?!( OR REPLACE)? TEMPORARY\\b| PREPARE\\b)|ALTER|TRUNCATE|RENAME|IMPORT",
  "CREATE( OR REPLACE)? TEMPORARY SEQUENCE",
  "GRANT|REVOKE|SET (PASSWORD|DEFAULT ROLE)",
  "BEGIN(?! NOT ATOMIC)|COMMIT|LOCK(?! INSTANCE)|BACKUP",
  "(ANALYZE|CHECK|OPTIMIZE|REPAIR)( LOCAL| NO_WRITE_TO_BINLOG)? (TABLES?|VIEW)|(CACHE|LOAD) INDEX",
  "START|STOP|CHANGE|FLUSH|RESET(?! PERSIST)|(UN)?INSTALL|CLONE|SHUTDOWN",
];
/** This commits only where autocommit was off. */
const AUTOCOMMIT_ON = "SET\\b.*(?<![\\w@])(@@)?_?AUTOCOMMIT(?= ?:?=(?! ?(0|OFF|FALSE)\\b))";
/** MariaDB's way to give one statement settings of its own. */
const WITH_SETTINGS = "SET STATEMENT\\b((?!\\bFOR\\b).)*FOR ";

const startsWith = (starts: string[]): RegExp =>
  new RegExp(`^(${WITH_SETTINGS})?(${starts.join("|")})\\b`);

/** Locking reads, sequences, and what tells of the session's earlier statements. */
const NOT_REPEATABLE =
  /^ ?SHOW\b|\b(FOR (UPDATE|SHARE)|LOCK IN|(NEXT|PREVIOUS) VALUE|NEXTVAL|CURRVAL|LAST_INSERT_ID|\w*FOUND_ROWS|(ROW|WARNING|ERROR)_COUNT)\b/;

/** Statements that are run for what they leave in the session, by the names that warnings use. */
const EFFECTS: [name: string, pattern: RegExp][] = [
  [
    "SET",
    /^SET\b(?! (GLOBAL|PERSIST(_ONLY)?|STATEMENT|PASSWORD|DEFAULT ROLE)\b| ?@@(GLOBAL|PERSIST(_ONLY)?)\b)/,
  ],
  ["SET", /^SET\b.*, ?((SESSION|LOCAL) |@\w+ ?:?=|@@(SESSION|LOCAL)\.\w+ ?:?=)/],
  ["USE", /^USE\b/],
  ["LOCK TABLES", /^LOCK TABLES?\b/],
  [
    "A lock for a backup",
    /^(LOCK INSTANCE|BACKUP (LOCK|STAGE)|FLUSH\b.*\b(WITH READ LOCK|FOR EXPORT))\b/,
  ],
  ["CREATE TEMPORARY", /^CREATE( OR REPLACE)? TEMPORARY\b/],
  ["PREPARE", /^PREPARE\b/],
  ["HANDLER", /^HANDLER\b.*\bOPEN\b/],
  ["GET_LOCK", /^(?=SELECT\b|DO\b).*\bGET_LOCK ?\(/],
  ["SELECT INTO a variable", /^SELECT\b.*\bINTO ?@/],
];

/** Common words before a bracket. A missing one costs a needless check, reset or turn alone. */
const HARMLESS_WORDS = new Set(
  `AND AVG CAST COALESCE CONCAT COUNT EXISTS FROM IF IFNULL IN JOIN LOWER MAX MIN NOT NOW ON OR OVER
  SELECT SUM UPPER USING UTC_TIMESTAMP UUID VALUE VALUES WHERE ABS ALL ANY CHAR CHAR_LENGTH CONCAT_WS
  CONVERT CURDATE DATE DATE_ADD DATE_FORMAT DATE_SUB DECIMAL DISTINCT ELSE FLOOR GREATEST GROUP_CONCAT
  HAVING INDEX JSON_EXTRACT JSON_OBJECT JSON_UNQUOTE LEAST LENGTH NULLIF ROUND ROW_NUMBER SLEEP
  SUBSTRING THEN TRIM UNION UNIX_TIMESTAMP WHEN AS BETWEEN BINARY BY CASE CEIL CEILING
  CONNECTION_ID CURRENT_DATE CURRENT_TIMESTAMP CURRENT_USER DATABASE DATEDIFF DAY FIELD FIND_IN_SET
  FOUND_ROWS FROM_UNIXTIME HEX HOUR INSTR INTERVAL JSON_ARRAY JSON_CONTAINS JSON_SET LAST_INSERT_ID LEFT
  LIKE LOCATE LPAD MATCH MD5 MINUTE MOD MONTH RAND REPLACE RIGHT ROW_COUNT SHA2 SUBSTR SUBSTRING_INDEX
  TIMESTAMPDIFF UNHEX VERSION YEAR`.split(/\s+/),
);

const mayCallRoutine = (code: string): boolean => callsUnknown(code, HARMLESS_WORDS);

function sessionEffect(code: string): SessionEffect | undefined {
  const name = EFFECTS.find(([, pattern]) => pattern.test(code))?.[0];
  return name === undefined ? undefined : { name };
}

export function quote(name: string): string {
  return quoteName(name, "`");
}

export const dialect: Dialect = {
  text: {
    syntax: { mysql: true, backticks: true, backslashIn: `'"` },
    placeholder: () => "?",
    commitsImplicitly: startsWith(COMMITTING),
    leavesState: (code) => STATEFUL.test(code),
    mayCallRoutine,
    sessionEffect,
    isRepeatable: (code) => !NOT_REPEATABLE.test(code),
  },
  values: {
    most: 65_535,
    arrays: "vectors",
    noRows: "SELECT NULL FROM DUAL WHERE 1 = 0",
    // MariaDB has no cast to JSON.
    jsonArgument: " JSON_EXTRACT(?, '$')",
    quoteName: quote,
  },
  transactions: {
    isolationLevels: ["read uncommitted", "read committed", "repeatable read", "serializable"],
    releasesSavepoints: true,
    // In a transaction, SERIALIZABLE would make it lock rows.
    loneReadIsolation: "repeatable read",
  },
  errors: {
    isRetryable: isConflict,
    // One read-only schema does not make a server the wrong one to use.
    isReadOnly: ({ kind, errno }) => kind === "readOnly" && errno !== SCHEMA_READ_ONLY,
    isNotReady: ({ errno }) => errno === NOT_READY,
  },
};

/** For a session whose `sql_mode` has NO_BACKSLASH_ESCAPES. */
export const literalBackslashDialect = withText(dialect, {
  syntax: { ...dialect.text.syntax, backslashIn: "" },
});

const [withoutAutocommit, literalWithoutAutocommit] = [dialect, literalBackslashDialect].map(
  (base) => withText(base, { commitsImplicitly: startsWith([...COMMITTING, AUTOCOMMIT_ON]) }),
);

/** The dialect of a session with these status flags. */
export function dialectFor(status: number): Dialect {
  const isLiteral = status & NO_BACKSLASH_ESCAPES;
  if (status & AUTOCOMMIT) return isLiteral ? literalBackslashDialect : dialect;
  return isLiteral ? literalWithoutAutocommit! : withoutAutocommit!;
}
