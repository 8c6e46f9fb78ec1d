import type { ConnectionUrl } from "../../config/connection-url.js";
import { checkFileSize, withUrlOptions } from "../../config/pool-options.js";
import type { ConnectionSettings } from "../../config/settings-object.js";
import { mysqlSettings } from "../../config/url-settings.js";
import type { Driver } from "../../sql/driver.js";
import type { SqlPoolOptions } from "../../sql/options.js";
import { SqlPool } from "../../sql/sql-pool.js";
import { invalid } from "../../support/checks.js";
import { refuseDriverOptions, toUrl } from "../driver-support.js";
import { RESERVED_OPTIONS } from "./client.js";
import { dialect } from "./dialect.js";
import { advise, isPermanent, ONE_STATEMENT } from "./errors.js";
import { runInitSql } from "./init-sql.js";
import { MySqlLink } from "./link.js";

/** A pool for MySQL or MariaDB, on single mysql2 connections. */
export class MySqlPool<Raw = unknown> extends SqlPool<Raw> {
  /** Checks the URL or settings, and the options. Nothing is opened until the first grab. */
  constructor(url: string | ConnectionUrl | ConnectionSettings, options?: SqlPoolOptions) {
    const parsed = toUrl(url);
    const settings = mysqlSettings(parsed);
    checkFileSize(parsed, options);
    const { initSql } = settings;
    const driver: Driver = {
      type: "mysql",
      dialect,
      defaults: settings,
      connect: (request) => MySqlLink.connect(settings, request),
      setup: initSql && ((session) => runInitSql(initSql, session)),
      isPermanent,
      advise: (error) => advise(error, parsed),
    };
    super(driver, parsed, withUrlOptions(options, settings.pool));
    if (Object.hasOwn(options?.driverOptions ?? {}, "multipleStatements")) {
      throw invalid(`remove driverOptions.multipleStatements. ${ONE_STATEMENT}`);
    }
    refuseDriverOptions(options?.driverOptions, RESERVED_OPTIONS);
  }
}
