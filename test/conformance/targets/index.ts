import { isSelected } from "../../support/selection.js";
import { mysql } from "./mysql.js";
import { oracle } from "./oracle.js";
import { postgres } from "./postgres.js";
import { sqlite } from "./sqlite.js";

/** Oracle takes part only when GRABPOOL_ORACLE_URL is set. */
export const targets = [mysql, postgres, sqlite, oracle]
  .filter((target) => target !== undefined)
  .filter(({ type }) => isSelected(type === "postgresql" ? "postgres" : type));
