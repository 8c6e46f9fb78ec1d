import type { Dialect } from "../../sql/driver.js";
import { isConflict } from "../../sql/errors.js";
import { quoteName, withText } from "../driver-support.js";
import { doubtfulFunctions, leavesState, sessionEffect } from "./effects.js";

/** Locking reads, and the built-in functions that act, though they leave no state. */
const NOT_REPEATABLE =
  /\bFOR (NO KEY |KEY )?(UPDATE|SHARE)\b|(\b|_)((NEXT|SET|CURR|LAST)VAL|PG_NOTIFY|TXID_CURRENT|PG_CURRENT_XACT_ID|ADVISORY_\w+)\b/;

export const dialect: Dialect = {
  text: {
    syntax: { postgres: true },
    // Without the spaces, `LIMIT?` would become one name.
    placeholder: (index) => ` $${index} `,
    leavesState,
    doubtfulFunctions,
    sessionEffect,
    isRepeatable: (code) => !NOT_REPEATABLE.test(code),
  },
  values: { most: 65_535, arrays: "any", quoteName: (name) => quoteName(name, '"') },
  transactions: {
    isolationLevels: ["read uncommitted", "read committed", "repeatable read", "serializable"],
    releasesSavepoints: true,
  },
  errors: { isRetryable: isConflict, isReadOnly: ({ kind }) => kind === "readOnly" },
};

/** For a session with `standard_conforming_strings` off. */
export const backslashDialect = withText(dialect, { syntax: { postgres: true, backslashIn: "'" } });
