import type { EventEmitter } from "node:events";
import type { Socket } from "node:net";
import { ConnectionUrl } from "../config/connection-url.js";
import type { ConnectionSettings } from "../config/settings-object.js";
import { isError, PoolError } from "../errors.js";
import type { ConnectRequest, Dialect } from "../sql/driver.js";
import { invalid } from "../support/checks.js";
import { after } from "../support/timers.js";

/** How long a logout may take. A dropped route never answers. */
const LOGOUT_MS = 250;

/** Lets the system notice a peer that vanished in mid-query, long before its default two hours. */
export const TCP_KEEPALIVE_MS = 10_000;

export function toUrl(given: string | ConnectionUrl | ConnectionSettings): ConnectionUrl {
  return given instanceof ConnectionUrl ? given : new ConnectionUrl(given);
}

/** Waits for the import of an optional package, and says what to install if it is not there. */
export async function loadDriver<T>(loading: Promise<T>, packages: string): Promise<T> {
  try {
    return await loading;
  } catch (cause) {
    if (!/MODULE_NOT_FOUND$/.test((cause as NodeJS.ErrnoException).code ?? "")) throw cause;
    const message = `the driver is not installed. Run: npm install ${packages}`;
    throw new PoolError("DRIVER_MISSING", message, { cause });
  }
}

/** Refuses driver options that would break what the pool promises. */
export function refuseDriverOptions(given: object | undefined, reserved: readonly string[]): void {
  const name = reserved.find((candidate) => Object.hasOwn(given ?? {}, candidate));
  if (name) throw invalid(`driverOptions.${name} is the pool's to set, from its URL and options`);
}

/** The roles that a connection takes on, on a database where a proxy is a role. */
export function rolesOf({ proxy, roles = [] }: ConnectRequest): string[] {
  return [...new Set(proxy === undefined ? roles : [proxy, ...roles])];
}

/** A dialect that reads statements in another way. */
export function withText(dialect: Dialect, changes: Partial<Dialect["text"]>): Dialect {
  return { ...dialect, text: { ...dialect.text, ...changes } };
}

export function quoteName(name: string, quote: string): string {
  if (name.includes("\0")) throw invalid("a user or role name cannot hold a NUL character");
  return quote + name.replaceAll(quote, quote + quote) + quote;
}

/** Resolves when the server has hung up after a logout, or has had its moment to. */
export function untilClosed(socket: Socket): Promise<void> {
  return new Promise((resolve) => {
    if (socket.closed) return resolve();
    const timer = after(LOGOUT_MS, () => socket.destroy());
    socket.once("close", () => {
      clearTimeout(timer);
      resolve();
    });
  });
}

/** A certificate that does not verify will not verify on a retry either. */
export function isCertificateError(error: unknown): boolean {
  const { code = "", message = "" } = isError(error) ? (error as NodeJS.ErrnoException) : {};
  return /CERT|UNABLE_TO_VERIFY/.test(code) || (/SSL/.test(code) && /certificate/i.test(message));
}

/** The cure for a connect that failed before it reached the database's own protocol. */
export function adviseOnTransport(error: unknown): string | undefined {
  const { code = "", message = "" } = isError(error) ? (error as NodeJS.ErrnoException) : {};
  if (/bad decrypt|(DECODER|PEM) routines|key values mismatch/.test(message)) {
    return "Check that the client's certificate and key are whole and belong together, and the key's passphrase.";
  }
  if (code === "ERR_TLS_CERT_ALTNAME_INVALID") {
    return "Connect by a name that is in the server's certificate.";
  }
  if (code === "CERT_HAS_EXPIRED") return "Renew the server's certificate.";
  if (/SELF_SIGNED|UNABLE_TO_(VERIFY|GET_ISSUER)/.test(code)) {
    return "Add ssl-ca to the URL, with the path of the authority that signed the server's certificate.";
  }
  if (code === "ENOTFOUND" || code === "EAI_AGAIN") return "Check the host's name.";
  if (code === "ECONNREFUSED") return "Check the host and the port, and that the server is up.";
  return undefined;
}

/** Notes the listeners that `emitter` has now, and returns what makes them its only ones again. */
export function saveListeners(emitter: EventEmitter): () => void {
  const saved = emitter.eventNames().map((name) => [name, emitter.rawListeners(name)] as const);
  return () => {
    emitter.removeAllListeners();
    for (const [name, listeners] of saved) {
      for (const listener of listeners) emitter.on(name, listener as () => void);
    }
  };
}
