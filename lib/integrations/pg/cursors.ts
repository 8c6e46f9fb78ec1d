import { detach } from "../../support/detach.js";
import { callBack } from "../stand-in/user-code.js";
import type { Submittable } from "./command.js";
import { toPgError } from "./errors.js";

type Done = (error?: unknown, ...results: unknown[]) => void;

/** What pg-cursor publishes. */
interface Cursor {
  read(count: number, done?: Done): unknown;
  close(done?: Done): unknown;
}

/** Gives the cursor that a submittable is, or that it reads from. */
export function cursorOf(submittable: Submittable): Cursor | undefined {
  const cursor = (submittable.cursor ?? submittable) as Partial<Cursor>;
  const isCursor = typeof cursor.read === "function" && typeof cursor.close === "function";
  return isCursor ? (cursor as Cursor) : undefined;
}

/**
 * Keeps a cursor's calls from outlasting `running`, its time on the connection. After a failure,
 * pg-cursor's `close` waits for a reply that never comes, on a connection that may be another's by
 * then. And once `close` has been called, it no longer tells a `read` of a lost connection.
 */
export function endCallsWith(running: Promise<unknown>, cursor: Cursor): void {
  const read = cursor.read.bind(cursor);
  const close = cursor.close.bind(cursor);
  const reads = new Set<(error: unknown) => void>();
  let isOver = false;
  const end = (): void => void (isOver = true);
  const over = running.then(end, end);
  detach(running, (error) => reads.forEach((fail) => fail(toPgError(error))));

  cursor.read = (count, done) => {
    const reading = new Promise<unknown[]>((resolve, reject) => {
      reads.add(reject);
      read(count, (error, ...results) => {
        reads.delete(reject);
        if (error) reject(error);
        else resolve(results);
      });
    });
    if (!done) return reading.then(([rows]) => rows);
    callBack(reading, (results) => done(null, ...results), done);
  };
  cursor.close = (done) => {
    const closing = isOver ? over : Promise.race([close(), over]);
    return done ? callBack(closing, () => done(), done) : closing;
  };
}
