import { withoutAbsent } from "../../support/objects.js";
import { isSocketFolder } from "../hosts.js";
import { BOOLEAN, INT32_MAX, integer, type Kind, matching, oneOf, TEXT } from "../kinds.js";
import type { Parameter } from "../settings.js";
import { agreed, type Given, invalidValue, mention } from "../source.js";
import type { ParameterReader } from "./reader.js";
import { type ServerSettings, serverSettings } from "./server.js";
import { type Mode, tlsSettings } from "./tls.js";

export interface PostgresSettings extends ServerSettings {
  applicationName?: string;
  /** Start-up options, such as `-c search_path=shop`. */
  options?: string;
  /** More of them, from parameters of their own. The others outrank these. */
  sessionOptions?: string;
  sslNegotiation?: "postgres" | "direct";
  /** Whether to bind SCRAM to the TLS channel. With `require`, `tls` verifies the host name. */
  channelBinding?: "require" | "prefer" | "disable";
  /** A transaction-mode pooler is in between, so named prepared statements must not be used. */
  pgbouncer?: boolean;
  keepAlive?: boolean;
  /** How long a socket is idle before its first keep-alive. */
  keepAliveMs?: number;
}

const CHANNEL_BINDING = oneOf({ require: "require", prefer: "prefer", disable: "disable" });
const FOLDER = matching(/^\//, 'a socket\'s folder, starting with "/"; a host goes after the "//"');
const NEGOTIATION = oneOf({ postgres: "postgres", direct: "direct" });
const POOL_MODE = oneOf({ transaction: true, session: false });
/** pgx's modes, and whether each avoids named statements. */
const EXEC_MODE = oneOf({
  ...{ cache_statement: false, describe_exec: false },
  ...{ cache_describe: true, exec: true, simple_protocol: true },
});
const SERVER_TIME = matching(/^\d{1,10} ?(ms|s|min|h|d)?$/, "milliseconds, or a time such as 30s");
const SERVER_TIMEOUTS = [
  "statement_timeout",
  "lock_timeout",
  "idle_in_transaction_session_timeout",
];

/** Prisma's `schema` is one name, in its own letter case. */
const SCHEMA: Kind<string> = {
  expected: "a schema's name",
  parse: (text) => (text ? `"${text.replaceAll('"', '""')}"` : undefined),
};

export function readPostgres(parameters: ParameterReader): PostgresSettings {
  const binding = parameters.one(CHANNEL_BINDING, "channel_binding");
  const negotiation = parameters.one(NEGOTIATION, "sslnegotiation");
  const implied: Parameter<Mode>[] = [];
  // pg binds the channel only if the server offers to, so an impostor must fail earlier.
  if (binding?.value === "require") implied.push({ ...binding, value: "identity" });
  if (negotiation?.value === "direct") implied.push({ ...negotiation, value: "on" });
  const pooler = poolerOf(parameters);
  const fallbackName = parameters.get(TEXT, "fallback_application_name");
  return {
    ...serverSettings(parameters, socketOf(parameters)),
    ...withoutAbsent({
      tls: tlsSettings(parameters, implied, parameters.get(BOOLEAN, "uselibpqcompat")),
      applicationName: parameters.get(TEXT, "application-name") ?? fallbackName,
      options: parameters.get(TEXT, "options"),
      sessionOptions: sessionOptions(parameters, pooler),
      sslNegotiation: negotiation?.value,
      channelBinding: binding?.value,
      pgbouncer: pooler?.value,
      keepAlive: parameters.get(BOOLEAN, "keepalives"),
      keepAliveMs: parameters.durationMs("keepalives_idle") || undefined,
    }),
  };
}

function poolerOf(parameters: ParameterReader): Given<boolean> | undefined {
  // JDBC, Rails and pgx say the same by turning named statements off.
  const unnamed = [
    ...parameters.all(integer(-1, INT32_MAX), "prepareThreshold").filter((it) => it.value === 0),
    ...parameters.all(BOOLEAN, "prepared_statements").filter((it) => !it.value),
    ...parameters.all(EXEC_MODE, "default_query_exec_mode").filter((it) => it.value),
  ];
  return agreed([
    ...parameters.all(BOOLEAN, "pgbouncer"),
    ...parameters.all(POOL_MODE, "pool_mode").filter((it) => it.value),
    ...unnamed.map((it) => ({ ...it, value: true })),
  ]);
}

function socketOf(parameters: ParameterReader): Given | undefined {
  const { hosts } = parameters.settings;
  const folders = hosts.value.filter(({ host }) => isSocketFolder("postgresql", host));
  return agreed([
    ...parameters.all(FOLDER, "unix-socket"),
    ...folders.map(({ host }) => ({ ...hosts, value: host })),
  ]);
}

/** The server's own settings, as start-up options, which are what a reset returns to. */
function sessionOptions(parameters: ParameterReader, pooler?: Given<boolean>): string | undefined {
  const path = agreed([
    ...parameters.all(SCHEMA, "schema"),
    ...parameters.all(TEXT, "search_path"),
  ]);
  const settings = [
    ["search_path", path] as const,
    ...SERVER_TIMEOUTS.map((name) => [name, parameters.one(SERVER_TIME, name)] as const),
  ];
  const options = settings.flatMap(([setting, given]) => {
    if (!given) return [];
    if (!pooler?.value) return `-c ${setting}=${given.value.replace(/[\s\\]/g, "\\$&")}`;
    // Prisma writes the server's default into every URL.
    if (/^"?public"?$/.test(given.value)) return [];
    throw invalidValue(
      given,
      `cannot be combined with ${mention(pooler, given)}, since a pooler may drop it; ` +
        `remove it, and run ALTER ROLE … SET ${setting}`,
    );
  });
  return options.join(" ") || undefined;
}
