import type { DatabaseType } from "../../config/database-type.js";
import { PoolError } from "../../errors.js";
import type { PoolControl } from "../../pool/extension.js";
import type { End, Observed, ObservedStatement, Observer } from "../../support/observer.js";
import { observe } from "../../support/observer.js";
import { Tracer } from "../../support/tracer.js";
import type { Call } from "../calls/runner.js";
import type { Driver, Host } from "../driver.js";
import type { Session } from "../types.js";
import { RowBuffer } from "./row-buffer.js";

/** Where a query runs. */
export interface Source {
  readonly pool: string;
  readonly type: DatabaseType;
  readonly unixSocket: string | undefined;
  readonly observed: Observed;
}

interface Traced {
  readonly source: Source;
  readonly host: Host | undefined;
}

export function sourceOf(
  { type, defaults }: Driver,
  { settings, observed }: PoolControl<Session>,
): Source {
  return { pool: settings.name, type, unixSocket: defaults.unixSocket, observed };
}

const queries = new Tracer<{ pool: string; type: DatabaseType; sql: string }>("grabpool:query");

/** For a call of the user's that has its session. */
export function traceQuery<T>(
  session: Traced,
  statement: ObservedStatement,
  run: () => Promise<T>,
): Promise<T> {
  const { source } = session;
  const { observer } = source.observed;
  if (observer === undefined) return publish(source, statement.sql, run);
  const end = begin(observer, statement, session);
  return publish(source, statement.sql, run).then(
    (result) => {
      // A cursor's statement runs on after its first rows.
      if (result instanceof RowBuffer) result.whenEnded(end);
      else end();
      return result;
    },
    (error) => {
      end({ error });
      throw error;
    },
  );
}

/**
 * For a call that shares a connection. It waits until it is first sent, and is one statement from
 * then on, however often it is sent again.
 */
export function traceShared<T>(
  source: Source,
  call: Call<T>,
  join: (call: Call<T>) => Promise<T>,
): Promise<T> {
  const { observer } = source.observed;
  if (observer === undefined) return publish(source, call.sql, () => join(call));
  let end = observer.wait();
  let waiting = true;
  const stopWaiting = (session?: Traced): void => {
    if (!waiting) return;
    waiting = false;
    end();
    end = begin(observer, call, session);
  };
  const send: Call<T>["send"] = (session, ...rest) => {
    stopWaiting({ source, host: session.host });
    return call.send(session, ...rest);
  };
  const finish: End = (failure) => {
    // A statement that is refused before it is sent did get its connection.
    if (!(failure?.error instanceof PoolError)) stopWaiting();
    waiting = false;
    end(failure);
  };
  return observe(finish, () => publish(source, call.sql, () => join({ ...call, send })));
}

/** For the pool's own way to begin or end a transaction, which the channel does not carry. */
export function traceControl<T>(session: Traced, sql: string, run: () => Promise<T>): Promise<T> {
  const { observer } = session.source.observed;
  return observer ? observe(begin(observer, { sql }, session), run) : run();
}

function begin(observer: Observer, statement: ObservedStatement, session?: Traced): End {
  const socket = session?.source.unixSocket;
  return observer.statement(statement, socket ? { host: socket } : session?.host);
}

/** The values stay out of the message, since they may be secret. */
function publish<T>({ pool, type }: Source, sql: string, run: () => Promise<T>): Promise<T> {
  return queries.active ? queries.trace({ pool, type, sql }, run) : run();
}
