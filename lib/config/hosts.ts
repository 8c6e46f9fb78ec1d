import { isIPv6 } from "node:net";
import { domainToASCII } from "node:url";
import type { DatabaseType } from "./database-type.js";

export type Host = Readonly<{ host: string; port: number }>;
export type ServerType = Exclude<DatabaseType, "sqlite">;

export const DEFAULT_PORTS = { mysql: 3306, postgresql: 5432, oracle: 1521 };
export const ONE_ORACLE_HOST = "Oracle takes one host; list several under a tnsnames alias";

const MAX_HOST_LENGTH = 255;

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

/** Puts an IPv6 address in brackets, and leaves other text as it is. */
export function bracketed(text: string): string {
  return isIPv6(text) ? `[${text}]` : text;
}

/** PostgreSQL takes the folder of its Unix socket in place of a host. */
export function isSocketFolder(type: DatabaseType, host: string): boolean {
  return type === "postgresql" && host.startsWith("/");
}

export function addressOf({ host, port }: Host): string {
  return `${host.includes(":") ? `[${host}]` : host}:${port}`;
}
