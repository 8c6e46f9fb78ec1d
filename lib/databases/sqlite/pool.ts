import { resolve } from "node:path";
import type { ConnectionUrl } from "../../config/connection-url.js";
import { withUrlOptions } from "../../config/pool-options.js";
import type { ConnectionSettings } from "../../config/settings-object.js";
import { sqliteSettings } from "../../config/url-settings.js";
import { checkSize, DEFAULT_MAX } from "../../pool/stateless-options.js";
import type { Driver } from "../../sql/driver.js";
import { type SqlPoolOptions, sqlRules } from "../../sql/options.js";
import { SqlPool } from "../../sql/sql-pool.js";
import { checkOptions } from "../../support/checks.js";
import { refuseDriverOptions, toUrl, withText } from "../driver-support.js";
import { advise } from "./advice.js";
import { RESERVED_OPTIONS } from "./client.js";
import { dialect } from "./dialect.js";
import { sessionEffects } from "./effects.js";
import { isPermanent } from "./errors.js";
import { SqliteLink } from "./link.js";
import { sharedThread, threadPerLink, type Threads } from "./threads.js";

/**
 * A pool for SQLite, with each connection in a worker thread. `sqlite::memory:` is one connection,
 * whose data lasts until the pool closes.
 */
export class SqlitePool extends SqlPool {
  readonly #threads: Threads;
  readonly #memory: boolean;

  /** Checks the URL or settings, and the options. Nothing is opened until the first grab. */
  constructor(url: string | ConnectionUrl | ConnectionSettings, options?: SqlPoolOptions) {
    const parsed = toUrl(url);
    const settings = sqliteSettings(parsed);
    // Resolved now, so that a later change of directory cannot split the pool between two files.
    const filename = resolve(settings.filename);
    const threads = settings.memory
      ? sharedThread(settings)
      : threadPerLink({ ...settings, filename });
    const unenforced = options?.driverOptions?.enableForeignKeyConstraints === false;
    const sessionEffect = sessionEffects(
      unenforced ? [["foreign_keys", "off"], ...settings.pragmas] : settings.pragmas,
    );
    const driver: Driver = {
      type: "sqlite",
      dialect: withText(dialect, { sessionEffect }),
      defaults: {},
      connect: (request) => SqliteLink.connect(threads, driver.dialect, request),
      advise: (error) => (settings.memory ? undefined : advise(error, filename)),
      isPermanent,
    };
    const merged = withUrlOptions(options, settings.pool);
    super(driver, parsed, settings.memory ? forOneConnection(merged) : merged);
    refuseDriverOptions(options?.driverOptions, RESERVED_OPTIONS);
    this.#threads = threads;
    this.#memory = settings.memory;
  }

  /** As set, except that the connection to `sqlite::memory:` never expires. */
  protected override maxIdleTime(): number {
    return this.#memory ? Infinity : super.maxIdleTime();
  }

  /** Resizes the pool. One for `sqlite::memory:` stays at one connection. */
  override setPoolSize(max: number, min = 0, incr = 1): void {
    checkSize(max, min, incr);
    if (this.#memory) super.setPoolSize(1, Math.min(min, 1));
    else super.setPoolSize(max, min, incr);
  }

  /** Closes the pool, and with it an in-memory database. */
  override async close(options?: { graceMs?: number }): Promise<void> {
    await super.close(options);
    await this.#threads.close();
  }
}

function forOneConnection(options: SqlPoolOptions = {}): SqlPoolOptions {
  const { max = DEFAULT_MAX, min = 0, incr = 1 } = checkOptions(options, sqlRules);
  checkSize(max, min, incr);
  const one = { max: 1, forceGetMax: 1, min: Math.min(min, 1), incr: 1 };
  return { ...options, ...one, maxLifetimeMs: Infinity };
}
