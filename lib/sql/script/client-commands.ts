import { sqlError } from "../errors.js";
import { match, type Syntax } from "../text/tokenizer.js";
import { HARMLESS_TO_PSQL } from "./psql.js";

// What a database's own client reads and its server does not. Each is looked for where a statement
// could start.

interface Client {
  readonly name: string;
  /** Commands that only concern the client's own safety or output, and can be passed over. */
  readonly harmless?: RegExp;
  /** What ends the script, on a line of its own. */
  readonly quit?: RegExp;
  /** Matches a command's name alone, since the rest may be a password. */
  readonly command: RegExp;
}

const PSQL: Client = {
  name: "psql",
  harmless: HARMLESS_TO_PSQL,
  quit: /\\q(uit)?[ \t]*$/my,
  command: /\\\w{0,20}/y,
};
const SQLITE: Client = {
  name: "sqlite3",
  harmless:
    /(#|\.(bail|changes|databases|echo|headers?|indexes|mode|nullvalue|print|schema|separator|tables|timer|width)\b).*/y,
  quit: /\.(quit|exit)[ \t]*$/my,
  command: /\.[a-z]{1,20}/y,
};
const MYSQL: Client = {
  name: "mysql",
  harmless: /\/\*M?!999999\\-[^*]*\*\/|\\[Ww-]|(WARNINGS|NOWARNING|STATUS)(?=[ \t]*(;|$))/imy,
  quit: /(QUIT|EXIT|\\q)[ \t]*(;|$)/imy,
  command:
    /\\.|(SOURCE|SYSTEM|CONNECT|CHARSET|(NO)?TEE|(NO)?PAGER|PROMPT|QUIT|EXIT|RESETCONNECTION)\b/iy,
};
const SQLPLUS: Client = {
  name: "SQL*Plus",
  harmless: /(REM(ARK)?|PROMPT)\b.*|SET[ \t]+DEFINE[ \t]+OFF\b/iy,
  command:
    /@|(SET(?!\s+(ROLE|TRANSACTION|CONSTRAINTS?)\b)|ACCEPT|COLUMN|CONN(ECT)?|(UN)?DEFINE|EXEC(UTE)?|EXIT|HOST|QUIT|SHOW|SPOOL|START(?!\s+TRANSACTION\b)|VAR(IABLE)?|WHENEVER)\b/iy,
};

const STARTS_USE = /(USE|\\u)[ \t]/iy;
const USE =
  /^\S+\s+(?:(['"`])([^'"`]+)\1|([\w$\u0080-\uffff-]+))(?=\s*(?:$|--\s|#|\/\*.*\*\/\s*$))/;
const LONGEST_USE = 1024;

/** Gives where to read on after a command at `at`, or `at` if there is none. Most are refused. */
export function commandEnd(script: string, at: number, syntax: Syntax): number {
  const client = syntax.mysql ? MYSQL : syntax.postgres ? PSQL : syntax.oracle ? SQLPLUS : SQLITE;
  if (client.quit && match(client.quit, script, at) > at) return script.length;
  const end = client.harmless ? match(client.harmless, script, at) : at;
  if (end > at) return end;
  const name = script.slice(at, match(client.command, script, at));
  if (name === "") return at;
  const message = `${name} is a command of the ${client.name} client, and not SQL`;
  throw sqlError("INVALID_SQL", `${message}. Take it out, or run the file with that client.`);
}

/**
 * The mysql client reads `USE` itself, so it needs no delimiter at the end of a line, and takes a
 * name in any quotes or none. Gives the statement for the server, and the length of the command.
 */
export function useCommand(
  script: string,
  at: number,
  delimiter: string,
): { text: string; length: number } | undefined {
  if (match(STARTS_USE, script, at) === at) return undefined;
  const [line] = script.slice(at, at + LONGEST_USE).split("\n", 1);
  const [command, , quoted, bare] = USE.exec(line!.split(delimiter, 1)[0]!) ?? [];
  if (command === undefined) return undefined;
  return { text: `USE \`${quoted ?? bare}\``, length: command.length };
}
