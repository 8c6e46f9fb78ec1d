import type { QueryError } from "mysql2";
import type { ConnectionUrl } from "../../config/connection-url.js";
import { messageOf, SqlError } from "../../errors.js";
import { maskLiterals } from "../../sql/text/mask.js";
import type { Statement } from "../../sql/text/statement.js";
import { adviseOnTransport, isCertificateError } from "../driver-support.js";
import { constraintOf, ERROR_DURING_COMMIT, kindOf } from "./error-kinds.js";

export const TOO_MANY_STATEMENTS = 1461;
/** A Galera node answers so while it is no part of a working cluster. */
export const NOT_READY = 1047;
export const SYNTAX_ERROR = 1064;
const PACKET_TOO_LARGE = 1153;
const OUT_OF_RANGE = 1690;
const REPLICATION_HOOK_FAILED = 3100;

/** Refused logins, missing login plugins, unknown databases, locked or expired accounts, and roles not granted. */
const PERMANENT = new Set([
  1044, 1045, 1049, 1130, 1251, 1524, 1698, 1820, 1862, 1959, 3118, 3159, 3523, 3530, 3955, 4151,
]);

/** After these, the server hangs up: shutdown, too large, killed. */
const FINAL = new Set([1053, PACKET_TOO_LARGE, 1927]);
/** MySQL hangs up after this one too. On MariaDB, the number is for a missing trigger. */
const IDLE_TOO_LONG = 4031;
/** mysql2 will not fetch the key for a login without TLS. The code of that error varies. */
const NEEDS_PUBLIC_KEY = /allowPublicKeyRetrieval/;

const NEEDS_CLEARTEXT = "MYSQL_CLEAR_PASSWORD_NOT_ENABLED";

/** Statements that hold others, with a `;` after each. */
const COMPOUND =
  /^\s*(CREATE|ALTER)\b[^;(]*\b(PROCEDURE|FUNCTION|TRIGGER|EVENT|PACKAGE)\b|\bNOT\s+ATOMIC\b/;

/** A long one is cut, and has no closing quote. */
const QUOTED_EXPRESSION = /(?<= in ')[^]*?(?='?$)/;

const NO_UNIQUE_PARENT = 6125;
const UNIQUE_PARENT =
  "From MySQL 8.4, a foreign key must refer to all the columns of a primary or unique key. " +
  "Add such a key, or turn restrict_fk_on_non_standard_key off.";

/** Errors of MySQL 8.4 and 9 that mysql2 has no name for. */
const NAMES: Record<number, string> = {
  6038: "ER_SPECIFIC_ACCESS_DENIED",
  6123: "ER_PARTITION_PREFIX_KEY_NOT_SUPPORTED",
  [NO_UNIQUE_PARENT]: "ER_FK_NO_UNIQUE_INDEX_PARENT",
  6134: "ER_NON_SCALAR_USED_AS_KEY",
  6135: "ER_INCOMPATIBLE_TYPE_AGG",
  6136: "ER_DATA_INCOMPATIBLE_WITH_VECTOR",
  6137: "ER_EXCEEDS_VECTOR_MAX_DIMENSIONS",
  6138: "ER_TO_VECTOR_CONVERSION",
};

export const ONE_STATEMENT =
  "A call runs one statement. Send each in a call of its own, inside use() or transaction() if " +
  "they need the same session. For a file of them, use executeScript().";

const CURES: [errnos: number[], advice: string][] = [
  [[1040], "The server has reached max_connections. Lower the pools' max, or raise that limit."],
  [
    [1203, 1226],
    "The account has reached a limit such as max_user_connections. Lower the pools' max, or raise that limit.",
  ],
  [[1044], "Check the database's name, and grant the user a right on it."],
  [
    [1045, 1698],
    "Check the user and the password. If the account requires TLS, add sslmode=require to the URL.",
  ],
  [[1049], "Check the database's name in the URL, or create the database."],
  [
    [1129],
    "The server blocks this host after failed connects. On MySQL, run TRUNCATE TABLE " +
      "performance_schema.host_cache there. On MariaDB, run FLUSH HOSTS.",
  ],
  [[1130], "Create an account for this client's host on the server."],
  [
    [1524],
    "The server lacks this account's login plugin. MySQL 8.4 turns mysql_native_password off, and 9 " +
      "has none: there, run ALTER USER … IDENTIFIED WITH caching_sha2_password BY …",
  ],
  [[1820, 1862], "The password has expired. Set a new one with ALTER USER."],
  [[3032], "Only admins may log in until SET GLOBAL offline_mode = OFF is run on the server."],
  [[3118, 4151], "Unlock the account with ALTER USER … ACCOUNT UNLOCK."],
  [
    [3159],
    "The server demands TLS. Add sslmode=require to the URL, and ssl-ca for a private authority.",
  ],
];

/** mysql2 gives every failure of TLS one code, so only the message tells which it is. */
const UNKNOWN_AUTHORITY = /self.signed certificate|unable to (verify|get local issuer)/;
const OTHER_NAME = /does not match certificate's altnames/;
/** The parameters that decide whether TLS is used, and what it checks. */
const TLS_CHOICE =
  /^((use|require)?[-_]?ssl|tls|(verify|trust).*|serverSslCert|ssl[-_.]?(mode|accept|ca|rootcert|factory|verify.*|reject.*))=/i;

/** What would cure an error of a login. With the `url`, that is spelt out as the URL to use. */
export function advise(error: unknown, url?: ConnectionUrl): string | undefined {
  const { errno = 0, code, message = "" } = (error ?? {}) as Partial<QueryError>;
  if (code === "HANDSHAKE_NO_SSL_SUPPORT") {
    return "The server has no TLS. Turn it on there, or take the TLS settings out of the URL.";
  }
  if (code === NEEDS_CLEARTEXT) {
    return (
      "This account's login sends the password as it is. Allow that with enable-cleartext-plugin=true, " +
      "which counts only over TLS (sslmode=verify-full) or a Unix socket."
    );
  }
  // MySQL makes its own authority when it is installed, and a certificate that names no host.
  const verified = (): string =>
    "copy ca.pem from the server's data folder, and use " +
    amended(url, TLS_CHOICE, "sslmode=verify-ca&ssl-ca=ca.pem");
  if (NEEDS_PUBLIC_KEY.test(message)) {
    const fetching = amended(url, /^(allow|get).*key.*=/i, "allowPublicKeyRetrieval=true");
    return (
      "This account's login needs TLS or the server's RSA key. On your own machine, or a network " +
      `that you trust, use ${fetching} to fetch the key. Elsewhere, ${verified()}`
    );
  }
  if (UNKNOWN_AUTHORITY.test(message)) {
    return (
      "Name the authority that signed the server's certificate in ssl-ca. If MySQL made the " +
      `certificate itself, ${verified()} or, on a network that you trust, ` +
      amended(url, TLS_CHOICE, "sslmode=no-verify")
    );
  }
  if (OTHER_NAME.test(message)) {
    return `Connect by a name that is in the server's certificate. If MySQL made it itself, ${verified()}`;
  }
  return CURES.find(([errnos]) => errnos.includes(errno))?.[1] ?? adviseOnTransport(error);
}

/** The printable URL with `added` in place of the parameters that match `dropped`. */
function amended(url: ConnectionUrl | undefined, dropped: RegExp, added: string): string {
  if (!url) return added;
  const kept = url.queryString.split("&").filter((pair) => pair && !dropped.test(pair));
  return `${String(url).split("?", 1)[0]}?${[...kept, added].join("&")}`;
}

export function isPermanent(error: unknown): boolean {
  const { errno = 0, code, message = "" } = (error ?? {}) as Partial<QueryError>;
  return (
    PERMANENT.has(errno) ||
    code === "HANDSHAKE_NO_SSL_SUPPORT" ||
    code === NEEDS_CLEARTEXT ||
    NEEDS_PUBLIC_KEY.test(message) ||
    isCertificateError(error)
  );
}

export function endsConnection(error: QueryError): boolean {
  const { fatal, errno = 0, message } = error;
  if (fatal || FINAL.has(errno) || leavesCommitInDoubt(error)) return true;
  return errno === IDLE_TOO_LONG && /inactivity/.test(message);
}

/** A node of Galera or of a group that is cut off rolls back a commit which the others may make. */
function leavesCommitInDoubt(error: QueryError): boolean {
  if (error.errno === REPLICATION_HOOK_FAILED) return error.message.includes("before_commit");
  return error.errno === ERROR_DURING_COMMIT && kindOf(error) === undefined;
}

/** The server's own error for this, which it follows by hanging up. */
export function tooLarge(bytes: number, limit: number): SqlError {
  const message =
    `the statement was not sent: it takes ${bytes} bytes, and must stay below the server's ` +
    `max_allowed_packet of ${limit}. Send less at once, or raise that setting.`;
  const details = { code: "ER_NET_PACKET_TOO_LARGE", errno: PACKET_TOO_LARGE, sqlState: "08S01" };
  return new SqlError(message, details);
}

export function toSqlError(
  cause: QueryError,
  statement: Statement | undefined,
  qualifiesKeys: boolean,
): SqlError {
  const { code, errno = 0, sqlState } = cause;
  // The text may hold a password, as in CREATE USER, and errors get printed.
  delete (cause as { sql?: string }).sql;
  if (errno === OUT_OF_RANGE && statement?.parameterCount) maskExpression(cause, statement);
  const isScript =
    errno === SYNTAX_ERROR && statement?.holdsSeveral && !COMPOUND.test(statement.code);
  const advice = isScript
    ? `. ${ONE_STATEMENT}`
    : errno === NO_UNIQUE_PARENT
      ? `. ${UNIQUE_PARENT}`
      : "";
  const kind = kindOf(cause);
  return new SqlError(messageOf(cause) + advice, {
    code: code ?? NAMES[errno] ?? (errno > 0 ? `ER_${errno}` : "DRIVER_ERROR"),
    errno: errno > 0 ? errno : undefined,
    sqlState: sqlState || undefined,
    kind,
    constraint: constraintOf(kind, cause.message, qualifiesKeys),
    cause,
  });
}

/** The message quotes an expression, with any values that were written into it. */
function maskExpression(error: QueryError, { rules }: Statement): void {
  const { message, stack } = error;
  const masked = message.replace(QUOTED_EXPRESSION, (sql) => maskLiterals(sql, rules.syntax));
  error.stack = stack?.replace(message, () => masked);
  Object.assign(error, { message: masked, sqlMessage: masked });
}
