import type { PoolError } from "../../errors.js";
import { isRecord } from "../../support/objects.js";
import { type DatabaseType, databaseTypeOf, SCHEMES } from "../database-type.js";
import { bracketed, hostOf, isSocketFolder } from "../hosts.js";
import { type Parameter, PARAMETER_NAME, type Settings } from "../settings.js";
import { AN_OBJECT, type Given, given, invalidIn } from "../source.js";
import { type Address, checkField, settingsFrom } from "./fields.js";
import { parameterOf, refuseUnknownKeys } from "./keys.js";
import { sslParameters } from "./ssl-object.js";

const SERVER_KEYS = ["host", "port", "user", "password", "ssl"];
const KEYS = ["type", "host", "port", "user", "password", "database", "ssl", "parameters"];
const ELSEWHERE = `. A URL's parameters go in "parameters", and pool options in the next argument`;

/** Reads a `ConnectionSettings`. */
export function readObject(object: Record<string, unknown>): Settings {
  const { host = [], port, user, password, database, ssl, parameters = {} } = object;
  const protocol = typeof object.type === "string" ? object.type.toLowerCase() : "";
  const type = databaseTypeOf(protocol);
  if (!type) throw invalid(`"type" must be one of ${SCHEMES.join(", ")}`);
  refuseUnknownKeys(AN_OBJECT, object, KEYS, { advice: ELSEWHERE });
  const misplaced = type === "sqlite" && SERVER_KEYS.find((key) => object[key] !== undefined);
  if (misplaced) throw invalid(`SQLite takes no "${misplaced}"`);

  return settingsFrom({
    type,
    protocol: { source: AN_OBJECT, label: "the type", value: protocol },
    hosts: given(AN_OBJECT, "host", addressesOf(type, [host].flat(), portOf('"port"', port))),
    user: textOf("user", user),
    password: textOf("password", password),
    database: textOf("database", database) ?? given(AN_OBJECT, "database", ""),
    parameters: [
      ...(isRecord(ssl) ? sslParameters(AN_OBJECT, ssl) : parameterOf(AN_OBJECT, "ssl", ssl)),
      ...parametersOf(parameters),
    ],
  });
}

function addressesOf(type: DatabaseType, hosts: unknown[], port: number | undefined): Address[] {
  if (hosts.length > 0) return hosts.map((entry) => addressOf(type, entry, port));
  const isAlias = type === "oracle" && port === undefined;
  return isAlias ? [] : [{ host: "", port }];
}

function addressOf(type: DatabaseType, entry: unknown, port: number | undefined): Address {
  const text = typeof entry === "string" ? entry : "";
  if (isSocketFolder(type, text)) {
    checkField(given(AN_OBJECT, "host", text));
    return { host: text, port };
  }
  const [, name = "", ownPort] = /^(.*?)(?::(\d+))?$/s.exec(bracketed(text))!;
  const host = hostOf(name);
  if (host) return { host, port: portOf('a port in "host"', ownPort) ?? port };
  throw invalid(
    '"host" must be a host name, an IP address or a list of them; ' +
      'a socket goes in the parameter "unix-socket"',
  );
}

function portOf(what: string, port: unknown): number | undefined {
  if (port === undefined) return undefined;
  const value = typeof port === "string" && /^\d+$/.test(port) ? Number(port) : port;
  if (typeof value === "number" && Number.isInteger(value) && value > 0 && value < 65536) {
    return value;
  }
  throw invalid(`${what} must be a whole number from 1 to 65535`);
}

function textOf(key: string, value: unknown): Given | undefined {
  if (value === undefined) return undefined;
  if (typeof value === "string") return given(AN_OBJECT, key, value);
  const advice = key === "password" ? '; a function goes in the pool option "password"' : "";
  throw invalid(`"${key}" must be a string${advice}`);
}

function parametersOf(parameters: unknown): Parameter[] {
  if (!isRecord(parameters)) throw invalid('"parameters" must be an object');
  return Object.entries(parameters).flatMap(([name, value]) => {
    if (value === undefined || PARAMETER_NAME.test(name)) {
      return parameterOf(AN_OBJECT, name, value);
    }
    throw invalid('a key in "parameters" is not a name');
  });
}

function invalid(problem: string): PoolError {
  return invalidIn(AN_OBJECT, problem);
}
