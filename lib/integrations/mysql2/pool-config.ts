import type { PoolOptions } from "mysql2";
import { DEFAULT_MAX_WAITING } from "../../pool/options.js";
import type { SqlPoolOptions } from "../../sql/options.js";
import { checkOptions } from "../../support/checks.js";
import { toCount } from "../stand-in/options.js";
import { ConnectionConfig } from "./options.js";
import { type DropInOptions, rules } from "./own-options.js";

/** The settings of a pool, as mysql2 keeps them in `pool.config`. Its user may change them. */
export interface PoolConfig {
  connectionConfig: ConnectionConfig;
  connectionLimit: number;
  maxIdle: number;
  idleTimeout: number;
  queueLimit: number;
  waitForConnections: boolean;
  resetOnRelease: boolean;
}

/** How often mysql2 looks for idle connections to close. */
export const TRIM_MS = 1000;

export function toConfig(options: PoolOptions): PoolConfig {
  const connectionLimit = toCount("connectionLimit", options.connectionLimit, 10);
  return {
    connectionConfig: new ConnectionConfig(options),
    connectionLimit,
    maxIdle: toCount("maxIdle", options.maxIdle, connectionLimit),
    idleTimeout: toCount("idleTimeout", options.idleTimeout, 60_000),
    queueLimit: toCount("queueLimit", options.queueLimit, 0),
    waitForConnections: options.waitForConnections === undefined || !!options.waitForConnections,
    resetOnRelease: !!options.resetOnRelease,
  };
}

/** mysql2 closes idle connections only in a pool that was made with room above `maxIdle`. */
export function closesIdle({ maxIdle, connectionLimit }: PoolConfig): boolean {
  return maxIdle < connectionLimit;
}

export function toIdleSeconds(idleTimeout: number): number {
  return Math.max(idleTimeout, TRIM_MS) / 1000;
}

export function toSqlOptions(config: PoolConfig, own: DropInOptions): SqlPoolOptions {
  checkOptions(own, rules);
  const { connectTimeout } = config.connectionConfig;
  return {
    ...own,
    // To a SqlPool, `true` means more than quick reads.
    pipelining: own.pipelining === false ? false : undefined,
    max: config.connectionLimit || Infinity,
    busyOption: config.waitForConnections ? "WAIT" : "NOWAIT",
    // `queueLimit` may change, so each borrowing checks it.
    maxWaiting: config.queueLimit > DEFAULT_MAX_WAITING ? config.queueLimit : undefined,
    maxIdleTime: own.maxIdleTime ?? (closesIdle(config) ? toIdleSeconds(config.idleTimeout) : 0),
    // Long enough for mysql2 to report its own ETIMEDOUT first.
    hookTimeoutMs: own.hookTimeoutMs ?? Math.max(+connectTimeout, 10_000) + 1000,
  };
}
