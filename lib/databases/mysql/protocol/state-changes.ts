import type { Client, Packet } from "../internals.js";
import { STATE_CHANGED } from "./status-flags.js";

// The types of record in an OK packet. Later ones tell of the transaction, and of nothing that lasts.
const SYSTEM_VARIABLE = 0;
const SCHEMA = 1;
const SESSION_STATE = 2;

/**
 * Calls `changed` for each reply that reports a change of the session's state, whichever command
 * reads it. A command that expects a harmless one takes the flag out of `serverStatus` at once.
 *
 * @param isTracked - Whether `session_track_state_change` is on. Else other records must serve.
 */
export function onStateChange(client: Client, isTracked: boolean, changed: () => void): void {
  const telling = isTracked ? [SESSION_STATE] : [SYSTEM_VARIABLE, SCHEMA, SESSION_STATE];
  const handle = client.handlePacket.bind(client);
  client.serverStatus &= ~STATE_CHANGED;
  client.handlePacket = (reply) => {
    if (!reply) return handle();
    const start = reply.offset;
    handle(reply);
    // A reply that could not be read has cost the connection.
    if (!(client.serverStatus & STATE_CHANGED) || client.stream.destroyed) return;
    client.serverStatus &= ~STATE_CHANGED;
    reply.offset = start;
    // The flag alone says little: MySQL 8 sets it whenever a transaction begins or ends.
    const types = recordTypes(reply);
    if (types.length === 0 || types.some((type) => telling.includes(type))) changed();
  };
}

/** The end of rows has no room for records. MariaDB sets the flag there all the same. */
function recordTypes(reply: Packet): number[] {
  const types: number[] = [];
  if (reply.readInt8() !== 0) return types;
  // The count of rows, the key, the flags and the count of warnings.
  reply.readLengthCodedNumber();
  reply.readLengthCodedNumber();
  reply.skip(4);
  // A message, and the length of all the records.
  if (reply.offset < reply.end) reply.skip(reply.readLengthCodedNumber());
  if (reply.offset < reply.end) reply.readLengthCodedNumber();
  while (reply.offset < reply.end) {
    types.push(reply.readInt8());
    reply.skip(reply.readLengthCodedNumber());
  }
  return types;
}
