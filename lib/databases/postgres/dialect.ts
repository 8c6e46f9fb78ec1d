import type { Dialect } from "../../sql/driver.js";
import { isConflict } from "../../sql/errors.js";
import { quoteName } from "../driver-support.js";
import { doubtfulFunctions, leavesState, sessionEffect } from "./session-state.js";

/** Locking reads, and the built-in functions that act, though they leave no state. */
const NOT_REPEATABLE =
  /\bFOR (NO KEY |KEY )?(UPDATE|SHARE)\b|(\b|_)((NEXT|SET|CURR|LAST)VAL|PG_NOTIFY|TXID_CURRENT|PG_CURRENT_XACT_ID|ADVISORY_\w+)\b/;

export const dialect: Dialect = {
  syntax: { postgres: true },
  isolationLevels: ["read uncommitted", "read committed", "repeatable read", "serializable"],
  bindsArrays: true,
  maxValues: 65_535,
  quoteName: (name) => quoteName(name, '"'),
  releasesSavepoints: true,
  // Without the spaces, `LIMIT?` would become one name.
  placeholder: (index) => ` $${index} `,
  leavesState,
  doubtfulFunctions,
  sessionEffect,
  isRepeatable: (code) => !NOT_REPEATABLE.test(code),
  isRetryable: isConflict,
  isReadOnly: ({ kind }) => kind === "readOnly",
};

/** For a session with `standard_conforming_strings` off. */
export const backslashDialect: Dialect = {
  ...dialect,
  syntax: { ...dialect.syntax, backslashIn: "'" },
};
