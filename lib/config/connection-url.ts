import { posix } from "node:path";
import { inspect } from "node:util";
import { isRecord } from "../support/objects.js";
import {
  decode,
  invalidUrl,
  parseUrl,
  restating,
  type UrlParts,
  withOneHost,
} from "./parse-url.js";
import { type ConnectionSettings, partsOf } from "./settings-object.js";

/**
 * The same URL, for one of its hosts.
 * @internal
 */
export let withHost: (url: ConnectionUrl, host: ConnectionUrl["hosts"][number]) => ConnectionUrl;

/** Parts that need no reading, on their way through the constructor. */
class Parsed {
  constructor(readonly parts: UrlParts) {}
}

/**
 * Where a database is and how to log in:
 * `database://[user:password@][host][:port]/database[?name=value&…]`.
 *
 * It is immutable and safe to log: only {@link password} and {@link getParameter} give the
 * password or a private key. Its parameters are checked when a pool is made from it.
 */
export class ConnectionUrl {
  /** The scheme, in lower case and without its colon or any `jdbc:`. */
  readonly protocol: string;
  /** The name before the `@`, or else the `user` parameter. */
  readonly user: string | undefined;
  /** The first of {@link hosts}, if there is one. An IPv6 address has no brackets. */
  readonly host: string | undefined;
  /** The first host's port: 3306, 5432 or 1521 if absent. SQLite has none. */
  readonly port: number | undefined;
  /**
   * Every server listed, in order. For MySQL and PostgreSQL there is at least one, `localhost` if
   * the URL names none. It is empty for SQLite and for a tnsnames alias.
   */
  readonly hosts: readonly {
    /** A name or an address. */
    readonly host: string;
    /** The database's usual port, if the URL gives none. */
    readonly port: number;
  }[];
  /** The decoded path, such as `/shop`, or `""`. For SQLite it is the file name or `:memory:`. */
  readonly path: string;
  /** What follows the `?`, still escaped, with any password hidden. */
  readonly queryString: string;
  /** The parameters' names, in order, each once. */
  readonly parameterNames: readonly string[];

  readonly #parts: UrlParts;

  /**
   * Reads a URL's text, or makes the URL that a settings object stands for.
   * @throws `PoolError`: `UNSUPPORTED` for an unknown scheme, else `INVALID_CONFIG`.
   */
  constructor(text: string | ConnectionSettings) {
    const parts = (this.#parts = read(text));
    this.protocol = parts.protocol;
    this.user = parts.user ?? this.getParameter("user");
    this.host = parts.hosts[0]?.host;
    this.port = parts.port;
    this.hosts = parts.hosts;
    this.path = parts.path;
    this.queryString = parts.printableQuery;
    this.parameterNames = Object.freeze([...new Set(parts.parameters.map(([name]) => name))]);
    Object.freeze(this);
  }

  /** The password before the `@`, or else the `password` parameter. */
  get password(): string | undefined {
    return this.#parts.password ?? this.getParameter("password");
  }

  /** The decoded value of the first parameter of this name. Names are case-sensitive. */
  getParameter(name: string): string | undefined {
    return this.#parts.parameters.find(([candidate]) => candidate === name)?.[1];
  }

  /** The decoded values of every parameter of this name, in order. */
  getParameters(name: string): string[] {
    return this.#parts.parameters.filter(([other]) => other === name).map(([, value]) => value);
  }

  /** The URL with `***` for its password: for logs, not for connecting. */
  toString(): string {
    return this.#parts.printable;
  }

  /** The same as {@link toString}. */
  toJSON(): string {
    return this.toString();
  }

  /** Percent-encodes a user name, password, database name or parameter value. */
  static escape(text: string): string {
    try {
      return encodeURIComponent(text);
    } catch {
      throw invalidUrl("the text to escape holds broken Unicode");
    }
  }

  /** Undoes {@link escape}. A `+` stays a `+`. */
  static unescape(text: string): string {
    return decode(text, "the text to unescape");
  }

  /** An absolute path without `.`, `..` or repeated slashes: `/foo/../bar/` gives `/bar/`. */
  static normalize(path: string): string {
    return posix.normalize(`/${path}`);
  }

  static {
    withHost = (url, host) => new ConnectionUrl(new Parsed(withOneHost(url.#parts, host)) as never);
    // Defined here to keep Node's types out of the declarations.
    Object.defineProperty(this.prototype, inspect.custom, {
      value(this: ConnectionUrl) {
        return #parts in this ? `ConnectionUrl <${this.toString()}>` : "ConnectionUrl {}";
      },
    });
  }
}

function read(given: unknown): UrlParts {
  if (given instanceof Parsed) return given.parts;
  if (isRecord(given)) return restating(() => partsOf(given as unknown as ConnectionSettings));
  return parseUrl(given as string);
}
