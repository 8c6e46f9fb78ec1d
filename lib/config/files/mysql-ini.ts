import { isIPv6 } from "node:net";
import { invalid } from "../../support/checks.js";
import { withoutAbsent } from "../../support/objects.js";
import { ConnectionUrl } from "../connection-url.js";
import { hostOf } from "../parse-url.js";
import type { PoolConfig } from "../read-pool-config.js";
import { fold, INT32_MAX, integer, type Kind, TEXT } from "../url-parameters.js";
import { checkValue, type Entry, fail, type Line, unknownKey, urlOf, warnAt } from "./lines.js";

const HOST: Kind<string> = {
  expected: 'a host name or an IP address; the port goes in "port"',
  parse: (text) => hostOf(isIPv6(text) ? `[${text}]` : text),
};

const SECONDS: Kind<number> = {
  expected: "a number of seconds, such as 60 or 0.5",
  // In much of the world, 1.800 is 1800.
  parse: (text) => (/^(?![1-9]\d{0,2}\.\d{3}$)\d{1,9}(\.\d+)?$/.test(text) ? +text : undefined),
};

/** Short enough for all three to fit in a URL once escaped. */
const SHORT: Kind<string> = {
  expected: "at most 16 KB long",
  parse: (text) => (ConnectionUrl.escape(text).length <= 16 * 1024 ? text : undefined),
};

/** These become the URL's parameters of the same names. */
const PARAMETERS = {
  ssl: TEXT,
  sslMode: TEXT,
  sslCa: TEXT,
  sslCert: TEXT,
  sslKey: TEXT,
  allowPublicKeyRetrieval: TEXT,
};

const KINDS = {
  ip: HOST,
  port: integer(1, 65535),
  username: SHORT,
  password: SHORT,
  dbname: SHORT,
  initSize: integer(0, INT32_MAX),
  maxSize: integer(1, INT32_MAX),
  maxIdleTime: SECONDS,
  connectionTimeOut: integer(1, INT32_MAX),
  ...PARAMETERS,
};

type Key = keyof typeof KINDS;
type Settings = { [K in Key]?: Entry<NonNullable<ReturnType<(typeof KINDS)[K]["parse"]>>> };

const KEYS = new Map(Object.keys(KINDS).map((key) => [fold(key), key as Key]));
const HEADER = /^\[([^\]=]*)\]\s*($|[#;])/;
const SERVER_GROUP = /^\s*(mysqld|mariadbd)/i;

/** Whether a line sets a key that a `mysql.ini` has and a `my.cnf` has not. */
export function hasIniKey({ text }: Line): boolean {
  const key = KEYS.get(fold(text.split("=", 1)[0]!.trim()));
  return !!key && !/^(port|password|ssl)/.test(key);
}

/** Reads the `key=value` lines of a `mysql.ini`. */
export function readMySqlIni(file: string, lines: Line[]): PoolConfig {
  const settings = readSettings(ownLines(lines));
  const { ip, port, username, password, dbname, initSize, maxSize } = settings;
  if (!ip || !username) throw invalid(`${file}: "${ip ? "username" : "ip"}" is missing`);
  if (!username.value) fail(username.line, '"username" is empty');
  if (initSize && maxSize && initSize.value > maxSize.value) {
    fail(initSize.line, `"initSize" is greater than "maxSize" on line ${maxSize.line.number}`);
  }

  const parameters = Object.keys(PARAMETERS).flatMap(
    (key) => settings[key as keyof typeof PARAMETERS] ?? [],
  );
  const login = { user: username.value, password: password?.value, database: dbname?.value };
  return {
    url: urlOf(file, { host: ip.value, port: port?.value ?? 3306, ...login }, parameters),
    options: withoutAbsent({
      min: initSize?.value,
      max: maxSize?.value,
      maxIdleTime: settings.maxIdleTime?.value,
      grabTimeoutMs: settings.connectionTimeOut?.value,
    }),
  };
}

/** Leaves out comments, headers, and the sections that are there for MySQL's own programs. */
function ownLines(lines: Line[]): Line[] {
  const sections = [{ name: "", lines: [] as Line[] }];
  for (const line of lines) {
    const name = HEADER.exec(line.text)?.[1];
    if (name !== undefined) sections.push({ name, lines: [] });
    else if (!/^($|[#;])/.test(line.text)) sections.at(-1)!.lines.push(line);
  }
  return sections.flatMap(({ name, lines }) => {
    if (!SERVER_GROUP.test(name) || lines.some(hasIniKey)) return lines;
    const ours = lines.find(({ text }) => /^(port|password)\s*=/i.test(text));
    if (ours) warnAt(ours, `[${name}] is not the client's section, so this line is ignored`);
    return [];
  });
}

function readSettings(lines: Line[]): Settings {
  const settings: Partial<Record<Key, Entry<string | number>>> = {};
  let awaitsPassword = false;
  for (const line of lines) {
    const equals = line.text.indexOf("=");
    if (equals < 0) fail(line, "expected key=value, in UTF-8 or UTF-16");
    const name = line.text.slice(0, equals).trim();
    const key: Key =
      KEYS.get(fold(name)) ?? unknownKey(line, name, awaitsPassword, Object.keys(KINDS));
    const given = checkValue(line, key, valueOf(line, key, line.text.slice(equals + 1)));
    const value: string | number =
      KINDS[key].parse(given) ?? fail(line, `"${key}" must be ${KINDS[key].expected}`);

    const earlier: Entry<string | number> = (settings[key] ??= { line, name, value });
    if (earlier.value !== value) {
      fail(line, `"${key}" has a different value on line ${earlier.line.number}`);
    }
    awaitsPassword = key === "password" && value === "";
  }
  return settings as Settings;
}

/** Takes the quotes and the comment off what follows the "=". */
function valueOf(line: Line, key: Key, raw: string): string {
  const text = raw.trim();
  if (key !== "password" && /\bpassword\s*=/i.test(text.split(/\s[#;]/, 1).join())) {
    fail(line, '"password" needs a line of its own');
  }
  if (/^[‘’‚“”„«]/.test(text)) {
    fail(line, `"${key}" starts with a typographic quote; put the value in straight quotes`);
  }
  const quote = text[0];
  if (quote !== '"' && quote !== "'") {
    if (key === "password") {
      if (/\s[#;]/.test(raw)) {
        warnAt(
          line,
          'what looks like a comment is read as part of "password". Move the comment to a line of its own, or put the password in quotes',
        );
      }
      return text;
    }
    const value = raw
      .split(/\s[#;]/, 1)
      .join()
      .trim();
    if (value.endsWith(";"))
      fail(line, `"${key}" ends in ";"; remove it, or put the value in quotes`);
    return value;
  }

  const end = text.indexOf(quote, 1);
  const rest = text.slice(end + 1);
  // After a password, what looks like a comment may be more of the password.
  if (end < 0 || (rest !== "" && (key === "password" || !/^\s*[#;]/.test(rest)))) {
    fail(
      line,
      `"${key}" starts with a quote, so the next such quote must end the line; ` +
        "if quotes belong to the value, wrap it in the other kind",
    );
  }
  return text.slice(1, end);
}
