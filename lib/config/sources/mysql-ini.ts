import { withoutAbsent } from "../../support/objects.js";
import { fold, INT32_MAX, integer, type Kind, parsed, TEXT } from "../kinds.js";
import { type Parameter, parameter } from "../settings.js";
import { invalidValue, mention, type Source } from "../source.js";
import type { FileContent } from "./file-content.js";
import { checkValue, fail, hasContent, type Line, unknownKey, warnAt } from "./lines.js";
import { HOST, mysqlLogin } from "./mysql-login.js";

const SECONDS: Kind<number> = {
  expected: "a number of seconds, such as 60 or 0.5",
  // In much of the world, 1.800 is 1800.
  parse: (text) => (/^(?![1-9]\d{0,2}\.\d{3}$)\d{1,9}(\.\d+)?$/.test(text) ? +text : undefined),
};

const ANY_TEXT: Kind<string> = { expected: "text", parse: (text) => text };

/** These are the parameters of the same names. */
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
  username: ANY_TEXT,
  password: ANY_TEXT,
  dbname: ANY_TEXT,
  initSize: integer(0, INT32_MAX),
  maxSize: integer(1, INT32_MAX),
  maxIdleTime: SECONDS,
  connectionTimeOut: integer(1, INT32_MAX),
  ...PARAMETERS,
};

type Key = keyof typeof KINDS;
type Entries = { [K in Key]?: Parameter<NonNullable<ReturnType<(typeof KINDS)[K]["parse"]>>> };

const KEYS = new Map(Object.keys(KINDS).map((key) => [fold(key), key as Key]));
const HEADER = /^\[([^\]=]*)\]\s*($|[#;])/;
const SERVER_GROUP = /^\s*(mysqld|mariadbd)/i;

/** Whether a line sets a key that a `mysql.ini` has and a `my.cnf` has not. */
export function hasIniKey({ text }: Line): boolean {
  const key = KEYS.get(fold(text.split("=", 1)[0]!.trim()));
  return !!key && !/^(port|password|ssl)/.test(key);
}

/** Reads the `key=value` lines of a `mysql.ini`. */
export function readMySqlIni(file: string, lines: Line[]): FileContent {
  const source: Source = { form: "file", file };
  const entries = readEntries(ownLines(lines));
  const { ip, port, username, password, dbname, initSize, maxSize } = entries;
  if (!ip || !username) fail(source, `"${ip ? "username" : "ip"}" is missing`);
  if (!username.value) throw invalidValue(username, "is empty");
  if (initSize && maxSize && initSize.value > maxSize.value) {
    throw invalidValue(initSize, `is greater than ${mention(maxSize, initSize)}`);
  }

  const login = mysqlLogin(source, {
    host: ip,
    port: port?.value,
    user: username,
    password,
    database: dbname,
    parameters: Object.keys(PARAMETERS).flatMap(
      (key) => entries[key as keyof typeof PARAMETERS] ?? [],
    ),
  });
  return {
    settings: { ...login, min: initSize },
    options: withoutAbsent({
      min: initSize?.value,
      max: maxSize?.value,
      maxIdleTime: entries.maxIdleTime?.value,
      grabTimeoutMs: entries.connectionTimeOut?.value,
    }),
  };
}

/** Leaves out comments, headers, and the sections that are there for MySQL's own programs. */
function ownLines(lines: Line[]): Line[] {
  const sections = [{ name: "", lines: [] as Line[] }];
  for (const line of lines) {
    const name = HEADER.exec(line.text)?.[1];
    if (name !== undefined) sections.push({ name, lines: [] });
    else if (hasContent(line)) sections.at(-1)!.lines.push(line);
  }
  return sections.flatMap(({ name, lines }) => {
    if (!SERVER_GROUP.test(name) || lines.some(hasIniKey)) return lines;
    const ours = lines.find(({ text }) => /^(port|password)\s*=/i.test(text));
    if (ours) warnAt(ours, `[${name}] is not the client's section, so this line is ignored`);
    return [];
  });
}

function readEntries(lines: Line[]): Entries {
  const entries: Partial<Record<Key, Parameter<string | number>>> = {};
  let awaitsPassword = false;
  for (const line of lines) {
    const equals = line.text.indexOf("=");
    if (equals < 0) fail(line, "expected key=value, in UTF-8 or UTF-16");
    const name = line.text.slice(0, equals).trim();
    const key: Key =
      KEYS.get(fold(name)) ?? unknownKey(line, name, awaitsPassword, Object.keys(KINDS));
    const text = valueOf(line, name, line.text.slice(equals + 1));
    const entry = parameter(line, name, checkValue(line, name, text));
    const value: string | number = parsed<string | number>(KINDS[key], entry);

    const earlier: Parameter<string | number> = (entries[key] ??= { ...entry, value });
    if (earlier.value !== value) {
      throw invalidValue(entry, `has a different value on line ${earlier.source.line}`);
    }
    awaitsPassword = key === "password" && value === "";
  }
  return entries as Entries;
}

/** Takes the quotes and the comment off what follows the "=". */
function valueOf(line: Line, name: string, raw: string): string {
  const isPassword = fold(name) === "password";
  const text = raw.trim();
  if (!isPassword && /\bpassword\s*=/i.test(text.split(/\s[#;]/, 1).join())) {
    fail(line, '"password" needs a line of its own');
  }
  if (/^[‘’‚“”„«]/.test(text)) {
    fail(line, `"${name}" starts with a typographic quote; put the value in straight quotes`);
  }
  const quote = text[0];
  if (quote !== '"' && quote !== "'") {
    if (isPassword) {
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
    if (value.endsWith(";")) {
      fail(line, `"${name}" ends in ";"; remove it, or put the value in quotes`);
    }
    return value;
  }

  const end = text.indexOf(quote, 1);
  const rest = text.slice(end + 1);
  // After a password, what looks like a comment may be more of the password.
  if (end < 0 || (rest !== "" && (isPassword || !/^\s*[#;]/.test(rest)))) {
    fail(
      line,
      `"${name}" starts with a quote, so the next such quote must end the line; ` +
        "if quotes belong to the value, wrap it in the other kind",
    );
  }
  return text.slice(1, end);
}
