import { anObject, check } from "../support/checks.js";
import { withoutAbsent } from "../support/objects.js";
import { INT32_MAX, integer, type UrlParameters } from "./url-parameters.js";

/** The pool options that a URL can set, under Prisma's names for them. */
export interface PoolSettings {
  max?: number;
  grabTimeoutMs?: number;
  maxIdleTime?: number;
  maxLifetimeMs?: number;
  queryTimeoutMs?: number;
  stmtCacheSize?: number;
}

/** Gives `undefined` if the URL sets none. */
export function poolSettings(parameters: UrlParameters): PoolSettings | undefined {
  const limitMs = (name: string): number | undefined => {
    const ms = parameters.durationMs(name);
    return ms === 0 ? Infinity : ms;
  };
  const idleMs = limitMs("max_idle_connection_lifetime");
  const settings = withoutAbsent({
    max: parameters.get(integer(1, INT32_MAX), "connection_limit", "pool"),
    grabTimeoutMs: limitMs("pool_timeout"),
    maxIdleTime: idleMs && idleMs / 1000,
    maxLifetimeMs: limitMs("max_connection_lifetime"),
    queryTimeoutMs: limitMs("socket_timeout"),
    stmtCacheSize: parameters.get(integer(0, INT32_MAX), "statement_cache_size"),
  });
  return Object.keys(settings).length > 0 ? settings : undefined;
}

/** The user's options, and the URL's where those are silent. */
export function withUrlOptions<T extends PoolSettings>(
  options: T | undefined,
  fromUrl: PoolSettings | undefined,
): T | undefined {
  if (!fromUrl) return options;
  const given = options === undefined ? {} : withoutAbsent(check("options", options, anObject));
  return { ...fromUrl, ...given } as T;
}
