import type { DatabaseError } from "pg";
import { messageOf, SqlError, type SqlErrorKind } from "../../errors.js";
import { adviseOnTransport, isCertificateError } from "../driver-support.js";
import { NO_PASSWORD } from "./client.js";

/** Refused logins, unknown databases, roles that are unknown or not granted, and bad options. */
const PERMANENT = /^(28...|3D000|42...|22023|55P02)$/;

/** PgBouncer gives this one code to every refusal, "no more connections allowed" included. */
const POOLER_REFUSAL = "08P01";
const POOLER_PERMANENT = /authentication failed|no such (database|user)|unsupported startup/;

/** A statement whose types, fixed when it was prepared, may no longer fit, or one that is gone. */
const STALE = /^(0A000|26000|42...|22...)$/;

const NO_TLS = "The server does not support SSL connections";

/** The first that matches a failed login's code and message. Poolers have no codes of their own. */
const ADVICE: [RegExp, string][] = [
  [
    /^28000 .*client certificate/,
    "Add ssl-cert and ssl-key to the URL, with the paths of a client certificate and its key.",
  ],
  [
    /^28000 .*(no encryption|SSL off)|(SSL|TLS)( connection)?( is)? required|connection is insecure/i,
    "The server takes no such login without TLS. Add sslmode=verify-full to the URL, or allow the login in pg_hba.conf.",
  ],
  [
    /^\w*(SELF_SIGNED|UNABLE_TO_(VERIFY|GET_ISSUER))/,
    "Get the authority that signed the server's certificate from your provider, and give it as ssl-ca in the URL or ssl.ca in the settings. On a network that you trust, sslmode=no-verify skips the check.",
  ],
  [/^28000 .*pg_hba/, "Allow this user, database and client address in pg_hba.conf."],
  [/^28000 .*not permitted to log in/, "Log in as another user, or run ALTER ROLE … LOGIN."],
  [
    /^53300 |no more connections|max client connections/i,
    "Lower max, so that all pools together stay within the limit of the server, database and user, or raise that limit.",
  ],
  [/^3D000 |no such database/, "Check the database's name in the URL, or create the database."],
  [/^NO_PASSWORD /, "Put the password in the URL or in the password option."],
  [
    /^28... |authentication failed|no such user/,
    "Check the user and the password. In a URL, percent-encode characters such as @, # and %.",
  ],
  [/^57P03 /, "Wait until the server takes connections: it is starting, stopping or recovering."],
  [/^42501 /, "Grant the user CONNECT on the database, and any role that it asks for."],
  [/^(42704|22023|55P02) /, "Check the role, and the settings in the URL's options."],
  [
    /unsupported startup/,
    "The pooler refuses this setting at login: options, schema and the timeouts are all sent as options. Remove it, and set it with ALTER ROLE … SET.",
  ],
];

/** What would cure a failed login. */
export function advise(error: unknown): string | undefined {
  const { code = "", message = "" } = (error ?? {}) as Partial<DatabaseError>;
  if (message === NO_TLS) {
    return "Turn ssl on in the server or, on a network that you trust, connect with sslmode=disable and no other TLS setting.";
  }
  const text = `${code} ${message}`;
  return ADVICE.find(([pattern]) => pattern.test(text))?.[1] ?? adviseOnTransport(error);
}

export function isPermanent(error: unknown): boolean {
  const { code = "", message = "" } = (error ?? {}) as Partial<DatabaseError>;
  return (
    PERMANENT.test(code) ||
    code === NO_PASSWORD ||
    (code === POOLER_REFUSAL && POOLER_PERMANENT.test(message)) ||
    message === NO_TLS ||
    isCertificateError(error)
  );
}

/** Severities come in the server's language. In another, the hang-up that follows tells. */
export function endsConnection(error: Error): boolean {
  const { severity } = error as Partial<DatabaseError>;
  return severity === undefined || severity === "FATAL" || severity === "PANIC";
}

/** Whether a cached statement that failed like this, before it ran, may work if prepared anew. */
export function mayBeStale({ sqlState = "" }: SqlError): boolean {
  return STALE.test(sqlState);
}

const KINDS = new Map<string, SqlErrorKind>([
  ["23505", "unique"],
  ["23503", "foreignKey"],
  // What ON DELETE RESTRICT gives, since PostgreSQL 18.
  ["23001", "foreignKey"],
  ["23502", "notNull"],
  ["23514", "check"],
  ["40P01", "deadlock"],
  ["40001", "serialization"],
  ["55P03", "lockTimeout"],
  ["25006", "readOnly"],
]);

/** For an error from anywhere. Only a server's has a severity. */
export function kindOfDriverError({
  code = "",
  severity,
}: Partial<DatabaseError>): SqlErrorKind | undefined {
  return typeof severity === "string" ? KINDS.get(code) : undefined;
}

export function toSqlError(cause: unknown): SqlError {
  if (cause instanceof SqlError) return cause;
  const {
    code = "DRIVER_ERROR",
    severity,
    routine,
    constraint,
  } = (cause ?? {}) as Partial<DatabaseError>;
  // Unlike the message, the routine's name is the same in every language.
  const several = code === "42601" && routine === "exec_parse_message";
  const advice = several
    ? ". Send each statement in a call of its own, inside transaction() if they belong together. For a file of them, use executeScript()."
    : "";
  return new SqlError(messageOf(cause) + advice, {
    code,
    sqlState: severity && code,
    kind: KINDS.get(code),
    constraint,
    cause,
  });
}
