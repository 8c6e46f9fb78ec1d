import { isPem } from "../secrets.js";
import { type Parameter, parameter } from "../settings.js";
import { type Given, given, invalidValue, type Source } from "../source.js";
import { parameterOf, refuseUnknownKeys } from "./keys.js";

const PEM_KEYS = ["ca", "cert", "key"];
const SSL_KEYS = [
  ...PEM_KEYS,
  ...["passphrase", "mode", "rejectUnauthorized", "minVersion", "maxVersion"],
];

/** An `ssl` object as the parameters `ssl`, `ssl.ca` and so on. */
export function sslParameters(source: Source, ssl: Record<string, unknown>): Parameter[] {
  refuseUnknownKeys(source, ssl, SSL_KEYS, { prefix: "ssl." });
  const parameters = SSL_KEYS.flatMap((key) => {
    const name = `ssl.${key}`;
    const value = PEM_KEYS.includes(key) ? pemOf(given(source, name, ssl[key])) : ssl[key];
    return parameterOf(source, name, value);
  });
  return ssl.mode === undefined ? [parameter(source, "ssl", "true"), ...parameters] : parameters;
}

function pemOf(pem: Given<unknown>): string | undefined {
  const { value } = pem;
  if (value === undefined || typeof value === "string") return value;
  const texts: unknown[] = [value]
    .flat()
    .map((it) => (ArrayBuffer.isView(it) ? Buffer.from(it as Uint8Array).toString() : it));
  if (texts.length > 0 && texts.every((it): it is string => typeof it === "string" && isPem(it))) {
    return texts.join("\n");
  }
  throw invalidValue(pem, "must be in PEM format, as text or a Buffer, or be one file's path");
}
