import { sqlError } from "../errors.js";
import { match, type Syntax } from "../text/tokenizer.js";
import { HARMLESS_TO_PSQL } from "./psql.js";

// What a database's own client reads and its server does not. Each is looked for where a statement
// could start.

interface Client {
  readonly name: string;
  /** Commands that only concern the client's own safety or output, and can be passed over. */
  readonly harmless?: RegExp;
  /** Matches a command's name alone, since the rest may be a password. */
  readonly command: RegExp;
}

const PSQL: Client = { name: "psql", harmless: HARMLESS_TO_PSQL, command: /\\\w{0,20}/y };
const SQLITE: Client = { name: "sqlite3", command: /\.[a-z]{1,20}/y };
const MYSQL: Client = {
  name: "mysql",
  harmless: /\/\*M?!999999\\-[^*]*\*\//y,
  command: /\\.|(SOURCE|SYSTEM|CONNECT|CHARSET|TEE|PAGER|PROMPT|QUIT|EXIT)\b/iy,
};
const SQLPLUS: Client = {
  name: "SQL*Plus",
  harmless: /(REM(ARK)?|PROMPT)\b.*|SET[ \t]+DEFINE[ \t]+OFF\b/iy,
  command:
    /@|(SET(?!\s+(ROLE|TRANSACTION|CONSTRAINTS?)\b)|ACCEPT|COLUMN|CONN(ECT)?|(UN)?DEFINE|EXEC(UTE)?|EXIT|HOST|QUIT|SHOW|SPOOL|START(?!\s+TRANSACTION\b)|VAR(IABLE)?|WHENEVER)\b/iy,
};

/** Gives the end of a harmless command at `at`, or `at` if there is none. Any other is refused. */
export function commandEnd(script: string, at: number, syntax: Syntax): number {
  const client = syntax.mysql ? MYSQL : syntax.postgres ? PSQL : syntax.oracle ? SQLPLUS : SQLITE;
  const end = client.harmless ? match(client.harmless, script, at) : at;
  if (end > at) return end;
  const name = script.slice(at, match(client.command, script, at));
  if (name === "") return at;
  const message = `${name} is a command of the ${client.name} client, and not SQL`;
  throw sqlError("INVALID_SQL", `${message}. Take it out, or run the file with that client.`);
}
