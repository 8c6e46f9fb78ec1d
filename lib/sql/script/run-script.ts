import { setImmediate } from "node:timers/promises";
import { ignore } from "../../support/timers.js";
import type { Dialect } from "../driver.js";
import { sqlError } from "../errors.js";
import type { Task } from "../session/call-queue.js";
import type { Executor } from "../session/executor.js";
import type { Mode } from "../calls/runner.js";
import { type Statement, toStatement } from "../text/statement.js";
import { ScriptData } from "./copy-data.js";
import { type Position, toScriptError } from "./script-error.js";
import { decode, type Source } from "./source.js";
import { Splitter } from "./splitter.js";

/** How much of a statement is read to learn what it does. */
const INSPECTED_LENGTH = 65_536;

const SETS_AUTOCOMMIT = /\bautocommit\s*:?=\s*(?:['"]?(0|off|false)\b)?/i;
const UNFINISHED =
  "the script ends inside the transaction that begins here, so none of that is committed. " +
  "The file may be cut short. If not, end it with COMMIT.";

/** Runs a script's statements in order, and leaves no transaction of the script's own open. */
export async function runScript(
  executor: Executor,
  source: Source,
  mode: Mode,
  task: Task,
): Promise<void> {
  const { link } = executor;
  const { text: script, encoding } = source;
  const stopIfAbandoned = (): void => {
    if (task.abandoned) throw task.abandoned.error;
  };
  const pause = (): Promise<void> => setImmediate().then(stopIfAbandoned);
  const splitter = new Splitter(script, pause);
  const transaction = new ScriptTransaction(executor);
  const session = link.openScript?.(encoding);
  let data: ScriptData | undefined;
  let unfinished: Position | undefined;
  try {
    for (let text; (text = await splitter.next(link.dialect.text.syntax)) !== undefined;) {
      stopIfAbandoned();
      const statement = verbatim(decode(text, source), link.dialect);
      if (mode === "in transaction") executor.guard(statement);
      data = splitter.data && new ScriptData(source, splitter.data, stopIfAbandoned);
      // In a failed transaction, the executor decides what may still be sent.
      if (session && !executor.failed)
        await executor.watch(statement, () => session.run(statement, data));
      else await executor.send(statement, []);
      transaction.note(statement, splitter.place);
    }
    stopIfAbandoned();
    if ((unfinished = transaction.begunAt)) throw sqlError("TRANSACTION_OPEN", UNFINISHED);
    if (transaction.hasOnlyRead) await executor.rollback();
  } catch (cause) {
    const place = unfinished ?? data?.faultIn(splitter.place) ?? splitter.place;
    const error = toScriptError(
      cause,
      script,
      { ...place, text: decode(place.text, source) },
      link.dialect.text.syntax,
    );
    executor.failedWrite = error;
    const isOwn = transaction.begunAt ? !transaction.isCallers : transaction.hasOnlyRead;
    if (isOwn) await executor.rollback().catch(ignore);
    // The caller cannot know how much has run, or how much is missing.
    else if ((task.abandoned || unfinished) && executor.inTransaction) {
      executor.failTransaction(error, false);
    }
    throw error;
  } finally {
    // The rollback of a failed transaction undoes its settings too.
    if (link.transaction !== "failed") await session?.end?.().catch((it) => executor.drop(it));
  }
}

/** A script has no values, so its text goes out as it is, with any `?`. */
function verbatim(text: string, dialect: Dialect): Statement {
  const known = toStatement(text.slice(0, INSPECTED_LENGTH), dialect, true);
  const statement = known.with({ text, parameterCount: 0 });
  if (text.length <= INSPECTED_LENGTH) return statement;
  const kind = known.kind === "read" ? "write" : known.kind;
  return statement.with({ kind, changesState: true });
}

function mayWrite({ kind, effect, callsRoutine }: Statement): boolean {
  return callsRoutine || (kind !== "read" && effect === undefined);
}

/** Tells a transaction that the script began from the caller's, and from one that nobody asked for. */
class ScriptTransaction {
  /** The statement that began the open transaction, if the script meant to. */
  begunAt: Position | undefined;
  /** Whether the open transaction was there before the script. */
  isCallers: boolean;
  #turnedAutocommitOff = false;

  constructor(private readonly executor: Executor) {
    this.isCallers = executor.inTransaction;
  }

  /** Whether one is open only because the script has read with autocommit off. */
  get hasOnlyRead(): boolean {
    const isOwn = this.#turnedAutocommitOff && !this.isCallers;
    return isOwn && !this.begunAt && this.executor.inTransaction;
  }

  note(statement: Statement, place: Position): void {
    const { kind, text, commits } = statement;
    const { inTransaction, link } = this.executor;
    const { mysql } = link.dialect.text.syntax;
    const setting = mysql && kind === "other" && SETS_AUTOCOMMIT.exec(text);
    if (setting) this.#turnedAutocommitOff = setting[1] !== undefined;
    // One that is open after these is a new one, as with COMMIT AND CHAIN.
    const ends = kind === "commit" || kind === "rollback" || (commits && kind === "begin");
    if (ends || !inTransaction) {
      this.begunAt = undefined;
      this.isCallers = false;
    }
    // Only MySQL, with autocommit off, opens one unasked.
    const needsCommit = this.#turnedAutocommitOff && mayWrite(statement);
    const meant = ends || !mysql || needsCommit || /^XA\b/i.test(text);
    if (inTransaction && (kind === "begin" || (meant && !this.isCallers))) this.begunAt ??= place;
  }
}
