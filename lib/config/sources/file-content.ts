import type { StatelessPoolOptions } from "../../pool/stateless-options.js";
import type { Settings } from "../settings.js";

/** What the reader of each kind of file gives. */
export interface FileContent {
  settings: Settings;
  options?: Pick<StatelessPoolOptions, "min" | "max" | "maxIdleTime" | "grabTimeoutMs">;
  /** The environment variables that the file sets. */
  variables?: Record<string, string>;
}
