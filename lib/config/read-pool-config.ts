import type { StatelessPoolOptions } from "../pool/stateless-options.js";
import { type ConnectionUrl, urlOf } from "./connection-url.js";
import { warnOfPlainText } from "./plain-text-warning.js";
import { hasDatabaseUrl, readDotEnv } from "./sources/dot-env.js";
import type { FileContent } from "./sources/file-content.js";
import {
  isPasswordLine,
  isServiceFile,
  refusePasswordFile,
  refuseServiceFile,
} from "./sources/libpq-files.js";
import { type Line, readLines } from "./sources/lines.js";
import { hasCnfSyntax, readMyCnf } from "./sources/my-cnf.js";
import { hasIniKey, readMySqlIni } from "./sources/mysql-ini.js";
import { checkParameters, postgresSettings } from "./url-settings.js";

/** What a file says, ready for `createPool(url, options)`. */
export interface PoolConfig {
  /** The server, the login and any TLS settings. */
  url: ConnectionUrl;
  /** From a `mysql.ini`'s `initSize`, `maxSize`, `maxIdleTime` and `connectionTimeOut`. */
  options: Pick<StatelessPoolOptions, "min" | "max" | "maxIdleTime" | "grabTimeoutMs">;
}

/**
 * Reads a `mysql.ini`, a `my.cnf`, or a `.env` with `DATABASE_URL`, synchronously. The content
 * tells which it is. A line that could be read in two ways gives a process warning.
 *
 * @throws `PoolError` with `INVALID_CONFIG`, naming the file, the line and the cause. It quotes no
 * value from the file.
 */
export function readPoolConfig(path: string | URL): PoolConfig {
  const file = String(path);
  const lines = readLines(path);
  const { settings, options = {}, variables = {} } = readerFor(file, lines)(file, lines);
  const url = urlOf(settings);
  if (settings.type === "postgresql") warnOfPlainText(url, postgresSettings(url), variables, file);
  else checkParameters(url);
  return { url, options };
}

function readerFor(file: string, lines: Line[]): (file: string, lines: Line[]) => FileContent {
  if (lines.some(hasDatabaseUrl)) return readDotEnv;
  if (isServiceFile(lines, file)) return refuseServiceFile;
  if (lines.some(hasIniKey)) return readMySqlIni;
  if (lines.some(hasCnfSyntax)) return readMyCnf;
  if (lines.some(isPasswordLine)) return refusePasswordFile;
  // Where the content is of no form, the file's name tells what to ask for.
  if (file.endsWith(".cnf")) return readMyCnf;
  if (/(^|[/\\])\.env[^/\\]*$|\.env$/.test(file)) return readDotEnv;
  if (/pgpass(\.conf)?$/.test(file)) return refusePasswordFile;
  if (file.endsWith("pg_service.conf")) return refuseServiceFile;
  return readMySqlIni;
}
