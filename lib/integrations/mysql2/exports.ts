// Values go by name. Newer Node would pass on mysql2's "module.exports" with a plain `export *`,
// and `require("grabpool/mysql2")` would then give mysql2's own pool.
export type * from "mysql2/promise";
export {
  Charsets,
  CharsetToEncoding,
  clearParserCache,
  Connection,
  createConnection,
  createPoolCluster,
  escape,
  escapeId,
  expand,
  format,
  PoolConnection,
  raw,
  setMaxParserCache,
  TypedParameter,
  Types,
} from "mysql2/promise";

export { createPool, type DropInConnection, type DropInPool } from "./create-pool.js";
export type { DropInOptions } from "./own-options.js";
