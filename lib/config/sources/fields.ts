import type { DatabaseType } from "../database-type.js";
import { bracketed, DEFAULT_PORTS, type Host, ONE_ORACLE_HOST, type ServerType } from "../hosts.js";
import { hasStrayPassword, HIDDEN, isSecret } from "../secrets.js";
import type { Parameter, Printed, Settings } from "../settings.js";
import { type Given, invalidIn, invalidValue } from "../source.js";
import { fileNameOf, isDatabaseFile } from "../sqlite-file.js";

// Objects and option files give each value by itself, with nothing escaped. This is what they
// share: the checks of such values, and the URL that is printed for them.

const MAX_ESCAPED_LENGTH = 16 * 1024;

/** A host and its port, as far as they were given. An empty host is this machine. */
export type Address = { host: string; port: number | undefined };

interface Location {
  hosts: Host[];
  path: string;
  printed: Omit<Printed, "query">;
}

interface Fields {
  type: DatabaseType;
  protocol: Given;
  user?: Given | undefined;
  password?: Given | undefined;
  hosts: Given<Address[]>;
  /** `""` if there is none. */
  database: Given;
  parameters: Parameter[];
}

export function settingsFrom(fields: Fields): Settings {
  const { type, protocol, user, password, database, parameters } = fields;
  for (const field of [user, password, database]) if (field) checkField(field);
  const shown = parameters.filter(({ name, value }) => !isSecret(name, value));
  for (const field of [database, ...shown]) {
    if (hasStrayPassword(field.value)) {
      throw invalidValue(field, "seems to hold a password; give that under its own key");
    }
  }

  const { hosts, path, printed } = type === "sqlite" ? fileOf(database) : serverOf(type, fields);
  return {
    type,
    protocol,
    jdbc: false,
    user: user?.value || undefined,
    password: password?.value,
    hosts: { ...fields.hosts, value: hosts },
    path: { ...database, value: path },
    parameters,
    printed: {
      ...printed,
      start: `${protocol.value}:${printed.start}`,
      query: parameters.map(printParameter).join("&"),
    },
  };
}

/** Refuses text that a server cannot be sent. */
export function checkText(text: Given): void {
  if (/[\0\p{Cs}]/u.test(text.value)) {
    throw invalidValue(text, "holds a NUL character or broken Unicode");
  }
}

/** As {@link checkText}, for what a URL has before its "?". */
export function checkField(text: Given): void {
  checkText(text);
  if (encodeURIComponent(text.value).length > MAX_ESCAPED_LENGTH) {
    throw invalidValue(text, "must be at most 16 KB long");
  }
}

function fileOf(database: Given): Location {
  if (!isDatabaseFile(database.value)) {
    throw invalidValue(database, 'must be a file\'s path or ":memory:"');
  }
  // For whoever reads the URL. Two slashes in a row could be taken for the start of a host.
  const path = encodeURIComponent(database.value).replace(
    /%3A|%5C|%2F(?!%2F)/g,
    decodeURIComponent,
  );
  return { hosts: [], path: fileNameOf(database.value), printed: { start: "", hosts: "", path } };
}

function serverOf(type: ServerType, { user, password, hosts, database }: Fields): Location {
  if (type === "oracle" && hosts.value.length > 1) throw invalidIn(hosts.source, ONE_ORACLE_HOST);
  const login = encodeURIComponent(user?.value ?? "") + (password ? `:${HIDDEN}` : "");
  return {
    hosts: hosts.value.map(({ host, port }) => ({
      host: host || "localhost",
      port: port ?? DEFAULT_PORTS[type],
    })),
    path: `/${database.value}`,
    printed: {
      start: `//${login}${login && "@"}`,
      hosts: hosts.value.map(printAddress).join(),
      path: `/${encodeURIComponent(database.value)}`,
    },
  };
}

function printAddress({ host, port }: Address): string {
  const name = host.startsWith("/")
    ? encodeURIComponent(host)
    : bracketed(host).replace("%", "%25");
  return port === undefined ? name : `${name}:${port}`;
}

function printParameter({ name, value }: Parameter): string {
  return `${name}=${isSecret(name, value) ? HIDDEN : encodeURIComponent(value).replaceAll("%2F", "/")}`;
}
