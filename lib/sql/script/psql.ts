// What psql makes of a script, apart from its SQL.

/** Its own variables that change no result, given that a script always stops at an error. */
const SETTINGS =
  "ON_ERROR_(STOP|ROLLBACK)|ECHO(_HIDDEN)?|QUIET|VERBOSITY|SHOW_(CONTEXT|ALL_RESULTS)|FETCH_COUNT|" +
  "HIDE_(TABLEAM|TOAST_COMPRESSION)|HIST(CONTROL|FILE|SIZE)|PROMPT[123]|COMP_KEYWORD_CASE";
const OUTPUT =
  "(un)?restrict|q?echo|warn|timing|pset|conninfo|[aCfHtTx]|l(ist)?\\+?|d[A-Za-z]{0,4}\\+?";
/** Up to the next command. Backticks would run a shell, and so make no match. */
const ARGUMENTS = /([ \t]([^\n\\`'"]|'([^\n\\']|\\.)*'|"[^\n"]*")*)?(\\\\|(?=[\r\n\\]|$))/.source;

/** The commands that concern only psql's own safety or output. */
export const HARMLESS_TO_PSQL = new RegExp(
  `\\\\((un)?set[ \\t]+(${SETTINGS})|set[ \\t]+AUTOCOMMIT[ \\t]+on|${OUTPUT})${ARGUMENTS}`,
  "y",
);

const SETS_ENCODING =
  /^[ \t]*SET\s+(SESSION\s+)?(client_encoding\s*(=|TO\b)|NAMES\b)\s*['"]?(?!UTF|UNICODE|DEFAULT)\w/im;

/** Whether a script says that it is not in UTF-8, as pg_dump does near its start. */
export function declaresEncoding(header: string): boolean {
  return SETS_ENCODING.test(header);
}
