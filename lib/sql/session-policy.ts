import { PoolError } from "../errors.js";
import type { Loan, Policy } from "../pool/extension.js";
import type { StatelessGrabOptions } from "../pool/stateless-options.js";
import { anObject, check } from "../support/checks.js";
import type { Connection } from "./connection.js";
import type { Driver } from "./driver.js";
import { connectionLost } from "./errors.js";
import type { SessionFactory } from "./routing/session-factory.js";
import { Cleanup, type CleanupSettings } from "./session/cleanup.js";
import { describe } from "./session/describe.js";
import { runHook } from "./session/hooks.js";
import { SqlSession, toSqlSession } from "./session/sql-session.js";
import type { Session } from "./types.js";

interface Needs extends CleanupSettings {
  readonly driver: Driver;
  readonly factory: SessionFactory;
  readonly isolate: <T>(work: () => T) => T;
  stmtCacheSize(): number;
  lend(loan: Loan<Session>, session: SqlSession): Connection;
  /** A new session is set up. */
  arrived(session: SqlSession): void;
  appliesTags(): boolean;
  applyTag(session: Session, tag: string): Promise<void>;
}

/** What the engine does with a session at each step of its life in a SQL pool. */
export function sessionPolicy(needs: Needs): Partial<Policy<Session>> {
  const { factory, isolate } = needs;
  const cleanup = new Cleanup(needs);
  return {
    checkGrab: (options) => checkGrab(options, needs),
    initialize: (session) => initialize(toSqlSession(session), needs),
    createLease(loan) {
      const session = withCacheSize(toSqlSession(loan.connection), needs);
      session.executor.lent();
      return needs.lend(loan, session);
    },
    canApplyTag: () => needs.appliesTags(),
    applyTag: (session, tag) =>
      isolate(() => runHook(toSqlSession(session), (it) => needs.applyTag(it, tag))),
    recycle: (pooled, loan) => cleanup.recycle(toSqlSession(pooled.connection), pooled, loan),
    canWipe: (session) => toSqlSession(session).state.resettable,
    wipe: (session) => cleanup.wipe(toSqlSession(session)),
    describe: (session) => (session instanceof SqlSession ? describe(session.executor) : undefined),
    advise: (error) => factory.advise(error),
    isolate,
  };
}

/** Refuses `what`, which leaves state in a session, where other clients get that session too. */
export function needOwnSession({ defaults }: Driver, what: string): void {
  if (!defaults.pgbouncer) return;
  const message = `with pgbouncer=true, the state of ${what} would pass to other clients: use SET LOCAL in a transaction`;
  throw new PoolError("UNSUPPORTED", message);
}

/** The pool's own login, spelt out, is no other identity. */
function checkGrab(
  options: StatelessGrabOptions,
  { driver, factory }: Needs,
): StatelessGrabOptions {
  const { user, password, tag, anyTag } = check("options", options, anObject);
  if (tag || anyTag) needOwnSession(driver, "a tag");
  if ((user ?? password) === undefined || !factory.isOwn(user, password)) return options;
  return { ...options, user: undefined, password: undefined };
}

async function initialize(session: SqlSession, needs: Needs): Promise<void> {
  const { loss } = session.executor;
  if (loss) {
    session.emit("error", loss.error);
    throw connectionLost(loss.error, false);
  }
  // An overridden `create` has put in state that a reset would lose.
  if (session.state.changed) session.state.markBeyondReset();
  session.keepRaw(true);
  await runHook(withCacheSize(session, needs), (it) => needs.setup(it));
  needs.arrived(session);
}

function withCacheSize(session: SqlSession, needs: Needs): SqlSession {
  session.executor.link.cacheSize = session.keptCacheSize ?? needs.stmtCacheSize();
  return session;
}
