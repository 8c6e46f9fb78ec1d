import type { Syntax } from "./tokenizer.js";

export type Kind =
  | "read"
  | "write"
  | "schema"
  | "begin"
  | "commit"
  | "rollback"
  /** SAVEPOINT and RELEASE. */
  | "savepoint"
  | "rollbackTo"
  /** A setting that ends with the transaction. */
  | "local"
  | "other";

const KINDS: [Kind, RegExp][] = [
  ["write", /^(INSERT|UPDATE|DELETE|REPLACE|MERGE)\b/],
  ["read", /^(SELECT|WITH|VALUES|TABLE|SHOW|EXPLAIN|DESCRIBE|DESC)\b/],
  ["schema", /^(CREATE|ALTER|DROP|TRUNCATE)\b/],
  // BEGIN also opens a block of procedural code, so only its plain forms count.
  [
    "begin",
    /^(START\s+TRANSACTION\b|BEGIN(\s+(WORK|TRANSACTION|DEFERRED|IMMEDIATE|EXCLUSIVE))*\s*(;?\s*$|(ISOLATION|READ|DEFERRABLE)\b))/,
  ],
  ["commit", /^(COMMIT|END)\b(?!\s+PREPARED)/],
  ["rollbackTo", /^ROLLBACK\s+((WORK|TRANSACTION)\s+)?TO\b/],
  ["rollback", /^(ROLLBACK|ABORT)\b(?!\s+PREPARED)/],
  ["savepoint", /^(SAVEPOINT|RELEASE)\b/],
];
const LOCAL_SETTING = /^SET\s+(LOCAL|TRANSACTION|CONSTRAINTS)\b/;
const WRITE_INSIDE =
  /\b(INSERT\s+INTO|MERGE\s+INTO|DELETE|INTO|UPDATE(?<!\b(FOR|KEY)\s+UPDATE)|^EXPLAIN .*\b(CREATE|REFRESH))\b/;

export function kindOf(code: string, syntax: Syntax): Kind {
  // On MySQL, LOCAL means SESSION, and SET TRANSACTION waits for the next transaction.
  if (!syntax.mysql && LOCAL_SETTING.test(code)) return "local";
  const kind = KINDS.find(([, pattern]) => pattern.test(code))?.[0] ?? "other";
  return kind === "read" && WRITE_INSIDE.test(code) ? "write" : kind;
}
