import { createSecureContext, type SecureVersion } from "node:tls";
import { withoutAbsent } from "../../support/objects.js";
import { BOOLEAN, foldName, type Kind, oneOf, TEXT } from "../kinds.js";
import type { Parameter } from "../settings.js";
import { agreed, invalidValue, mention } from "../source.js";
import type { ParameterReader } from "./reader.js";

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
  /** In OpenSSL's form, for every version of TLS. */
  ciphers?: string;
}

/**
 * What one parameter says. `on` leaves the checks to other parameters, or to the default, and
 * `verified` only rules out `none`.
 */
export type Mode = "off" | "on" | "verified" | TlsSettings["verify"];

/** The parameters that take a mode, folded. */
export const MODE_NAMES = ["usessl", "ssl", "sslmode", "tls"];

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

const CIPHERS: Kind<string> = {
  expected: 'a list of ciphers that Node has, by their OpenSSL names, joined by ":"',
  parse(ciphers) {
    try {
      createSecureContext({ ciphers });
      return ciphers || undefined;
    } catch {
      return undefined;
    }
  },
};

/**
 * Reads every TLS parameter. `implied` is what the database's own parameters demand. With
 * `asLibpq`, a mode that names no check gets libpq's: the chain if there is an authority, else none.
 */
export function tlsSettings(
  parameters: ParameterReader,
  implied: Parameter<Mode>[] = [],
  asLibpq = false,
): TlsSettings | undefined {
  const { ca, cert, key } = material(parameters);
  const passphrase = parameters.one(TEXT, "ssl-passphrase");
  const versions = versionRange(parameters);
  const ciphers = ["ssl-cipher", "tls-ciphersuites"]
    .flatMap((name) => parameters.get(CIPHERS, name) ?? [])
    .join(":");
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
    if (file) modes.push({ ...file, value: file === ca && publicCa ? "identity" : "on" });
  }
  // These turn TLS on too, but other clients let them stand beside a mode that turns it off.
  const details = [
    ...parameters.all(flag("verified", "none"), "ssl-verify-cert"),
    ...parameters.all(flag("none", "verified"), "trustServerCertificate"),
    ...parameters.all(flag("identity", "on"), "ssl-verify-identity"),
    ...parameters.all(FACTORY, "sslfactory"),
  ];

  const mode = agreed(modes, ({ value }) => value === "off");
  if (passphrase && !key) throw invalidValue(passphrase, "needs a key to decrypt");
  const enabled = mode ? mode.value !== "off" : details.length > 0 || versions || ciphers;
  if (!enabled) return undefined;
  const lax = asLibpq && modes.some(({ name }) => foldName(name) === "sslmode");
  return withoutAbsent<TlsSettings>({
    verify: checkOf([...modes, ...details]) ?? (!lax ? "identity" : ca ? "chain" : "none"),
    ca: publicCa ? undefined : ca?.value,
    cert: cert?.value,
    key: key?.value,
    passphrase: passphrase?.value,
    ciphers: ciphers || undefined,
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
function checkOf(modes: Parameter<Mode>[]): TlsSettings["verify"] | undefined {
  const checks = modes.filter(({ value }) => value !== "on");
  const first = agreed(checks, ({ value }) => value === "none");
  if (!first) return undefined;
  if (first.value === "none") return "none";
  const exact = agreed(checks.filter(({ value }) => value !== "verified"));
  return exact?.value === "chain" ? "chain" : "identity";
}

function material(parameters: ParameterReader): { [K in "ca" | "cert" | "key"]?: Parameter } {
  const ca = parameters.one(TEXT, "ssl-ca");
  const cert = parameters.one(TEXT, "ssl-cert");
  const key = parameters.one(TEXT, "ssl-key");
  // Prisma's name for the authority. In libpq it is the client's certificate, which has a key.
  if (cert?.name === "sslcert" && !key && !ca) return { ca: cert };
  const alone = cert && key ? undefined : (cert ?? key);
  if (!alone) return { ca, cert, key };
  const sibling = (word: string): string => `"${alone.name.replace(/(cert|key)$/i, word)}"`;
  const needs = key
    ? sibling("cert")
    : `${sibling("key")}; the server's authority goes in ${sibling("ca")}`;
  throw invalidValue(alone, `needs ${needs}`);
}

function versionRange(
  parameters: ParameterReader,
): Pick<TlsSettings, "minVersion" | "maxVersion"> | undefined {
  const lists = parameters.all(VERSION_LIST, "tls-version");
  const bound = (at: number, name: string): Parameter<SecureVersion> | undefined =>
    agreed([
      ...parameters.all(VERSION, name),
      ...lists.map((list) => ({ ...list, value: list.value.at(at)! })),
    ]);
  const min = bound(0, "ssl.minVersion");
  const max = bound(-1, "ssl.maxVersion");
  if (min && max && min.value > max.value) {
    throw invalidValue(min, `is above ${mention(max, min)}`);
  }
  return (min ?? max) && { minVersion: min?.value, maxVersion: max?.value };
}
