import type { Dialect } from "../../sql/driver.js";
import type { SessionEffect } from "../../sql/text/rules.js";
import { isConflict } from "../../sql/errors.js";
import { quoteIdentifier } from "./names.js";

/** Oracle signals no change of state, so the text is all that there is to go by. */
const STATEFUL =
  /^ALTER SESSION\b|^WITH (FUNCTION|PROCEDURE)\b|\bPRIVATE TEMPORARY\b|DBMS_(SESSION|LOCK|SQL|PIPE)\b/;

const COMMITS =
  /^(?!ALTER (SESSION|SYSTEM)\b|.{0,8}PRIVATE TEMPORARY\b)(CREATE|ALTER|DROP|TRUNCATE|RENAME|GRANT|REVOKE|COMMENT|ANALYZE|PURGE|FLASHBACK|(NO)?AUDIT)\b/;

/** A block that calls one of these packages may well use what it sets, so only a lone call counts. */
const EFFECT =
  /^(ALTER SESSION|SET ROLE)\b|^CREATE (PRIVATE TEMPORARY TABLE)\b|^(?:CALL|BEGIN) (?:SYS\.)?(DBMS_(?:SESSION\.SET_|APPLICATION_INFO\.SET_|LOCK\.REQUEST|ALERT\.REGISTER|OUTPUT\.ENABLE)\w*)[^;]*(?:; END ?;? ?)?$/;

export const DEADLOCK = 60;
export const CANNOT_SERIALIZE = 8177;
const DATABASE_READ_ONLY = 16000;

export const dialect: Dialect = {
  text: {
    syntax: { oracle: true },
    placeholder: (index) => `:${index}`,
    commitsImplicitly: COMMITS,
    leavesState: (code) => STATEFUL.test(code),
    sessionEffect,
  },
  values: { most: 65_535, noRows: "SELECT NULL FROM DUAL WHERE 1 = 0", quoteName: quoteIdentifier },
  transactions: { isolationLevels: ["read committed", "serializable"], releasesSavepoints: false },
  errors: { isRetryable: isConflict, isReadOnly: ({ errno }) => errno === DATABASE_READ_ONLY },
};

function sessionEffect(code: string): SessionEffect | undefined {
  const name = EFFECT.exec(code)?.slice(1).find(Boolean);
  return name === undefined ? undefined : { name };
}
