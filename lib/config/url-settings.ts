import { type ConnectionUrl, settingsOf } from "./connection-url.js";
import type { DatabaseType } from "./database-type.js";
import { type MySqlSettings, readMySql } from "./parameters/mysql.js";
import { type OracleSettings, readOracle } from "./parameters/oracle.js";
import { type PostgresSettings, readPostgres } from "./parameters/postgres.js";
import { ParameterReader } from "./parameters/reader.js";
import { readSqlite, type SqliteSettings } from "./parameters/sqlite.js";
import { invalidIn } from "./source.js";

// What each database's pool asks of its URL. Parameters are checked here, whatever their source.

export type { MySqlSettings, OracleSettings, PostgresSettings, SqliteSettings };

export const mysqlSettings = checkerFor("mysql", readMySql);
export const postgresSettings = checkerFor("postgresql", readPostgres);
export const sqliteSettings = checkerFor("sqlite", readSqlite);
export const oracleSettings = checkerFor("oracle", readOracle);

const CHECKERS = {
  mysql: mysqlSettings,
  postgresql: postgresSettings,
  sqlite: sqliteSettings,
  oracle: oracleSettings,
};

/** Runs the checks that making a pool would. */
export function checkParameters(url: ConnectionUrl): void {
  CHECKERS[settingsOf(url).type](url);
}

function checkerFor<T>(
  type: DatabaseType,
  read: (parameters: ParameterReader) => T,
): (url: ConnectionUrl) => T {
  return (url) => {
    const settings = settingsOf(url);
    if (settings.type !== type) {
      const { source, label, value } = settings.protocol;
      throw invalidIn(source, `this pool needs ${label} "${type}", not "${value}"`);
    }
    const parameters = new ParameterReader(settings);
    const checked = read(parameters);
    parameters.finish();
    return checked;
  };
}
