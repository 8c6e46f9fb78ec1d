import { Socket } from "node:net";
import type { Connection } from "oracledb";
import { PoolError } from "../../errors.js";

// All that the pool uses of the thin driver beyond its public interface. It touches only the pool's
// own connections, and changes nothing that a user of `raw` can see.

interface Reader {
  parseOracleDate(bytes: Buffer, asLocalTime: boolean, inDatabaseZone: boolean): Date;
}

interface Internals {
  _impl?: { nscon?: { ntAdapter?: { stream?: unknown } }; _protocol?: { readBuf?: Reader } };
}

const exactTimes = new WeakMap<Date, Date | string>();

/** Starts to note the exact value of each time that is read, and gives the connection's socket. */
export function reachInto(connection: Connection, version: string): Socket {
  const { nscon, _protocol } = (connection as Internals)._impl ?? {};
  const socket = nscon?.ntAdapter?.stream;
  const reader = _protocol?.readBuf;
  if (!(socket instanceof Socket) || typeof reader?.parseOracleDate !== "function") {
    const message = `oracledb ${version} is not supported. Run: npm install oracledb@26`;
    throw new PoolError("UNSUPPORTED", message);
  }
  // The driver reads a value with no zone as local time, so 02:30 on the night that the clocks go
  // forward is 03:30 before any converter sees it. It also drops all digits after the millisecond.
  const parse = reader.parseOracleDate.bind(reader);
  reader.parseOracleDate = (bytes, asLocalTime, inDatabaseZone) => {
    const date = parse(bytes, asLocalTime, inDatabaseZone);
    const utc = asLocalTime ? parse(bytes, false, false) : date;
    const nanoseconds = bytes.length >= 11 ? bytes.readUInt32BE(7) % 1e6 : 0;
    const rest = nanoseconds && `${String(nanoseconds).padStart(6, "0")}Z`;
    exactTimes.set(date, rest ? utc.toISOString().replace("Z", rest) : utc);
    return date;
  };
  return socket;
}

/** What the server sent for a Date that the driver gave: as ISO text, if a Date cannot hold it. */
export function exactTime(date: Date): Date | string {
  return exactTimes.get(date) ?? date;
}
