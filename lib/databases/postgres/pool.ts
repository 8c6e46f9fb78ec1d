import type { ConnectionUrl } from "../../config/connection-url.js";
import { withUrlOptions } from "../../config/pool-options.js";
import type { ConnectionSettings } from "../../config/settings-object.js";
import { postgresSettings } from "../../config/url-settings.js";
import { warnOfPlainText } from "../../config/plain-text-warning.js";
import type { Driver } from "../../sql/driver.js";
import type { SqlPoolOptions } from "../../sql/options.js";
import { SqlPool } from "../../sql/sql-pool.js";
import { refuseDriverOptions, toUrl } from "../driver-support.js";
import { checkStreamOption } from "../own-socket.js";
import { RESERVED_OPTIONS } from "./client.js";
import { dialect } from "./dialect.js";
import { advise, isPermanent } from "./errors.js";
import { PostgresLink } from "./link.js";
import { checkChannel } from "./protocol/notifications.js";

/** A pool for PostgreSQL, on single clients of the package `pg`. */
export class PostgresPool<Raw = unknown> extends SqlPool<Raw> {
  /** Checks the URL or settings, and the options. Nothing is opened until the first grab. */
  constructor(url: string | ConnectionUrl | ConnectionSettings, options?: SqlPoolOptions) {
    const parsed = toUrl(url);
    const settings = postgresSettings(parsed);
    const driver: Driver = {
      type: "postgresql",
      dialect,
      defaults: settings,
      connect: (request) => PostgresLink.connect(settings, request),
      isPermanent,
      checkChannel,
      advise,
    };
    super(driver, parsed, withUrlOptions(options, settings.pool));
    refuseDriverOptions(options?.driverOptions, RESERVED_OPTIONS);
    checkStreamOption(options?.driverOptions);
    warnOfPlainText(parsed, settings, process.env, "the environment");
  }
}
