import { DEFAULT_MAX } from "../../pool/stateless-options.js";
import { withoutAbsent } from "../../support/objects.js";
import { INT32_MAX, integer } from "../kinds.js";
import { invalidValue, mention } from "../source.js";
import type { ParameterReader } from "./reader.js";

/** The pool options that a URL can set, under Prisma's names for them. */
export interface PoolSettings {
  min?: number;
  max?: number;
  grabTimeoutMs?: number;
  maxIdleTime?: number;
  maxLifetimeMs?: number;
  queryTimeoutMs?: number;
  stmtCacheSize?: number;
}

/** Gives `undefined` if the URL sets none. */
export function poolSettings(parameters: ParameterReader): PoolSettings | undefined {
  const limitMs = (name: string, javaName?: string): number | undefined => {
    const ms = parameters.durationMs(name, javaName);
    return ms === 0 ? Infinity : ms;
  };
  const idleMs = limitMs("max_idle_connection_lifetime");
  const min = parameters.one(integer(0, INT32_MAX), "min_connections");
  const max = parameters.one(integer(1, INT32_MAX), "connection_limit");
  if (min && min.value > (max?.value ?? DEFAULT_MAX)) {
    const limit = max ? mention(max, min) : `${DEFAULT_MAX}, so it needs "connection_limit" too`;
    throw invalidValue(min, `is greater than ${limit}`);
  }
  const settings = withoutAbsent({
    min: min?.value,
    max: max?.value,
    grabTimeoutMs: limitMs("pool_timeout"),
    maxIdleTime: idleMs && idleMs / 1000,
    maxLifetimeMs: limitMs("max_connection_lifetime"),
    queryTimeoutMs: limitMs("socket_timeout", "socketTimeout"),
    stmtCacheSize: parameters.get(integer(0, INT32_MAX), "statement_cache_size"),
  });
  return Object.keys(settings).length > 0 ? settings : undefined;
}
