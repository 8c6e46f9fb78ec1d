import { after, duration } from "../../support/timers.js";
import type { Channels } from "../driver.js";
import type { SqlSession } from "../session/sql-session.js";

/** A session's LISTEN and NOTIFY. If a command gets no answer in time, the session is dropped. */
export class ListeningSession {
  readonly channels: Channels;

  constructor(
    readonly session: SqlSession,
    private readonly limitMs: number,
  ) {
    this.channels = session.executor.link.channels!();
  }

  send<T>(command: (channels: Channels) => Promise<T>): Promise<T> {
    return this.session.enqueue(() => this.inTime(() => command(this.channels)));
  }

  async inTime<T>(call: () => Promise<T>): Promise<T> {
    const { executor } = this.session;
    if (executor.loss) throw executor.loss.error;
    const timer = after(this.limitMs, () =>
      executor.drop(new Error(`no answer within ${duration(this.limitMs)}`)),
    );
    return call().finally(() => clearTimeout(timer));
  }
}
