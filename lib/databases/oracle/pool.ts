import type { ConnectionUrl } from "../../config/connection-url.js";
import type { ConnectionSettings } from "../../config/settings-object.js";
import { oracleSettings } from "../../config/url-settings.js";
import { DEFAULT_HOOK_TIMEOUT_MS } from "../../pool/options.js";
import type { Driver } from "../../sql/driver.js";
import type { SqlPoolOptions } from "../../sql/options.js";
import { SqlPool } from "../../sql/sql-pool.js";
import { refuseDriverOptions, toUrl } from "../driver-support.js";
import { advise } from "./advice.js";
import { dialect } from "./dialect.js";
import { isPermanent } from "./errors.js";
import { OracleLink } from "./link.js";
import { LoginGuard } from "./login-guard.js";
import { logIn, RESERVED_OPTIONS } from "./login.js";

/** A pool for Oracle, on standalone oracledb connections. It has not yet met a real server. */
export class OraclePool<Raw = unknown> extends SqlPool<Raw> {
  /** Checks the URL or settings, and the options. Nothing is opened until the first grab. */
  constructor(url: string | ConnectionUrl | ConnectionSettings, options?: SqlPoolOptions) {
    const parsed = toUrl(url);
    const settings = {
      ...oracleSettings(parsed),
      guard: new LoginGuard(),
      timeoutMs: options?.hookTimeoutMs ?? DEFAULT_HOOK_TIMEOUT_MS,
    };
    const driver: Driver = {
      type: "oracle",
      dialect,
      defaults: settings,
      connect: async (request) => {
        const stmtCacheSize = this.getStmtCacheSize();
        return new OracleLink(await logIn({ ...settings, stmtCacheSize }, request), request.readAs);
      },
      isPermanent,
      advise,
    };
    super(driver, parsed, options);
    refuseDriverOptions(options?.driverOptions, RESERVED_OPTIONS);
  }
}
