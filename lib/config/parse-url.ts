import { isIPv6 } from "node:net";
import { domainToASCII } from "node:url";
import { PoolError } from "../errors.js";
import { type DatabaseType, databaseTypeOf, JDBC_PREFIX, SCHEMES } from "./database-type.js";

// The WHATWG parser does not do the splitting: it refuses host lists, resolves ".." in file names,
// drops tabs from passwords, and keeps its input, password and all, in its errors.
// No error here quotes the text either: in a malformed URL, any part may belong to the password.

const MAX_BYTES = 64 * 1024;
const MAX_HOST_LENGTH = 255;
const DEFAULT_PORTS = { mysql: 3306, postgresql: 5432, oracle: 1521 };
const HIDDEN = "***";
/** Wide on purpose, so that `Password` and `sslpassword` stay hidden until they are refused. */
const SECRET_NAME = /pass|pwd|pasw|secret|token/i;

type Host = Readonly<{ host: string; port: number }>;
export type Parameter = readonly [name: string, value: string];

/** A URL taken apart and decoded. */
export interface UrlParts {
  protocol: string;
  user?: string;
  password?: string;
  hosts: readonly Host[];
  port?: number;
  path: string;
  parameters: readonly Parameter[];
  /** The query as written, with secrets hidden. */
  printableQuery: string;
  /** The URL as written, with secrets hidden. */
  printable: string;
}

/** The error for anything wrong in a URL. */
export function invalidUrl(problem: string): PoolError {
  return new PoolError("INVALID_CONFIG", `invalid connection URL: ${problem}`);
}

/** Runs checks on a URL that the user never wrote. `where` says where each problem really is. */
export function restating<T>(
  work: () => T,
  where: (problem: string) => string = () => "invalid connection settings",
): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof PoolError)) throw error;
    const problem = error.message.replace(/^invalid connection \w+: /, "");
    throw new PoolError(error.code, `${where(problem)}: ${problem}`);
  }
}

export function isPem(text: string): boolean {
  return text.includes("-----BEGIN ");
}

/** Whether what should be a path may be a private key: in PEM, or in base64 without its header. */
export function mayBeKey(text: string): boolean {
  return /-----BEGIN|PRIVATE KEY|[A-Za-z\d+/]{60}/.test(text);
}

/** Takes a URL apart, in linear time. */
export function parseUrl(input: string): UrlParts {
  const text = checkedText(input);
  const prefix = JDBC_PREFIX.test(text) ? "jdbc:" : "";
  const [scheme, rest = ""] = cut(text.slice(prefix.length), ":");
  const type = typeOfScheme(scheme, rest);
  if (rest.includes("#")) throw invalidUrl('write "#" as %23, in a password too');

  const protocol = scheme.toLowerCase();
  const [location, query = ""] = cut(rest, "?");
  // Azure's user names have an "@", and JDBC's URLs carry the login, unescaped, in parameters.
  const others = query.replace(prefix ? /(^|&)(user|password)=[^&]*/g : /(^|&)user=[^&/]*/g, "");
  const place = type === "sqlite" ? parseFile(location) : parseServer(type, location, others);
  refuseStrayPassword(place.path);
  const { parameters, printableQuery } = parseQuery(query);
  const printable = `${prefix}${protocol}:${place.printable}${printableQuery && "?"}${printableQuery}`;
  return { ...place, protocol, parameters, printableQuery, printable };
}

/** Gives parameters to a URL that has none. They may be longer than a URL's text can be. */
export function withParameters(parts: UrlParts, parameters: Parameter[]): UrlParts {
  const printableQuery = parameters
    .map(([name, value]) => {
      if (isHidden(name, value)) return `${name}=${HIDDEN}`;
      refuseStrayPassword(value);
      return `${name}=${encodeURIComponent(value).replaceAll("%2F", "/")}`;
    })
    .join("&");
  const printable = `${parts.printable}${printableQuery && "?"}${printableQuery}`;
  return { ...parts, parameters, printableQuery, printable };
}

/** The same URL, for one of its hosts. */
export function withOneHost(parts: UrlParts, host: Host): UrlParts {
  const list = /(?<=\/\/(?:[^/?]*@)?)[^/?@]*(?=[/?]|$)/;
  const printable = parts.printable.replace(list, () => addressOf(host));
  return parts.hosts.length === 1 ? parts : { ...parts, hosts: [host], port: host.port, printable };
}

export function addressOf({ host, port }: Host): string {
  return `${host.includes(":") ? `[${host}]` : host}:${port}`;
}

/** Percent-decodes one part of a URL. `what` names it in errors. */
export function decode(text: string, what: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw invalidUrl(`${what} has a "%" that starts no UTF-8 escape; write "%" itself as %25`);
  }
}

/** A host name or address as a socket takes it, or `undefined` if the text is neither. */
export function hostOf(text: string): string | undefined {
  if (text.length > MAX_HOST_LENGTH) return undefined;
  if (text.startsWith("[") && text.endsWith("]")) {
    const address = text.slice(1, -1);
    return isIPv6(address) ? address : undefined;
  }
  if (/^[\w.-]+$/.test(text)) return text;
  return (/^[\p{L}\p{M}\p{N}_.-]+$/u.test(text) && domainToASCII(text)) || undefined;
}

function checkedText(input: unknown): string {
  if (typeof input !== "string") {
    throw invalidUrl(
      `expected a string, a ConnectionUrl or a settings object, got ${input === null ? "null" : typeof input}`,
    );
  }
  if (input.length > MAX_BYTES || Buffer.byteLength(input) > MAX_BYTES) {
    throw invalidUrl("it is longer than 64 KB");
  }
  if (/[\p{Cc}\p{Cs}]/u.test(input.trim()) || input.includes("%00")) {
    throw invalidUrl("it holds a line break, a control character or broken Unicode");
  }
  return input.trim();
}

function typeOfScheme(scheme: string, rest: string): DatabaseType {
  const type = databaseTypeOf(scheme);
  if (type) return type;
  const advice = `start with one of ${SCHEMES.map((name) => `${name}:`).join(" ")}`;
  if (/^[a-z][a-z\d+.-]{0,31}$/i.test(scheme) && rest.startsWith("//")) {
    throw new PoolError("UNSUPPORTED", `the URL scheme "${scheme}" is not supported; ${advice}`);
  }
  throw invalidUrl(`it must ${advice}`);
}

type Place = Pick<UrlParts, "user" | "password" | "hosts" | "port" | "path" | "printable">;

function parseFile(location: string): Place {
  const path = decode(location.replace(/^\/\//, ""), "the path")
    .replace(/^\/(?=[a-z]:[/\\])/i, "")
    .replace(/^\/(?=:memory:$)/, "");
  if (/^\/\/(?!\/|$|:memory:$|[a-z]:[/\\][^@]*$)/i.test(location)) {
    throw invalidUrl(
      "SQLite has no host or user; write sqlite:relative.db or sqlite:///absolute.db",
    );
  }
  return { hosts: Object.freeze([]), path, printable: location };
}

function parseServer(type: keyof typeof DEFAULT_PORTS, location: string, query: string): Place {
  if (!location.startsWith("//")) throw invalidUrl('"//" must follow the scheme');
  const [authority, afterSlash] = cut(location.slice(2), "/");
  const path = afterSlash === undefined ? "" : `/${afterSlash}`;
  // Otherwise user:12/34@host would be read as the host "user" and the port 12.
  if (path.includes("@") || query.includes("@")) {
    throw invalidUrl(
      'an "@" follows a "/" or "?"; in a user name or password write "/" as %2F and "?" as %3F, ' +
        'and after the host write "@" as %40',
    );
  }

  const at = authority.lastIndexOf("@");
  const [user, password] = cut(authority.slice(0, Math.max(at, 0)), ":");
  const hostList = authority.slice(at + 1);
  const login = at < 0 ? "" : `${user}${password === undefined ? "" : `:${HIDDEN}`}@`;
  refuseStrayPassword(user);
  const hosts = parseHosts(type, hostList);
  return {
    user: decode(user, "the user name") || undefined,
    password: password && decode(password, "the password"),
    hosts: Object.freeze(hosts),
    port: hosts[0]?.port ?? DEFAULT_PORTS[type],
    path: decode(path, "the path"),
    printable: `//${login}${hostList}${path}`,
  };
}

function parseHosts(type: keyof typeof DEFAULT_PORTS, list: string): Host[] {
  if (type === "oracle" && list === "") return [];
  const entries = list.split(",");
  if (type === "oracle" && entries.length > 1) {
    throw invalidUrl("Oracle takes one host; list several under a tnsnames alias");
  }
  return entries.map((entry) => {
    const colon = entry.indexOf(":", entry.indexOf("]") + 1);
    const name = decode(colon < 0 ? entry : entry.slice(0, colon), "the host");
    const digits = colon < 0 ? "" : entry.slice(colon + 1);
    const port = digits === "" ? DEFAULT_PORTS[type] : Number(digits);
    if (!/^\d*$/.test(digits) || port < 1 || port > 65535) {
      throw invalidUrl(
        'a port must be a number from 1 to 65535 (a password ends at an "@", ' +
          "and an IPv6 address goes in brackets)",
      );
    }
    const isSocketFolder = type === "postgresql" && name.startsWith("/");
    const host = isSocketFolder ? name : hostOf(entries.length > 1 ? name : name || "localhost");
    if (!host) throw invalidUrl("a host is neither a host name nor an IP address");
    return Object.freeze({ host, port });
  });
}

function parseQuery(query: string): Pick<UrlParts, "parameters" | "printableQuery"> {
  const parameters: Parameter[] = [];
  const printable: string[] = [];
  let afterSecret = false;
  for (const pair of query.split("&")) {
    const [rawName, rawValue] = cut(pair, "=");
    if (pair === "" && !afterSecret) continue;
    const name = decode(rawName, "a parameter's name");
    const isSecret = SECRET_NAME.test(name);
    if (!/^[\w.-]{1,64}$/.test(name) || (rawValue === undefined && (afterSecret || isSecret))) {
      throw invalidUrl('parameters are name=value, joined by "&"; in a password write "&" as %26');
    }
    if (!isSecret) refuseStrayPassword(rawValue ?? "");
    afterSecret = isSecret;
    const value = decode(rawValue ?? "", "a parameter's value");
    parameters.push([name, value]);
    printable.push(isHidden(name, value) ? `${rawName}=${HIDDEN}` : pair);
  }
  return { parameters, printableQuery: printable.join("&") };
}

/** A TLS parameter may hold a key itself, or JSON with its passphrase. */
function isHidden(name: string, value: string): boolean {
  if (SECRET_NAME.test(name) || isPem(value)) return true;
  return /ssl|tls/i.test(name) && (mayBeKey(value) || /^\s*\{.*pass/is.test(value));
}

/** After a wrong separator, as in `/shop;password=…`, the password would be printed as a name. */
function refuseStrayPassword(text: string): void {
  if (/[;&?, ](password|pwd)=/i.test(text)) {
    throw invalidUrl('"password=" must follow the first "?", or an "&" after it');
  }
}

/** The text before and after the first separator. */
function cut(text: string, separator: string): [string, string | undefined] {
  const index = text.indexOf(separator);
  return index < 0 ? [text, undefined] : [text.slice(0, index), text.slice(index + 1)];
}
