import type { FieldPacket } from "mysql2";
import type { Packet } from "../internals.js";
import { MORE_RESULTS } from "./status-flags.js";

/** One of the server's status flags. */
const OUT_PARAMETERS = 0x1000;
/** Where the flags are in an EOF packet. */
const STATUS_AT = 3;

const outResults = new WeakSet<FieldPacket[]>();

/** Whether the result with these fields holds a procedure's OUT parameters. */
export function holdsOutParameters(fields: FieldPacket[] | undefined): boolean {
  return fields !== undefined && outResults.has(fields);
}

/**
 * Sees each packet of a reply before mysql2 does, with the fields of the result that it is in. MySQL
 * ends the OUT parameters as if nothing followed, and mysql2 would drop the connection when it does.
 */
export function noteOutParameters(packet: Packet, fields: FieldPacket[] | undefined): void {
  if (fields === undefined || !packet.isEOF()) return;
  if (outResults.has(fields)) packet.buffer[packet.offset + STATUS_AT]! |= MORE_RESULTS;
  else if (packet.eofStatusFlags() & OUT_PARAMETERS) outResults.add(fields);
}
