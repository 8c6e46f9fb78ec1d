// Values go by name, for the reason that ../exports.ts gives.
export type * from "mysql2";
export {
  authPlugins,
  Charsets,
  CharsetToEncoding,
  clearParserCache,
  Connection,
  createConnection,
  createConnection as connect,
  createPoolCluster,
  createServer,
  escape,
  escapeId,
  expand,
  format,
  PoolConnection,
  raw,
  setMaxParserCache,
  TypedParameter,
  Types,
} from "mysql2";
export {
  createConnection as createConnectionPromise,
  createPoolCluster as createPoolClusterPromise,
} from "mysql2/promise";
export { ConnectionConfig, createQuery, Pool, PoolCluster } from "./untyped.js";

export { createPool as createPoolPromise } from "../exports.js";
export {
  createPool,
  type DropInCallbackConnection,
  type DropInCallbackPool,
} from "./create-pool.js";
export type { DropInOptions } from "../own-options.js";
