import { posix } from "node:path";
import { inspect } from "node:util";
import { isRecord } from "../support/objects.js";
import { addressOf, DEFAULT_PORTS, type Host } from "./hosts.js";
import type { ConnectionSettings } from "./settings-object.js";
import type { Settings } from "./settings.js";
import { A_URL, invalidIn } from "./source.js";
import { readObject } from "./sources/object.js";
import { decode, readUrl } from "./sources/url.js";

/**
 * The record that a URL shows.
 * @internal
 */
export let settingsOf: (url: ConnectionUrl) => Settings;

/** Settings on their way through the constructor, which no user can pass for an object. */
class AlreadyRead {
  constructor(readonly settings: Settings) {}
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

  readonly #settings: Settings;

  /**
   * Reads a URL's text, or makes the URL that a settings object stands for.
   * @throws `PoolError`: `UNSUPPORTED` for an unknown scheme, else `INVALID_CONFIG`.
   */
  constructor(text: string | ConnectionSettings) {
    this.#settings = read(text);
    const { type, protocol, user, hosts, path, parameters, printed } = this.#settings;
    const [first] = hosts.value;
    this.protocol = protocol.value;
    this.user = user ?? this.getParameter("user");
    this.host = first?.host;
    this.port = type === "sqlite" ? undefined : (first?.port ?? DEFAULT_PORTS[type]);
    this.hosts = Object.freeze(hosts.value.map((host) => Object.freeze(host)));
    this.path = path.value;
    this.queryString = printed.query;
    this.parameterNames = Object.freeze([...new Set(parameters.map(({ name }) => name))]);
    Object.freeze(this);
  }

  /** The password before the `@`, or else the `password` parameter. */
  get password(): string | undefined {
    return this.#settings.password ?? this.getParameter("password");
  }

  /** The decoded value of the first parameter of this name. Names are case-sensitive. */
  getParameter(name: string): string | undefined {
    return this.#settings.parameters.find((it) => it.name === name)?.value;
  }

  /** The decoded values of every parameter of this name, in order. */
  getParameters(name: string): string[] {
    return this.#settings.parameters.filter((it) => it.name === name).map(({ value }) => value);
  }

  /** The URL with `***` for its password: for logs, not for connecting. */
  toString(): string {
    const { start, hosts, path, query } = this.#settings.printed;
    return `${start}${hosts}${path}${query && "?"}${query}`;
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
      throw invalidIn(A_URL, "the text to escape holds broken Unicode");
    }
  }

  /** Undoes {@link escape}. A `+` stays a `+`. */
  static unescape(text: string): string {
    return decode(A_URL, text, "the text to unescape");
  }

  /** An absolute path without `.`, `..` or repeated slashes: `/foo/../bar/` gives `/bar/`. */
  static normalize(path: string): string {
    return posix.normalize(`/${path}`);
  }

  static {
    settingsOf = (url) => url.#settings;
    // Defined here to keep Node's types out of the declarations.
    Object.defineProperty(this.prototype, inspect.custom, {
      value(this: ConnectionUrl) {
        return #settings in this ? `ConnectionUrl <${this.toString()}>` : "ConnectionUrl {}";
      },
    });
  }
}

function read(given: unknown): Settings {
  if (given instanceof AlreadyRead) return given.settings;
  return isRecord(given) ? readObject(given) : readUrl(A_URL, given);
}

/** @internal */
export function urlOf(settings: Settings): ConnectionUrl {
  return new ConnectionUrl(new AlreadyRead(settings) as never);
}

/**
 * The same URL, for one of its hosts.
 * @internal
 */
export function withHost(url: ConnectionUrl, host: Host): ConnectionUrl {
  const settings = settingsOf(url);
  if (settings.hosts.value.length === 1) return url;
  return urlOf({
    ...settings,
    hosts: { ...settings.hosts, value: [host] },
    printed: { ...settings.printed, hosts: addressOf(host) },
  });
}
