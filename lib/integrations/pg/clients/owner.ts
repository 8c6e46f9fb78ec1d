import type { PoolSettings } from "../options.js";
import type { NewClient } from "./new-client.js";

/** The stand-in, as its sessions see it. */
export interface Owner {
  readonly settings: PoolSettings;
  /** Runs `onConnect`, the `connect` listeners and `verify`. */
  setUp(client: NewClient): Promise<void>;
  /** Emits one of the pool's events. */
  notify(event: string, ...args: unknown[]): void;
}
