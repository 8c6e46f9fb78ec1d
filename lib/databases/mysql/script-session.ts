import type { SqlError } from "../../errors.js";
import type { ScriptEncoding, ScriptSession } from "../../sql/driver.js";
import { sqlError } from "../../sql/errors.js";
import type { Statement } from "../../sql/text/statement.js";
import type { ClientCollation } from "./client-collation.js";

const BEYOND_ASCII = /[\u0080-\uffff]/;
const SETS_NAMES = /^SET (.*, ?)?(NAMES|CHARSET|CHARACTER SET)\b/;
/** In these, a character may end in the byte of a backslash, which would mislead the splitter. */
const HIDES_BACKSLASHES = /^(big5|gbk|gb18030|sjis|cp932)$/;
/** The characters for which mysql2 would send a `?`. */
const LOST_IN: Record<string, RegExp> = { latin1: /[\u0100-\uffff]/, ascii: BEYOND_ASCII };

/** The server found bytes that are no text in the session's character set. */
const BAD_TEXT = [1300, 1366];
const NOT_UTF8 =
  ". The file is not UTF-8: save it as that, or start it with a line such as SET NAMES latin1;";

export interface ScriptLink {
  readonly collation: ClientCollation;
  /** What the server now reads statements as, by mysql2's name for it. */
  encoding(): Promise<string>;
  runText(statement: Statement): Promise<unknown>;
  runBytes(statement: Statement, bytes: Buffer): Promise<unknown>;
}

/** Sends a script's statements as the `mysql` client does: a file's bytes go as they are. */
export class MySqlScriptSession implements ScriptSession {
  #atStart: string | undefined;
  #hasSetNames = false;

  constructor(
    private readonly link: ScriptLink,
    private readonly ofScript: ScriptEncoding,
  ) {}

  async run(statement: Statement): Promise<void> {
    const { link } = this;
    this.#atStart ??= await link.encoding();
    const { text } = statement;
    const bytes = BEYOND_ASCII.test(text) && this.#bytesOf(text, await link.encoding());
    await link.collation.during(statement, () =>
      bytes ? this.#runBytes(statement, bytes) : link.runText(statement),
    );
    if (!SETS_NAMES.test(statement.code)) return;
    this.#hasSetNames = true;
    if (this.ofScript === "latin1") checkSplittable(await link.encoding());
  }

  #runBytes(statement: Statement, bytes: Buffer): Promise<unknown> {
    return this.link.runBytes(statement, bytes).catch((error: SqlError) => {
      if (this.ofScript === "latin1" && BAD_TEXT.includes(error.errno!)) error.message += NOT_UTF8;
      throw error;
    });
  }

  /** Gives nothing for text that the driver is to put in the session's character set. */
  #bytesOf(text: string, ofSession: string): Buffer | undefined {
    const { ofScript } = this;
    if (ofSession === "utf8" && ofScript !== "latin1") return undefined;
    // The pool's own character set says nothing about a file, so one in UTF-8 is taken as that.
    const isDeclared = this.#hasSetNames || ofSession !== this.#atStart;
    if (ofSession === "binary" || ofScript === "latin1" || (ofScript && isDeclared)) {
      checkSplittable(ofSession);
      return Buffer.from(text, ofScript);
    }
    if (!LOST_IN[ofSession]?.test(text)) return undefined;
    const advice = "Use SET NAMES utf8mb4, or pass the bytes of a file that sets its own.";
    throw sqlError("INVALID_SQL", `it has characters that ${ofSession} lacks. ${advice}`);
  }
}

function checkSplittable(encoding: string): void {
  if (!HIDES_BACKSLASHES.test(encoding)) return;
  const advice = "Dump it as utf8mb4, or decode it and pass a string.";
  throw sqlError("INVALID_SQL", `a file in ${encoding} is not supported. ${advice}`);
}
