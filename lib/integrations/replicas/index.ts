/**
 * Reads from replicas, with or without reading your own writes.
 * @module grabpool/replicas
 */
export { createReplicaSet } from "./replica-set.js";
export type {
  ConsistentView,
  HostStats,
  ReplicaSet,
  ReplicaSetOptions,
  ReplicaSetStats,
  ReplicaView,
} from "./types.js";
