import type { Call } from "../../sql/calls/runner.js";
import { turnOf } from "../../sql/port.js";
import { type Position, UNKNOWN } from "./position.js";
import { type Question, readAnswer, type Replication, send } from "./replication.js";

interface Bracketed<T> {
  /** What the replica had applied before the read, if it could tell. */
  readonly applied: Position | undefined;
  readonly outcome: PromiseSettledResult<T>;
  /** All that the read may have seen. */
  readonly seen: Position;
}

/** Puts a read between two questions about its replica's position, all in one round trip. */
export function bracket<T>(
  call: Call<T>,
  { applied, seen }: Replication,
  failed: (error: unknown) => void,
): Call<Bracketed<T>> {
  return {
    ...call,
    exclusive: true,
    async send(session, statement, maxRows, task, mode) {
      const turn = turnOf(session);
      let answers = 0;
      let readAt = 0;
      let askedAt = 0;
      const ask = (question: Question<Position>): Promise<Position | undefined> =>
        send(turn, question).then(
          (answer) => ((askedAt = ++answers), readAnswer(question, answer)),
          (error) => ((askedAt = ++answers), void failed(error)),
        );
      const read = (): Promise<PromiseSettledResult<T>> =>
        call.send(session, statement, maxRows, task, mode).then(
          (value) => ((readAt = ++answers), { status: "fulfilled", value }),
          (reason: unknown) => ((readAt = ++answers), { status: "rejected", reason }),
        );

      const usesCursor = call.obeysMaxRows && maxRows !== 0;
      let before, outcome, after;
      if (turn.link.pipeline?.isReady() && !usesCursor) {
        [before, outcome, after] = await turn.link.pipeline.overlap(() =>
          Promise.all([ask(applied), read(), ask(seen)]),
        );
      } else {
        before = await ask(applied);
        if (task.abandoned) throw task.abandoned.error;
        outcome = await read();
      }
      if (outcome.status === "rejected" && (turn.loss || task.abandoned)) throw outcome.reason;
      // A statement that had to be prepared first has run after both questions.
      if (askedAt < readAt && !task.abandoned) after = await ask(seen);
      return { applied: before, outcome, seen: after ?? UNKNOWN };
    },
  };
}
