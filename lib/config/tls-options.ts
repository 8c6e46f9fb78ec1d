import { readFile, stat } from "node:fs/promises";
import type { ConnectionOptions } from "node:tls";
import { messageOf, PoolError } from "../errors.js";
import { withoutAbsent } from "../support/objects.js";
import type { TlsSettings } from "./parameters/tls.js";
import { isPem, mayBeKey } from "./secrets.js";

const MAX_PEM_BYTES = 4 * 1024 * 1024;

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
