import type { DatabaseType } from "./database-type.js";
import type { Host } from "./hosts.js";
import { type Given, given, type Source } from "./source.js";

/** What a URL, an object or a file says. Each is read into this, and a `ConnectionUrl` shows it. */
export interface Settings {
  type: DatabaseType;
  /** The type as it was named, in lower case, such as `mariadb`. */
  protocol: Given;
  /** Whether this is a `jdbc:` URL, whose times have Java's units. */
  jdbc: boolean;
  user: string | undefined;
  password: string | undefined;
  hosts: Given<readonly Host[]>;
  /** `/` and the database's name, or `""`. For SQLite, the file. */
  path: Given;
  /** All else, in order, and not yet checked: what is valid depends on the database. */
  parameters: readonly Parameter[];
  /** The `min` that a file asks for, which only the pool can compare with its `max`. */
  min?: Given<number> | undefined;
  printed: Printed;
}

/** A setting with a name of its own, such as `sslmode`. */
export interface Parameter<T = string> extends Given<T> {
  name: string;
}

/** The pieces of a URL that says the same, with its secrets hidden. It is never read back. */
export interface Printed {
  /** The scheme and the login. */
  start: string;
  hosts: string;
  path: string;
  query: string;
}

/** The form of a parameter's name. Other text may be a piece of a password, and is not printed. */
export const PARAMETER_NAME = /^[\w.-]{1,64}$/;

export function parameter(source: Source, name: string, value: string): Parameter {
  return { ...given(source, name, value), name };
}
