import type { DatabaseError } from "pg";
import type { SqlError } from "../../../errors.js";
import type { CopyData } from "../../../sql/driver.js";
import type { Statement } from "../../../sql/text/statement.js";
import { contained } from "../../../support/detach.js";
import { afterCommand, type Channel } from "./call.js";
import type { Exchange } from "./wire.js";
import type { Writer } from "./writer.js";

/** As in "COPY t, line 3, column a", in the server's language. */
const FAILED_LINE = /^COPY .*?, \S+ (\d+)/m;

export interface ByteRequest {
  readonly statement: Statement;
  /** Its text, in the session's encoding. */
  readonly bytes: Buffer;
  readonly data: CopyData | undefined;
}

/**
 * A statement that is given as bytes, and whose rows nobody reads. The data of a COPY is written as
 * fast as the socket takes it. The server would ignore a Sync meanwhile, so that comes after.
 */
export class ByteCall implements Exchange {
  #synced = false;
  #tag = "";
  /** Why the data broke off. */
  #refusal: unknown;

  constructor(
    private readonly channel: Channel,
    private readonly request: ByteRequest,
    private readonly resolve: () => void,
    private readonly reject: (error: unknown) => void,
  ) {}

  write(writer: Writer): void {
    this.channel.statements.dropUnnamed();
    writer.parse(this.request.bytes);
    writer.bind([]);
    writer.execute();
    if (this.request.data) writer.flush();
    else this.#sync();
  }

  readonly copying = (): void => {
    if (this.#synced) return;
    const { writer } = this.channel.wire;
    try {
      const piece = this.request.data!.read();
      if (piece !== undefined) {
        writer.copyData(piece);
        // A socket that takes all at once calls back before any reply or timer has had its turn.
        return writer.send(() => setImmediate(contained(this.copying)));
      }
      writer.copyDone();
    } catch (error) {
      this.#refusal = error;
      writer.dropUnfinished();
      writer.copyFail("the client gave up");
    }
    this.#sync();
  };

  completed(tag: string): void {
    this.#tag = tag;
    this.#sync();
  }

  failed(): void {
    this.#sync();
  }

  end(error: SqlError | undefined): void {
    const { statement, data } = this.request;
    this.#synced = true;
    const line = FAILED_LINE.exec((error?.cause as DatabaseError | undefined)?.where ?? "")?.[1];
    if (data && line) data.failedLine = Number(line);
    const failure = this.#refusal ?? error ?? afterCommand(this.channel, statement, this.#tag);
    if (failure) this.reject(failure);
    else this.resolve();
  }

  #sync(): void {
    if (this.#synced) return;
    this.#synced = true;
    const { writer } = this.channel.wire;
    writer.sync();
    writer.send();
  }
}
