import type { CopyData, ScriptEncoding, ScriptSession } from "../../sql/driver.js";
import type { Statement } from "../../sql/text/statement.js";
import type { ByteRequest } from "./protocol/byte-call.js";

const BEYOND_ASCII = /[\u0080-\uffff]/;

export interface ScriptLink {
  /** What the server now reads statements and data as. */
  encoding(): string | undefined;
  command(sql: string): Promise<unknown>;
  runText(statement: Statement): Promise<unknown>;
  runBytes(request: ByteRequest): Promise<unknown>;
}

/** Sends a script's statements as psql does: a file's bytes go as they are. */
export class PostgresScriptSession implements ScriptSession {
  readonly #atStart: string | undefined;

  constructor(
    private readonly link: ScriptLink,
    private readonly ofScript: ScriptEncoding,
  ) {
    this.#atStart = link.encoding();
  }

  async run(statement: Statement, data?: CopyData): Promise<void> {
    const { link, ofScript } = this;
    const { text } = statement;
    if (data || (ofScript === "latin1" && BEYOND_ASCII.test(text))) {
      await link.runBytes({ statement, bytes: Buffer.from(text, ofScript), data });
    } else await link.runText(statement);
    // A string has been decoded, so what it says of its file's encoding no longer holds.
    if (ofScript === undefined) await this.end();
  }

  /** Whatever else is sent on the connection is UTF-8, and would be stored garbled. */
  async end(): Promise<void> {
    const { link } = this;
    if (this.#atStart === undefined || link.encoding() === this.#atStart) return;
    await link.command(`SET client_encoding = '${this.#atStart}'`);
  }
}
