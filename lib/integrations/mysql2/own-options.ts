import { aBoolean, type Rules } from "../../support/checks.js";
import { type DropInOptions as CommonOptions, ownRules } from "../stand-in/options.js";

/** grabpool's own settings, without those that mysql2's options decide or that have no use here. */
export interface DropInOptions extends CommonOptions {
  /**
   * Whether quick, plain reads that are sent through a busy pool share connections. Writes never do.
   *
   * @defaultValue true
   */
  pipelining?: boolean;
}

export const rules: Rules<DropInOptions> = { ...ownRules, pipelining: aBoolean };
