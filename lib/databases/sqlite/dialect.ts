import type { Dialect } from "../../sql/driver.js";
import { quoteName } from "../driver-support.js";
import { BUSY, primaryCode } from "./errors.js";

/** Temporary objects, whose schema may be named by a string. A pragma acts even when explained. */
const STATEFUL = /^CREATE TEMP|(\b_?TEMP|'') ?\.|^EXPLAIN (QUERY PLAN )?PRAGMA\b/;

export const dialect: Dialect = {
  text: {
    syntax: { backticks: true, brackets: true },
    placeholder: () => "?",
    leavesState: (code) => STATEFUL.test(code),
  },
  values: {
    most: 32_766,
    noRows: "",
    jsonArgument: " json(?)",
    // In double quotes, a name that does not exist may be taken for a string.
    quoteName: (name) => quoteName(name, "`"),
  },
  transactions: { isolationLevels: ["serializable"], releasesSavepoints: true },
  errors: {
    isRetryable: ({ errno }) => primaryCode(errno) === BUSY,
    // There is no other server to move to, so new connections would cure nothing.
    isReadOnly: () => false,
  },
};
