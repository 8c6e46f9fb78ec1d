import mysql2, { type PoolOptions } from "mysql2";
import { fold } from "../../config/kinds.js";
import { anObject, check, invalid } from "../../support/checks.js";
import { warn } from "../../support/warn.js";
import { ownRules } from "../stand-in/options.js";

/** The settings of one connection, as mysql2 keeps them. */
export type ConnectionConfig = PoolOptions & {
  host: string;
  port: number;
  connectTimeout: number;
  clientFlags: number;
};

export const { ConnectionConfig } = mysql2 as unknown as {
  ConnectionConfig: {
    new (options: PoolOptions): ConnectionConfig;
    parseUrl(uri: string): Record<string, unknown>;
  };
};

/** mysql2 does not export its list, but most options keep their names in its settings. */
const KNOWN = [
  ...Object.keys(new ConnectionConfig({})),
  ...["uri", "charset", "flags", "password1", "Promise", "resetOnRelease"],
  ...["connectionLimit", "maxIdle", "idleTimeout", "queueLimit", "waitForConnections"],
];

/** Other clients' words for a TLS mode, folded. */
const TLS_OPTIONAL = /^(disabled?|allow|prefer(red)?|false|no|off|0|null|undefined|)$/;
const TLS_REQUIRED = /^(required?|strict|true|yes|on|1|verify(ca|identity|full))$/;

/** A checked copy of mysql2's options, with the URI's parts among them. */
export function readOptions(given: string | PoolOptions): PoolOptions {
  const { uri, ...rest } =
    typeof given === "string" ? { uri: given } : check("options", given, anObject);
  const options: Record<string, unknown> = rest;
  for (const [name, value] of Object.entries(uri ? parseUri(uri) : {})) options[name] ||= value;
  const unknown = Object.keys(options).filter((name) => !KNOWN.includes(name));
  const aboutTls = unknown.filter((name) => /ssl|tls/i.test(name));
  const hasSsl = !!options.ssl;
  for (const name of unknown) {
    if (aboutTls.includes(name)) readTls(options, name, hasSsl);
    else passOver(name);
    delete options[name];
  }
  return options;
}

/** mysql2 would pass over `ssl-mode=REQUIRED` and its like, and connect in plain text. */
function readTls(options: Record<string, unknown>, name: string, hasSsl: boolean): void {
  const mode = fold(String(options[name]));
  if (TLS_OPTIONAL.test(mode)) return;
  if (TLS_REQUIRED.test(mode)) {
    const { ssl } = new ConnectionConfig({ ssl: options.ssl || {} });
    options.ssl = /identity|full/.test(mode) ? { ...(ssl as object), verifyIdentity: true } : ssl;
  } else if (hasSsl) passOver(name);
  else {
    const advice = "Keep TLS with its ssl option, such as ssl: { ca: readFileSync(file) }";
    throw invalid(`mysql2 has no option "${name}". ${advice}.`);
  }
}

/** Like mysql2, only warns of another library's option. One that was meant to work is refused. */
function passOver(name: string): void {
  const unknown = `unknown mysql2 option "${name}"`;
  const meant = KNOWN.find((known) => lacksOneLetter(name, known) || lacksOneLetter(known, name));
  if (meant) throw invalid(`${unknown}. Did you mean "${meant}"?`);
  if (!Object.hasOwn(ownRules, name)) return warn(`${unknown} has no effect`);
  const misplaced = `${unknown}. Give it in createPool's second argument.`;
  // Other pools have short names such as `min` too.
  if (/[A-Z]/.test(name)) throw invalid(misplaced);
  warn(misplaced);
}

/** Short names are too much alike for this to tell anything. */
function lacksOneLetter(name: string, whole: string): boolean {
  const without = (at: number): string => whole.slice(0, at) + whole.slice(at + 1);
  return whole.length >= 8 && [...whole].some((_, at) => without(at) === name);
}

function parseUri(uri: string): Record<string, unknown> {
  const options = tryToParse(uri);
  const hosts = options?.host ?? /(?:^[^@]*\/\/|@)([^@/?]*)[^@]*$/.exec(uri)?.[1];
  if (typeof hosts === "string" && hosts.includes(",")) {
    const advice = `Give one, or use createPool of "grabpool", which takes a list`;
    throw invalid(`the URI has several hosts, and mysql2 connects to one. ${advice}.`);
  }
  if (options) return options;
  throw invalid("the URI is malformed. Percent-encode its user name and password.");
}

function tryToParse(uri: string): Record<string, unknown> | undefined {
  try {
    const options = ConnectionConfig.parseUrl(uri);
    // A part of a password that is not encoded can pass for a name.
    if (!Object.keys(options).some((name) => name.includes("@"))) return options;
  } catch {
    // The parser's error holds the whole text.
  }
}
