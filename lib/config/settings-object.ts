import { isIPv6 } from "node:net";
import { isRecord } from "../support/objects.js";
import { type DatabaseType, databaseTypeOf, SCHEMES } from "./database-type.js";
import {
  hostOf,
  invalidUrl,
  isPem,
  type Parameter,
  parseUrl,
  type UrlParts,
  withParameters,
} from "./parse-url.js";

/** What a URL says, as an object. Nothing in it needs escaping. */
export interface ConnectionSettings {
  /** Which database it is. */
  type: DatabaseType | "mariadb" | "postgres";
  /** A name or an address, or a list, where each may end in `:port`. Default: `localhost`. */
  host?: string | readonly string[] | undefined;
  /** Default: the database's usual port. */
  port?: number | string | undefined;
  /** Who logs in. */
  user?: string | undefined;
  /** For one that rotates, use the pool option `password`. */
  password?: string | undefined;
  /** Its name. For SQLite, the file or `:memory:`. For Oracle, the service or the alias. */
  database?: string | undefined;
  /** `true` or an object turns TLS on, fully verified. A string is an `sslmode`. */
  ssl?: boolean | string | SslSettings | undefined;
  /** Any other parameters that a URL takes, such as `application_name` or a pragma. */
  parameters?: Readonly<Record<string, string | number | boolean | undefined>> | undefined;
}

/** TLS in {@link ConnectionSettings}. Each of `ca`, `cert` and `key` is PEM or a file's path. */
export interface SslSettings {
  /** The authorities to trust, in place of Node's own. A list holds PEM, not paths. */
  ca?: string | Uint8Array | readonly (string | Uint8Array)[] | undefined;
  /** The client's certificate. */
  cert?: string | Uint8Array | undefined;
  /** The client's private key. */
  key?: string | Uint8Array | undefined;
  /** Decrypts `key`. */
  passphrase?: string | undefined;
  /** An `sslmode`, such as `"verify-ca"`. Default: `"verify-full"`. */
  mode?: string | undefined;
  /** `false` is the mode `"no-verify"`. */
  rejectUnauthorized?: boolean | undefined;
  /** The oldest protocol that will do, such as `"TLSv1.3"`. Default: Node's. */
  minVersion?: string | undefined;
  /** The newest. */
  maxVersion?: string | undefined;
}

const KEYS = ["type", "host", "port", "user", "password", "database", "ssl", "parameters"];
const PEM_KEYS = ["ca", "cert", "key"];
const SSL_KEYS = [
  ...PEM_KEYS,
  ...["passphrase", "mode", "rejectUnauthorized", "minVersion", "maxVersion"],
];
const MAX_ESCAPED_LENGTH = 16 * 1024;

/** The URL that says the same. Parameters are named after the keys, so that errors are too. */
export function partsOf(settings: ConnectionSettings): UrlParts {
  const { type: scheme, ssl, parameters = {} } = settings;
  const type = typeof scheme === "string" ? databaseTypeOf(scheme) : undefined;
  if (!type) throw invalidUrl(`"type" must be one of ${SCHEMES.join(", ")}`);
  const elsewhere = `. A URL's parameters go in "parameters", and pool options in the next argument`;
  refuseUnknown(settings, KEYS, "", elsewhere);
  if (!isRecord(parameters)) throw invalidUrl('"parameters" must be an object');

  const place = type === "sqlite" ? fileOf(settings) : serverOf(type, settings);
  return withParameters(parseUrl(`${scheme}:${place}`), [
    ...(isRecord(ssl) ? sslParameters(ssl) : parameterOf("ssl", ssl)),
    ...Object.entries(parameters).flatMap(([name, value]) => parameterOf(name, value)),
  ]);
}

/** An `ssl` object as the parameters `ssl`, `ssl.ca` and so on. */
export function sslParameters(ssl: Record<string, unknown>): Parameter[] {
  refuseUnknown(ssl, SSL_KEYS, "ssl.");
  const given = SSL_KEYS.flatMap((key) =>
    parameterOf(`ssl.${key}`, PEM_KEYS.includes(key) ? pemOf(`ssl.${key}`, ssl[key]) : ssl[key]),
  );
  return ssl.mode === undefined ? [["ssl", "true"], ...given] : given;
}

function refuseUnknown(object: object, keys: string[], prefix: string, advice = ""): void {
  for (const [key, value] of Object.entries(object)) {
    if (keys.includes(key) || value === undefined) continue;
    const name = /^\w{1,64}$/.test(key) ? ` "${prefix}${key}"` : "";
    throw invalidUrl(`unknown key${name}; the keys are ${keys.join(", ")}${advice}`);
  }
}

function fileOf(settings: ConnectionSettings): string {
  for (const key of ["host", "port", "user", "password", "ssl"] as const) {
    if (settings[key] !== undefined) throw invalidUrl(`SQLite takes no "${key}"`);
  }
  const file = escaped("database", settings.database ?? "");
  if (/^(%3A(?!memory%3A$)|(%2F)?$)/.test(file)) {
    throw invalidUrl('"database" must be a file\'s path or ":memory:"');
  }
  // For whoever reads the URL. Two slashes in a row could be taken for the start of a host.
  return file.replace(/%3A|%5C|%2F(?!%2F)/g, decodeURIComponent);
}

function serverOf(type: DatabaseType, settings: ConnectionSettings): string {
  const { host = [], port, user = "", password, database = "" } = settings;
  const suffix = port === undefined ? "" : `:${portOf('"port"', port)}`;
  const hosts = [host].flat().map((entry) => addressOf(type, entry, suffix));
  const secret = password === undefined ? "" : `:${escaped("password", password)}`;
  const login = escaped("user", user) + secret;
  return `//${login}${login && "@"}${hosts.join() || suffix}/${escaped("database", database)}`;
}

function addressOf(type: DatabaseType, entry: unknown, suffix: string): string {
  const text = typeof entry === "string" ? entry : "";
  if (type === "postgresql" && text.startsWith("/")) return escaped("host", text) + suffix;
  const [, name = "", port] = /^(.*?)(?::(\d+))?$/s.exec(isIPv6(text) ? `[${text}]` : text)!;
  const host = hostOf(name);
  if (!host) {
    throw invalidUrl(
      '"host" must be a host name, an IP address or a list of them; ' +
        'a socket goes in the parameter "unix-socket"',
    );
  }
  const address = host.includes(":") ? `[${host.replace("%", "%25")}]` : host;
  return address + (port === undefined ? suffix : `:${portOf('a port in "host"', port)}`);
}

function portOf(what: string, port: unknown): number {
  const value = typeof port === "string" && /^\d+$/.test(port) ? Number(port) : port;
  if (typeof value === "number" && Number.isInteger(value) && value > 0 && value < 65536) {
    return value;
  }
  throw invalidUrl(`${what} must be a whole number from 1 to 65535`);
}

function pemOf(name: string, value: unknown): string | undefined {
  if (value === undefined || typeof value === "string") return value;
  const texts: unknown[] = [value]
    .flat()
    .map((it) => (ArrayBuffer.isView(it) ? Buffer.from(it as Uint8Array).toString() : it));
  if (texts.length > 0 && texts.every((it): it is string => typeof it === "string" && isPem(it))) {
    return texts.join("\n");
  }
  throw invalidUrl(`"${name}" must be in PEM format, as text or a Buffer, or be one file's path`);
}

function parameterOf(name: string, value: unknown): Parameter[] {
  if (value === undefined) return [];
  if (!/^[\w.-]{1,64}$/.test(name)) throw invalidUrl('a key in "parameters" is not a name');
  if (typeof value === "number" || typeof value === "boolean") return [[name, String(value)]];
  if (typeof value === "string") return [[name, checkedText(name, value)]];
  const others = name === "ssl" ? "an object" : "a number";
  throw invalidUrl(`"${name}" must be a string, ${others}, true or false`);
}

function escaped(key: string, value: unknown): string {
  if (typeof value !== "string") {
    const advice = key === "password" ? '; a function goes in the pool option "password"' : "";
    throw invalidUrl(`"${key}" must be a string${advice}`);
  }
  const text = encodeURIComponent(checkedText(key, value));
  if (text.length > MAX_ESCAPED_LENGTH) throw invalidUrl(`"${key}" must be at most 16 KB long`);
  return text;
}

function checkedText(key: string, text: string): string {
  if (!text.includes("\0") && !/\p{Cs}/u.test(text)) return text;
  throw invalidUrl(`"${key}" holds a NUL character or broken Unicode`);
}
