export type { Certificates } from "./certificates.js";
export { findServer } from "./find-server.js";
export { Galera } from "./galera.js";
export { HaProxy } from "./haproxy.js";
export type { Server, ServerKind } from "./kinds.js";
export {
  freePort,
  startServer,
  startsMariaDb,
  type LocalServer,
  type ServerOptions,
} from "./local-server.js";
export { PgBouncer } from "./pgbouncer.js";
export { findOrInstall } from "./programs.js";
export { ReplicatedPair } from "./replicated-pair.js";
export { ReplicatedTrio } from "./replicated-trio.js";
export { versionOf, type ServerVersion } from "./version.js";
export { Workspace } from "./workspace.js";
