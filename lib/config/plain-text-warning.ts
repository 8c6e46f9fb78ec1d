import { warn } from "../support/warn.js";
import type { ConnectionUrl } from "./connection-url.js";
import { foldName } from "./kinds.js";
import type { PostgresSettings } from "./parameters/postgres.js";
import { MODE_NAMES } from "./parameters/tls.js";

/** The values with which each of libpq's variables asks for TLS. */
const ASKS_FOR_TLS = {
  PGSSLMODE: /^(?!disable$|allow$)./,
  PGREQUIRESSL: /^1/,
  PGCHANNELBINDING: /^require$/,
  PGSSLNEGOTIATION: /^direct$/,
  PGSSLROOTCERT: /./,
  PGSSLCERT: /./,
};

/** Other clients obey these variables, so whoever set one believes the connection encrypted. */
export function warnOfPlainText(
  url: ConnectionUrl,
  { tls, unixSocket }: PostgresSettings,
  variables: Record<string, string | undefined>,
  where: string,
): void {
  const decided = url.parameterNames.some((name) => MODE_NAMES.includes(foldName(name)));
  if (tls || unixSocket || decided || variables.PGSSLMODE === "disable") return;
  const asking = Object.entries(ASKS_FOR_TLS).find(([name, it]) => it.test(variables[name] ?? ""));
  if (!asking) return;
  warn(
    `${asking[0]} in ${where} asks for TLS, but the pool does not obey it, so ${String(url)} ` +
      "connects in plain text. Add sslmode=verify-full to the URL, or ssl: true to the settings. " +
      "If plain text is meant, say so with sslmode=disable or ssl: false.",
  );
}
