import { readFile, stat } from "node:fs/promises";
import type { ConnectionOptions, SecureVersion } from "node:tls";
import { messageOf, PoolError } from "../errors.js";
import { withoutAbsent } from "../support/objects.js";
import { invalidUrl, isPem, mayBeKey } from "./parse-url.js";
import {
  agreed,
  BOOLEAN,
  foldName,
  type Given,
  type Kind,
  oneOf,
  TEXT,
  type UrlParameters,
} from "./url-parameters.js";

/** How to secure a connection. Where these exist TLS is required: nothing falls back to plain. */
export interface TlsSettings {
  /** What to check: the certificate's chain and host name, its chain alone, or nothing. */
  verify: "identity" | "chain" | "none";
  /** The authorities to trust, in place of Node's own. This and the next two are PEM or a path. */
  ca?: string;
  /** The client's certificate. */
  cert?: string;
  /** The client's private key. */
  key?: string;
  passphrase?: string;
  minVersion?: SecureVersion;
  maxVersion?: SecureVersion;
}

/**
 * What one parameter says. `on` leaves the checks to other parameters, or to the default, and
 * `verified` only rules out `none`.
 */
export type Mode = "off" | "on" | "verified" | TlsSettings["verify"];

/** The parameters that take a mode, folded. */
export const MODE_NAMES = ["usessl", "ssl", "sslmode", "tls"];

const MAX_PEM_BYTES = 4 * 1024 * 1024;
const VERSIONS: SecureVersion[] = ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"];

const NAMED_MODE = oneOf<Mode>({
  ...{ disable: "off", disabled: "off" },
  // Elsewhere these three fall back to a plain connection, which anyone on the path can force.
  ...{ allow: "on", prefer: "on", preferred: "on" },
  ...{ require: "on", required: "on" },
  ...{ "verify-ca": "chain", "verify-full": "identity", "verify-identity": "identity" },
  ...{ "no-verify": "none", "skip-verify": "none", trust: "none" },
});

const MODE: Kind<Mode> = {
  expected:
    `true, false, {"rejectUnauthorized":true} or ${NAMED_MODE.expected}; ` +
    "to trust a provider such as Amazon RDS, download its certificates and name the file in ssl-ca",
  parse: (text) => flag("on", "off").parse(text) ?? NAMED_MODE.parse(text),
};

const ACCEPT = oneOf<Mode>({ strict: "identity", accept_invalid_certs: "none" });
const FACTORY = oneOf<Mode>({
  "org.postgresql.ssl.DefaultJavaSSLFactory": "on",
  "org.postgresql.ssl.NonValidatingFactory": "none",
});

const VERSION = oneOf(Object.fromEntries(VERSIONS.map((name) => [name, name])));
const VERSION_LIST: Kind<SecureVersion[]> = {
  expected: `a list of ${VERSIONS.join(", ")}`,
  parse(text) {
    const versions = text.split(",").map((name) => VERSION.parse(name.trim()));
    return versions.every((it) => it !== undefined) ? versions.sort() : undefined;
  },
};

/**
 * Reads every TLS parameter. `implied` is what the database's own parameters demand. With
 * `asLibpq`, a mode that names no check gets libpq's: the chain if there is an authority, else none.
 */
export function tlsSettings(
  parameters: UrlParameters,
  implied: Given<Mode>[] = [],
  asLibpq = false,
): TlsSettings | undefined {
  const { ca, cert, key } = material(parameters);
  const passphrase = agreed(parameters.all(TEXT, "ssl-passphrase", "sslpassword"));
  const versions = versionRange(parameters);
  const modes = [
    ...parameters.all(MODE, ...MODE_NAMES),
    ...parameters.all(ACCEPT, "sslaccept"),
    ...parameters.all(flag("verified", "none"), "ssl.rejectUnauthorized"),
    // Azure writes useSSL=true&requireSSL=false.
    ...parameters.all(flag("on", "off"), "requireSSL").filter(({ value }) => value === "on"),
    ...implied,
  ];
  // Anyone can have a public authority's certificate, so only the host name proves anything.
  const publicCa = ca?.value === "system";
  for (const file of [ca, cert, key]) {
    if (file) modes.push({ name: file.name, value: file === ca && publicCa ? "identity" : "on" });
  }
  // These turn TLS on too, but other clients let them stand beside a mode that turns it off.
  const details = [
    ...parameters.all(
      flag("verified", "none"),
      ...["verifyServerCertificate", "ssl-verify-cert", "ssl-verify-server-cert"],
    ),
    ...parameters.all(flag("none", "verified"), "trustServerCertificate"),
    ...parameters.all(flag("identity", "on"), "ssl-verify-identity"),
    ...parameters.all(FACTORY, "sslfactory"),
  ];

  const enabled = agreed(modes.map(({ name, value }) => ({ name, value: value !== "off" })));
  if (passphrase && !key) throw invalidUrl(`"${passphrase.name}" needs a key to decrypt`);
  if (!(enabled?.value ?? (details.length > 0 || versions))) return undefined;
  const lax = asLibpq && modes.some(({ name }) => foldName(name) === "sslmode");
  return withoutAbsent<TlsSettings>({
    verify: checkOf([...modes, ...details]) ?? (!lax ? "identity" : ca ? "chain" : "none"),
    ca: publicCa ? undefined : ca?.value,
    cert: cert?.value,
    key: key?.value,
    passphrase: passphrase?.value,
    ...versions,
  });
}

function flag(ifTrue: Mode, ifFalse: Mode): Kind<Mode> {
  return {
    expected: BOOLEAN.expected,
    parse(text) {
      const value = BOOLEAN.parse(text);
      return value === undefined ? undefined : value ? ifTrue : ifFalse;
    },
  };
}

/** The check that these statements agree on, if any names one. */
function checkOf(modes: Given<Mode>[]): TlsSettings["verify"] | undefined {
  const checks = modes.filter(({ value }) => value !== "on");
  const verifies = agreed(checks.map(({ name, value }) => ({ name, value: value !== "none" })));
  if (!verifies?.value) return verifies && "none";
  const exact = agreed(checks.filter(({ value }) => value !== "verified"));
  return exact?.value === "chain" ? "chain" : "identity";
}

function material(parameters: UrlParameters): { [K in "ca" | "cert" | "key"]?: Given<string> } {
  const ca = agreed(parameters.all(TEXT, "ssl-ca", "sslrootcert", "serverSslCert"));
  const cert = agreed(parameters.all(TEXT, "ssl-cert"));
  const key = agreed(parameters.all(TEXT, "ssl-key"));
  // Prisma's name for the authority. In libpq it is the client's certificate, which has a key.
  if (cert?.name === "sslcert" && !key && !ca) return { ca: cert };
  const alone = cert && key ? undefined : (cert ?? key);
  if (!alone) return { ca, cert, key };
  const sibling = (word: string): string => `"${alone.name.replace(/(cert|key)$/i, word)}"`;
  const needs = key
    ? sibling("cert")
    : `${sibling("key")}; the server's authority goes in ${sibling("ca")}`;
  throw invalidUrl(`"${alone.name}" needs ${needs}`);
}

function versionRange(
  parameters: UrlParameters,
): Pick<TlsSettings, "minVersion" | "maxVersion"> | undefined {
  const lists = parameters.all(VERSION_LIST, "tls-version", "tlsVersions", "enabledTLSProtocols");
  const bound = (at: number, ...names: string[]): Given<SecureVersion> | undefined =>
    agreed([
      ...parameters.all(VERSION, ...names),
      ...lists.map(({ name, value }) => ({ name, value: value.at(at)! })),
    ]);
  const min = bound(0, "ssl.minVersion", "ssl_min_protocol_version");
  const max = bound(-1, "ssl.maxVersion", "ssl_max_protocol_version");
  if (min && max && min.value > max.value) throw invalidUrl(`"${min.name}" is above "${max.name}"`);
  return (min ?? max) && { minVersion: min?.value, maxVersion: max?.value };
}

/**
 * Options for `tls.connect`. The files are read on each call, so renewed ones are picked up.
 * `verifyIdentity` is for mysql2, which ignores `checkServerIdentity` and by default the host name.
 */
export async function tlsOptions({
  verify,
  ...settings
}: TlsSettings): Promise<ConnectionOptions & { verifyIdentity: boolean }> {
  const verifyIdentity = verify === "identity";
  return withoutAbsent({
    ...settings,
    ca: await readPem("TLS ca", settings.ca),
    cert: await readPem("TLS cert", settings.cert),
    key: await readPem("TLS key", settings.key),
    rejectUnauthorized: verify !== "none",
    checkServerIdentity: verifyIdentity ? undefined : () => undefined,
    verifyIdentity,
  });
}

/** Gives PEM text as it is, and reads it from anything else as a path. */
export async function readPem(what: string, given?: string): Promise<string | undefined> {
  // An environment variable often has \n where the text had a line break.
  if (given === undefined || isPem(given)) return given?.replace(/(\\r)?\\n/g, "\n");
  try {
    const stats = await stat(given);
    if (!stats.isFile() || stats.size > MAX_PEM_BYTES) throw new Error("not a file of up to 4 MB");
    const pem = await readFile(given, "utf8");
    // Node would take an empty file to mean its own authorities.
    if (!isPem(pem)) throw new Error("it is not in PEM format");
    return pem;
  } catch (cause) {
    if (mayBeKey(given)) {
      const message = `the ${what} is neither a PEM file's path nor text with a -----BEGIN line`;
      throw new PoolError("INVALID_CONFIG", message);
    }
    const message = `cannot use the ${what} file "${given}": ${messageOf(cause)}`;
    throw new PoolError("INVALID_CONFIG", message, { cause });
  }
}
