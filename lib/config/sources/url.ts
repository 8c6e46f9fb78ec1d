import { PoolError } from "../../errors.js";
import { type DatabaseType, databaseTypeOf, JDBC_PREFIX, SCHEMES } from "../database-type.js";
import {
  DEFAULT_PORTS,
  type Host,
  hostOf,
  isSocketFolder,
  ONE_ORACLE_HOST,
  type ServerType,
} from "../hosts.js";
import { hasStrayPassword, HIDDEN, isSecret, isSecretName } from "../secrets.js";
import {
  type Parameter,
  parameter,
  PARAMETER_NAME,
  type Printed,
  type Settings,
} from "../settings.js";
import { invalidIn, placeOf, type Source } from "../source.js";
import { fileNameOf } from "../sqlite-file.js";

// The WHATWG parser does not do the splitting: it refuses host lists, resolves ".." in file names,
// drops tabs from passwords, and keeps its input, password and all, in its errors.
// No error here quotes the text either: in a malformed URL, any part may belong to the password.

const MAX_BYTES = 64 * 1024;

/** Takes a URL apart, in linear time. */
export function readUrl(source: Source, input: unknown): Settings {
  const text = checkedText(source, input);
  const jdbc = JDBC_PREFIX.test(text);
  const [scheme, rest = ""] = cut(text.replace(JDBC_PREFIX, ""), ":");
  const type = typeOfScheme(source, scheme, rest);
  if (rest.includes("#")) throw invalidIn(source, 'write "#" as %23, in a password too');

  const [location, query = ""] = cut(rest, "?");
  // Azure's user names have an "@", and JDBC's URLs carry the login, unescaped, in parameters.
  const others = query.replace(jdbc ? /(^|&)(user|password)=[^&]*/g : /(^|&)user=[^&/]*/g, "");
  const { user, password, hosts, path, printed } =
    type === "sqlite" ? parseFile(source, location) : parseServer(source, type, location, others);
  refuseStrayPassword(source, path);
  const { parameters, printed: printedQuery } = parseQuery(source, query);

  const protocol = scheme.toLowerCase();
  const start = `${jdbc ? "jdbc:" : ""}${protocol}:${printed.start}`;
  return {
    type,
    protocol: { source, label: "the scheme", value: protocol },
    jdbc,
    user,
    password,
    hosts: { source, label: "the host", value: hosts },
    path: { source, label: "the database (a URL's path)", value: path },
    parameters,
    printed: { ...printed, start, query: printedQuery },
  };
}

/** Percent-decodes one part of a URL. `what` names it in errors. */
export function decode(source: Source, text: string, what: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw invalidIn(
      source,
      `${what} has a "%" that starts no UTF-8 escape; write "%" itself as %25`,
    );
  }
}

function checkedText(source: Source, input: unknown): string {
  if (typeof input !== "string") {
    throw invalidIn(
      source,
      `expected a string, a ConnectionUrl or a settings object, got ${input === null ? "null" : typeof input}`,
    );
  }
  if (input.length > MAX_BYTES || Buffer.byteLength(input) > MAX_BYTES) {
    throw invalidIn(source, "it is longer than 64 KB");
  }
  if (/[\p{Cc}\p{Cs}]/u.test(input.trim()) || input.includes("%00")) {
    throw invalidIn(source, "it holds a line break, a control character or broken Unicode");
  }
  return input.trim();
}

function typeOfScheme(source: Source, scheme: string, rest: string): DatabaseType {
  const type = databaseTypeOf(scheme);
  if (type) return type;
  const advice = `start with one of ${SCHEMES.map((name) => `${name}:`).join(" ")}`;
  if (/^[a-z][a-z\d+.-]{0,31}$/i.test(scheme) && rest.startsWith("//")) {
    const place = source.file === undefined ? "" : `${placeOf(source)}: `;
    throw new PoolError(
      "UNSUPPORTED",
      `${place}the URL scheme "${scheme}" is not supported; ${advice}`,
    );
  }
  throw invalidIn(source, `it must ${advice}`);
}

/** What lies between the scheme and the "?". */
interface Location extends Pick<Settings, "user" | "password"> {
  hosts: Host[];
  path: string;
  printed: Omit<Printed, "query">;
}

function parseFile(source: Source, location: string): Location {
  const path = fileNameOf(decode(source, location.replace(/^\/\//, ""), "the path"));
  if (/^\/\/(?!\/|$|:memory:$|[a-z]:[/\\][^@]*$)/i.test(location)) {
    throw invalidIn(
      source,
      "SQLite has no host or user; write sqlite:relative.db or sqlite:///absolute.db",
    );
  }
  const printed = { start: "", hosts: "", path: location };
  return { user: undefined, password: undefined, hosts: [], path, printed };
}

function parseServer(source: Source, type: ServerType, location: string, query: string): Location {
  if (!location.startsWith("//")) throw invalidIn(source, '"//" must follow the scheme');
  const [authority, afterSlash] = cut(location.slice(2), "/");
  const path = afterSlash === undefined ? "" : `/${afterSlash}`;
  // Otherwise user:12/34@host would be read as the host "user" and the port 12.
  if (path.includes("@") || query.includes("@")) {
    throw invalidIn(
      source,
      'an "@" follows a "/" or "?"; in a user name or password write "/" as %2F and "?" as %3F, ' +
        'and after the host write "@" as %40',
    );
  }

  const at = authority.lastIndexOf("@");
  const [user, password] = cut(authority.slice(0, Math.max(at, 0)), ":");
  const hostList = authority.slice(at + 1);
  const login = at < 0 ? "" : `${user}${password === undefined ? "" : `:${HIDDEN}`}@`;
  refuseStrayPassword(source, user);
  const hosts = parseHosts(source, type, hostList);
  return {
    user: decode(source, user, "the user name") || undefined,
    password: password && decode(source, password, "the password"),
    hosts,
    path: decode(source, path, "the path"),
    printed: { start: `//${login}`, hosts: hostList, path },
  };
}

function parseHosts(source: Source, type: ServerType, list: string): Host[] {
  if (type === "oracle" && list === "") return [];
  const entries = list.split(",");
  if (type === "oracle" && entries.length > 1) throw invalidIn(source, ONE_ORACLE_HOST);
  return entries.map((entry) => {
    const colon = entry.indexOf(":", entry.indexOf("]") + 1);
    const name = decode(source, colon < 0 ? entry : entry.slice(0, colon), "the host");
    const digits = colon < 0 ? "" : entry.slice(colon + 1);
    const port = digits === "" ? DEFAULT_PORTS[type] : Number(digits);
    if (!/^\d*$/.test(digits) || port < 1 || port > 65535) {
      throw invalidIn(
        source,
        'a port must be a number from 1 to 65535 (a password ends at an "@", ' +
          "and an IPv6 address goes in brackets)",
      );
    }
    if (isSocketFolder(type, name)) return { host: name, port };
    const host = hostOf(entries.length > 1 ? name : name || "localhost");
    if (!host) throw invalidIn(source, "a host is neither a host name nor an IP address");
    return { host, port };
  });
}

function parseQuery(source: Source, query: string): { parameters: Parameter[]; printed: string } {
  const parameters: Parameter[] = [];
  const printed: string[] = [];
  let afterSecret = false;
  for (const pair of query.split("&")) {
    const [rawName, rawValue] = cut(pair, "=");
    if (pair === "" && !afterSecret) continue;
    const name = decode(source, rawName, "a parameter's name");
    const secretName = isSecretName(name);
    if (!PARAMETER_NAME.test(name) || (rawValue === undefined && (afterSecret || secretName))) {
      throw invalidIn(
        source,
        'parameters are name=value, joined by "&"; in a password write "&" as %26',
      );
    }
    if (!secretName) refuseStrayPassword(source, rawValue ?? "");
    afterSecret = secretName;
    const value = decode(source, rawValue ?? "", "a parameter's value");
    parameters.push(parameter(source, name, value));
    printed.push(isSecret(name, value) ? `${rawName}=${HIDDEN}` : pair);
  }
  return { parameters, printed: printed.join("&") };
}

function refuseStrayPassword(source: Source, text: string): void {
  if (hasStrayPassword(text)) {
    throw invalidIn(source, '"password=" must follow the first "?", or an "&" after it');
  }
}

/** The text before and after the first separator. */
function cut(text: string, separator: string): [string, string | undefined] {
  const index = text.indexOf(separator);
  return index < 0 ? [text, undefined] : [text.slice(0, index), text.slice(index + 1)];
}
