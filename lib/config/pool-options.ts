import { DEFAULT_MAX } from "../pool/stateless-options.js";
import { anObject, check } from "../support/checks.js";
import { withoutAbsent } from "../support/objects.js";
import { type ConnectionUrl, settingsOf } from "./connection-url.js";
import type { PoolSettings } from "./parameters/pool.js";
import { invalidValue } from "./source.js";

/** The user's options, and the URL's where those are silent. */
export function withUrlOptions<T extends PoolSettings>(
  options: T | undefined,
  fromUrl: PoolSettings | undefined,
): T | undefined {
  if (!fromUrl) return options;
  const given = options === undefined ? {} : withoutAbsent(check("options", options, anObject));
  return { ...fromUrl, ...given } as T;
}

/** Refuses a `mysql.ini`'s `initSize` above the default `max`, unless the options mend that. */
export function checkFileSize(url: ConnectionUrl, options?: { min?: number; max?: number }): void {
  const { min } = settingsOf(url);
  if (!min || options?.min !== min.value || options.max !== undefined) return;
  if (min.value > DEFAULT_MAX) {
    throw invalidValue(min, `is greater than "maxSize", which is ${DEFAULT_MAX} unless you set it`);
  }
}
