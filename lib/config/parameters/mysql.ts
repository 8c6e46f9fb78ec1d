import { withoutAbsent } from "../../support/objects.js";
import { BOOLEAN, type Kind, matching, TEXT } from "../kinds.js";
import { type Given, invalidValue, mention } from "../source.js";
import type { ParameterReader } from "./reader.js";
import { type ServerSettings, serverSettings } from "./server.js";
import { tlsSettings } from "./tls.js";

export interface MySqlSettings extends ServerSettings {
  /** A character set or a collation. */
  charset?: string;
  compress?: boolean;
  /** Without TLS, the login may ask the server for its RSA key, and trust the answer. */
  allowPublicKeyRetrieval?: boolean;
  /** That key, as PEM or a path. */
  serverPublicKey?: string;
  /** Over TLS or a Unix socket, the login may send the password as it is. */
  cleartextLogin?: boolean;
  /** Statements for each new session, and for after each reset. */
  initSql?: Given[];
}

const NAME = matching(/^\w{1,64}$/, "the name of a character set or a collation");
/** Laravel writes UTF-8, and Go a list of names to try in turn. */
const CHARSET: Kind<string> = {
  ...NAME,
  parse: (text) => (/^(utf-8|utf8mb4,utf8)$/i.test(text) ? "utf8mb4" : NAME.parse(text)),
};

/** Whether to compress. mysql2 has only zlib, which stands in for zstd unless none will do too. */
const ALGORITHMS: Kind<boolean> = {
  expected: "a list of zlib, zstd, uncompressed",
  parse(text) {
    const names = text.toLowerCase().split(",");
    if (!names.every((name) => /^(zlib|zstd|uncompressed)$/.test(name))) return undefined;
    return names.includes("zlib") || !names.includes("uncompressed");
  },
};

/** Go's URLs have the quotes. */
const SQL_MODE: Kind<string> = {
  expected: "a list of modes, such as ANSI_QUOTES,STRICT_ALL_TABLES",
  parse: (text) => /^(['"]?)([\w,]*)\1$/.exec(text)?.[2],
};

export function readMySql(parameters: ParameterReader): MySqlSettings {
  const compress = parameters.get(BOOLEAN, "compress");
  return {
    ...serverSettings(parameters, parameters.one(TEXT, "unix-socket")),
    ...withoutAbsent({
      tls: tlsSettings(parameters),
      charset: charsetOf(parameters),
      compress: parameters.get(ALGORITHMS, "compression-algorithms") ?? compress,
      allowPublicKeyRetrieval: parameters.get(BOOLEAN, "allowPublicKeyRetrieval"),
      serverPublicKey: parameters.get(TEXT, "server-public-key-path"),
      cleartextLogin: parameters.get(BOOLEAN, "enable-cleartext-plugin"),
      initSql: initSqlOf(parameters),
    }),
  };
}

/** A collation implies its character set. */
function charsetOf(parameters: ParameterReader): string | undefined {
  const charset = parameters.one(CHARSET, "charset");
  const collation = parameters.one(NAME, "collation");
  if (charset && collation && characterSetOf(charset.value) !== characterSetOf(collation.value)) {
    throw invalidValue(
      collation,
      `is of another character set than ${mention(charset, collation)}`,
    );
  }
  return (collation ?? charset)?.value;
}

/** MariaDB's uca1400 collations name no character set, and get utf8mb4. */
function characterSetOf(name: string): string {
  const prefix = name.toLowerCase().split("_", 1)[0]!;
  return prefix === "utf8" ? "utf8mb3" : prefix === "uca1400" ? "utf8mb4" : prefix;
}

function initSqlOf(parameters: ParameterReader): Given[] | undefined {
  const mode = parameters.one(SQL_MODE, "sql_mode");
  const variables = parameters.one(TEXT, "sessionVariables");
  const statements = [
    mode && { ...mode, value: `SET sql_mode = '${mode.value}'` },
    variables && { ...variables, value: `SET ${variables.value}` },
    parameters.one(TEXT, "init-command"),
  ].filter((it) => it !== undefined);
  return statements.length > 0 ? statements : undefined;
}
