import { existsSync, readdirSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { messageOf } from "../../errors.js";
import { fold, integer, type Kind, oneOf, parsed } from "../kinds.js";
import type { Parameter } from "../settings.js";
import { given, invalidValue, type Source } from "../source.js";
import type { FileContent } from "./file-content.js";
import { checkValue, fail, hasContent, type Line, readLines, unknownKey, warnAt } from "./lines.js";
import { HOST, mysqlLogin } from "./mysql-login.js";

/** The groups that the `mysql` and `mariadb` programs read. */
const CLIENT_GROUP = /^\[(client|client-server|client-mariadb|mysql|mariadb-client)\s*\]/i;
const MAX_INCLUDE_DEPTH = 10;

/** These are the parameters of the same names. A switch needs no value. */
const SWITCHES = [
  "ssl",
  "ssl-verify-server-cert",
  "compress",
  "get-server-public-key",
  "enable-cleartext-plugin",
];
const PARAMETERS = [
  ...["socket", "connect-timeout", "default-character-set", "server-public-key-path"],
  ...["ssl-mode", "ssl-ca", "ssl-cert", "ssl-key", "tls-version", "ssl-cipher", "tls-ciphersuites"],
  ...["init-command", "compression-algorithms", ...SWITCHES],
];
const KEYS = ["host", "port", "user", "password", "database", "protocol", ...PARAMETERS];

const AS_IF_ABSENT = { "default-character-set": "auto", "init-command": "", "ssl-cipher": "" };

/** What concerns only the command-line program, or what the pool sees to by itself. */
const IGNORED = new Set(
  fold(`auto-rehash auto-vertical-output batch beep binary-as-hex binary-mode character-sets-dir
    column-names column-type-info comments default-auth delimiter force histignore html i-am-a-dummy
    ignore-spaces line-numbers local-infile max-allowed-packet max-join-size named-commands
    net-buffer-length pager plugin-dir progress-reports prompt quick raw reconnect safe-updates
    secure-auth select-limit show-warnings sigint-ignore silent syslog table tee unbuffered verbose
    vertical wait xml abort-source-on-error commands connect-expired-password debug-check debug-info
    print-query-on-error sandbox system-command zstd-compression-level`).split(/\s+/),
);

/** The "enable" of `enable-cleartext-plugin` is part of its name. */
const OPTION_NAME = /^(loose[-_])?(?:(skip|disable|no|enable(?!.cleartext))[-_])?(.*)$/is;
const ESCAPES: Record<string, string> = { b: "\b", t: "\t", n: "\n", r: "\r", s: " " };
const PROTOCOL = oneOf({ tcp: "tcp", socket: "socket" });
const HOST_OR_NONE: Kind<string> = { ...HOST, parse: (text) => HOST.parse(text || "localhost") };

type Options = Map<string, Parameter>;

/** Whether a line is a group's header or an `!include`. */
export function hasCnfSyntax({ text }: Line): boolean {
  return /^(\[|!include)/.test(text);
}

/** Reads a MySQL option file as the `mysql` program does. */
export function readMyCnf(file: string, lines: Line[]): FileContent {
  const source: Source = { form: "file", file };
  const options: Options = new Map();
  readOptions(lines, options, 0);
  if (options.size === 0) {
    fail(source, 'there is no login under [client], and no "ip" and "username"');
  }
  const get = <T>(key: string, kind: Kind<T>): T | undefined => {
    const option = options.get(key);
    return option && parsed(kind, option);
  };
  const host = get("host", HOST_OR_NONE) ?? "localhost";
  const protocol = get("protocol", PROTOCOL);
  if (protocol === "socket" && !(host === "localhost" && options.has("socket"))) {
    throw invalidValue(options.get("protocol")!, 'needs "socket", and no host but localhost');
  }
  if (protocol === "tcp" || host !== "localhost") options.delete("socket");
  for (const [key, none] of Object.entries(AS_IF_ABSENT)) {
    if (options.get(key)?.value === none) options.delete(key);
  }

  const user = options.get("user");
  const settings = mysqlLogin(source, {
    host: given(options.get("host")?.source ?? source, "host", host),
    port: get("port", integer(0, 65535)),
    user: user?.value ? user : given(source, "user", userInfo().username),
    password: options.get("password"),
    database: options.get("database"),
    parameters: PARAMETERS.flatMap((key) => options.get(key) ?? []),
  });
  return { settings };
}

/** Adds the client's options to `options`, where the last of each wins. */
function readOptions(lines: Line[], options: Options, depth: number): void {
  let group: "client" | "other" | undefined;
  let awaitsPassword = false;
  for (const line of lines) {
    const { text } = line;
    if (!hasContent(line)) continue;
    if (text.startsWith("!")) {
      if (depth === MAX_INCLUDE_DEPTH) fail(line, "files include each other, or nest too deep");
      for (const path of included(line)) readOptions(readLines(path), options, depth + 1);
    } else if (text.startsWith("[")) {
      if (!text.includes("]")) fail(line, 'a group\'s name must end in "]"');
      group = CLIENT_GROUP.test(text) ? "client" : "other";
    } else if (!group) {
      fail(line, "an option must follow a group's name, such as [client]");
    } else if (group === "client") {
      const key: string | undefined = readOption(line, options, awaitsPassword);
      awaitsPassword = key === "password" && !options.get(key)?.value;
    }
  }
}

function included(line: Line): string[] {
  const [, folder, path] = /^!include(dir)?\s+(\S.*)$/.exec(line.text) ?? [];
  if (!path) fail(line, "expected !include FILE or !includedir FOLDER");
  if (!folder) {
    if (existsSync(path)) return [path];
    warnAt(line, "the file to include is missing, so it is left out");
    return [];
  }
  try {
    const extension = process.platform === "win32" ? /\.(cnf|ini)$/ : /\.cnf$/;
    const names = readdirSync(path).filter((name) => extension.test(name));
    return names.sort().map((name) => join(path, name));
  } catch (error) {
    fail(line, messageOf(error));
  }
}

/** Gives the key that the line sets, if it is one of ours. */
function readOption(line: Line, options: Options, awaitsPassword: boolean): string | undefined {
  const content = withoutComment(line.text);
  const equals = content.indexOf("=");
  const written = (equals < 0 ? content : content.slice(0, equals)).trim();
  const [, loose, prefix, name = ""] = OPTION_NAME.exec(written)!;
  const key = KEYS.find((it) => fold(it) === fold(name));
  if (!key) {
    // Going on without an option of TLS would weaken it in silence.
    if (IGNORED.has(fold(name)) || (loose && !/^(ssl|tls)/i.test(name))) return undefined;
    unknownKey(line, written, awaitsPassword || equals < 0, KEYS);
  }

  const raw = equals < 0 ? undefined : checkValue(line, name, content.slice(equals + 1).trim());
  if (key === "password") checkPassword(line, raw, content !== line.text);
  const set = (value: string): void =>
    void options.set(key, { ...given(line, written, value), name });
  if (SWITCHES.includes(key)) {
    if (prefix && raw !== undefined) fail(line, `"${written}" takes no value`);
    set(raw === undefined ? String(!prefix || /enable/i.test(prefix)) : unquoted(raw));
  } else if (raw !== undefined && !prefix) set(unquoted(raw));
  else if (key === "password") options.delete(key);
  else fail(line, `expected ${name}=value`);
  return key;
}

function checkPassword(line: Line, raw: string | undefined, commented: boolean): void {
  if (raw === undefined) {
    warnAt(line, '"password" has no value, and a pool cannot ask for one');
  } else if (isQuoted(raw)) {
    return;
  } else if (commented) {
    warnAt(line, '"password" ends at a "#", as it does for MySQL. Put the password in quotes');
  } else if (/\s[#;]|^['"‘’‚“”„«]/.test(raw)) {
    warnAt(
      line,
      'what looks like a comment or a quote is read as part of "password", as MySQL reads it. Put the password in straight quotes',
    );
  }
}

/** A "#" starts a comment anywhere outside quotes. Only inside them does a backslash escape. */
function withoutComment(text: string): string {
  let quote: string | undefined;
  for (let at = 0; at < text.length; at++) {
    const char = text[at];
    if (quote) {
      if (char === "\\") at++;
      else if (char === quote) quote = undefined;
    } else if (char === "#") return text.slice(0, at);
    else if (char === '"' || char === "'") quote = char;
  }
  return text;
}

function isQuoted(raw: string): boolean {
  return /^(["']).*\1$/s.test(raw);
}

/** A backslash that starts no known escape stays, as in a Windows path. */
function unquoted(raw: string): string {
  const text = isQuoted(raw) ? raw.slice(1, -1) : raw;
  return text.replace(/\\([btnrs"'\\])/g, (_, char: string) => ESCAPES[char] ?? char);
}
