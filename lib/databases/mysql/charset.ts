import type { QueryError } from "mysql2";
import { invalid } from "../../support/checks.js";
import { quote } from "./dialect.js";

/** The server has no such collation, or none of that name for the character set. */
const NO_SUCH_COLLATION = [1273, 1253];
/** Servers store text in these, but read no statement in them. */
const WIDE = /^(ucs2|utf16|utf32)/;

interface Charset {
  /** A name that mysql2 knows. */
  readonly ofLogin: string | undefined;
  /** What must follow the login, for a collation that only the server knows. */
  readonly setNames?: string;
}

/**
 * How to get a session in the character set or collation that a server would call `given`.
 *
 * @param known - mysql2's numbers, by their names in upper case.
 */
export function toCharset(given: string | undefined, known: object): Charset {
  if (!given) return { ofLogin: undefined };
  const name = asDriverSpells(given);
  if (WIDE.test(name)) throw refusal(given, "cannot be that of a connection");
  if (knows(known, name)) return { ofLogin: name };
  const [, prefix] = /^([a-z\d]+)_\w+$/.exec(name) ?? [];
  if (prefix === undefined) throw refusal(given, "is no character set or collation");
  // MariaDB has collations that serve several character sets, such as uca1400_ai_ci.
  const ofLogin = knows(known, prefix) ? prefix : "utf8mb4";
  return { ofLogin, setNames: `SET ${namesOf(ofLogin, name, known)}` };
}

/** The assignments that put a session in this character set and collation, as SET takes them. */
export function namesOf(charset: string, collation: string, known: object): string {
  const names = `NAMES ${quote(charset)} COLLATE ${quote(collation)}`;
  // Else the columns of results would come with a collation's number that mysql2 cannot decode.
  return knows(known, collation) ? names : `${names}, character_set_results = ${quote(charset)}`;
}

/** Words the server's refusal of `setNames`. */
export function toCharsetError(error: QueryError, given: string): Error {
  if (!NO_SUCH_COLLATION.includes(error.errno!)) return error;
  return refusal(given, "is no collation of this server");
}

/** mysql2 has only the older name of utf8mb3, which servers still take. */
function asDriverSpells(name: string): string {
  return name.toLowerCase().replace(/^utf8mb3/, "utf8");
}

function knows(known: object, name: string): boolean {
  return Object.hasOwn(known, asDriverSpells(name).toUpperCase());
}

function refusal(given: string, fault: string): Error {
  return invalid(`charset "${given}" ${fault}. Use utf8mb4, or a name from SHOW COLLATION.`);
}
