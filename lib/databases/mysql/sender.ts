import type { Query, QueryError } from "mysql2";
import { sqlError } from "../../sql/errors.js";
import { Statement } from "../../sql/text/statement.js";
import type { SqlValue } from "../../sql/types.js";
import { detach } from "../../support/detach.js";
import { Binder } from "./binding/binder.js";
import { keepColumnNames } from "./binding/column-names.js";
import { withQuotesDoubled } from "./binding/literals.js";
import { placeholdersOf } from "./binding/placeholders.js";
import { type Client, type Reply, select } from "./client.js";
import { SYNTAX_ERROR } from "./errors.js";
import { closeOwnStatements, type Prepared, runningOf } from "./internals.js";
import { type Executions, LAST_PREPARED } from "./protocol/execute.js";
import { together } from "./protocol/together.js";
import type { Server } from "./server.js";
import type { StatementCache } from "./statement-cache.js";
import type { Reading } from "./values.js";

const KEEPS_CONTEXT = /^\s*(CALL\b|DO\b|SET\s+@\w[^,]*$)/i;

const MIXED_COLLATIONS = [1267, 1270, 1271];
/**
 * What a `?` can cause where a literal would not: the grammar has no room for one, as in SHOW … LIKE
 * or a view; two expressions that GROUP BY or DISTINCT must match have one each; or its collation
 * cannot give way, since the server does not know that the text is ASCII.
 */
const NEEDS_LITERALS = new Set([SYNTAX_ERROR, 1295, 1351, 1055, 1463, 3065, ...MIXED_COLLATIONS]);
/** MySQL converts text to the character set that the column had at the prepare, or runs nothing. */
const CANNOT_CONVERT = 3988;

/** Is told of a command as soon as the client has it. */
export type OnSent = (sent: Query) => void;

interface Request {
  readonly statement: Statement;
  readonly values: readonly SqlValue[];
  readonly reading: Reading;
  readonly onSent: OnSent;
  /** Without one, the command emits its rows. */
  readonly reply?: Reply;
  /** Set for a second try, after an error that `wantsLiterals`. */
  readonly asLiterals?: boolean;
}

/** Whether a statement failed unrun, in a way that literals cure. A procedure may fail so midway. */
export function wantsLiterals(
  { kind, parameterCount }: Statement,
  { errno = 0 }: QueryError,
): boolean {
  if (parameterCount === 0 || kind === "other") return false;
  // The second may also come from a trigger, after a row has been written.
  return errno === CANNOT_CONVERT || (kind === "read" && MIXED_COLLATIONS.includes(errno));
}

/** Gets a statement and its values to the server in the fewest round trips that keep their meaning. */
export class Sender {
  /** Whether others have had the client, and may prepare statements unseen. */
  exposed = false;
  /** The text that commands had before their values were put in. */
  readonly texts = new WeakMap<object, string>();

  /** @param overlaps - Whether a request may be sent before the last has its answer. */
  constructor(
    private readonly client: Client,
    private readonly server: Server,
    private readonly executions: Executions,
    private readonly statements: StatementCache,
    private readonly overlaps: boolean,
  ) {}

  /** The SQL whose reply is due. */
  get running(): string | undefined {
    const [command, sql] = runningOf(this.client) ?? [];
    return command && (this.texts.get(command) ?? sql);
  }

  /** A prepared statement keeps the database, `sql_mode` and character set that it was made with. */
  dropStale({ kind, text }: Statement): void {
    if (kind !== "other" || KEEPS_CONTEXT.test(text)) return;
    this.statements.trim(0);
    closeOwnStatements(this.client);
  }

  /** Gives a promise only if a statement has to be prepared first. */
  send(request: Request): Promise<void> | void {
    const { statement, values, reading, onSent, reply } = request;
    // Not every statement can be prepared, and one with no values gains little from it.
    if (values.length === 0) return onSent(this.executions.query(statement.text, reading, reply));
    const binder = this.#binderFor(request);
    if (request.asLiterals) this.statements.drop(binder.variant.key);
    const cached = this.statements.get(binder.variant.key);
    if (cached) {
      const sending = this.#sendOn(cached, binder, request);
      this.statements.trim();
      return sending;
    }
    if (reply && this.#canExecuteAhead(binder)) return this.#executeAhead(binder, request, reply);
    return this.#prepareAndSend(binder, request);
  }

  #binderFor({ statement, values }: Request): Binder {
    const placeholders = placeholdersOf(statement);
    return new Binder(this.server, statement, placeholders, values);
  }

  async #prepareAndSend(binder: Binder, request: Request): Promise<void> {
    const { text, key } = binder.variant;
    this.executions.checkText(text);
    await this.statements.prepare(
      text,
      key,
      (prepared) => this.#sendOn(prepared, binder, request),
      (refusal) => this.#sendUnprepared(refusal, binder, request),
    );
  }

  /** `prepared` is absent where the server had no room for it. */
  #sendOn(prepared: Prepared | undefined, binder: Binder, request: Request): Promise<void> | void {
    const { statement, reading, onSent, reply, asLiterals } = request;
    if (prepared) checkCount(prepared, request);
    if (!asLiterals && binder.canBind(prepared)) {
      return onSent(this.executions.execute(statement, prepared, binder.values, reading, reply));
    }
    const withVectors = binder.withVectors(prepared);
    if (withVectors) return this.#sendOn(prepared, withVectors, request);

    const { text, bound, isPlain } = binder.rewrite(prepared, this.executions.isUtf8, !asLiterals);
    const onRewrittenSent: OnSent = (sent) => {
      this.texts.set(sent, statement.text);
      if (prepared) keepColumnNames(sent, prepared.columns);
      onSent(sent);
    };
    if (isPlain) return onRewrittenSent(this.executions.queryUntraced(text, reading, reply));
    const once = new Statement(text, statement.rules, true);
    const rest = { statement: once, values: bound, reading, onSent: onRewrittenSent, reply };
    return this.#prepareAndSend(this.#binderFor(rest), rest);
  }

  async #sendUnprepared(refusal: QueryError, binder: Binder, request: Request): Promise<void> {
    if (!NEEDS_LITERALS.has(refusal.errno!)) throw refusal;
    const { statement, values, reading, onSent, reply } = request;
    // The grammar may want one string and no expression, so a backslash must go as the server reads it.
    const hasBackslash = values.some((value) => typeof value === "string" && value.includes("\\"));
    const backslash = hasBackslash && (await readsEscapes(this.client)) ? "\\\\" : "\\";
    const text = binder.inline(this.executions.isUtf8, (value) =>
      withQuotesDoubled(value.replaceAll("\\", backslash)),
    );
    // A syntax error quotes the text, and must not show a value.
    const hideValues = (error: QueryError | null): void => {
      if (error?.errno !== SYNTAX_ERROR) return;
      Object.assign(error, refusal, { message: refusal.message, stack: refusal.stack });
    };
    const answer: Reply = (error, ...outcome) => (hideValues(error), reply!(error, ...outcome));
    const sent = this.executions.queryUntraced(text, reading, reply && answer);
    this.texts.set(sent, statement.text);
    onSent(sent.on("error", hideValues));
  }

  /**
   * MariaDB can run a statement whose preparing is not yet confirmed. But if it had no room for that
   * one, it would run the one before with these values, so there must be none before.
   */
  #canExecuteAhead(binder: Binder): boolean {
    const isFirst = this.statements.untouched && !this.exposed;
    if (!isFirst || !this.overlaps || !this.server.executesImmediately) return false;
    return this.executions.writesRequest(binder.statement) && binder.canBindUnseen();
  }

  #executeAhead(binder: Binder, request: Request, reply: Reply): void {
    const { statement, values, reading, onSent } = request;
    this.executions.checkText(statement.text);
    let answered = false;
    const answer: Reply = (...outcome) => void (answered || reply(...outcome));
    const onRefused = (error: QueryError): void => {
      if (answered) return;
      answered = true;
      // The usual way makes room for a statement, and leaves the right error for SHOW WARNINGS.
      const isForUsualWay = error.sqlState?.startsWith("42") || NEEDS_LITERALS.has(error.errno!);
      if (isForUsualWay) detach(this.#prepareAndSend(binder, request), reply);
      else reply(error);
    };
    together(this.client, () => {
      this.statements.prepareOnce(statement.text, binder.variant.key, onRefused);
      try {
        onSent(this.executions.execute(statement, LAST_PREPARED, values, reading, answer));
      } catch (error) {
        onRefused(error as QueryError);
      }
    });
  }
}

/** The server would read the request's bytes as other values. */
function checkCount({ parameterCount }: Prepared, { values }: Request): void {
  if (parameterCount === values.length) return;
  const problem = `the server finds ${parameterCount} placeholder(s), and there are ${values.length} value(s)`;
  const advice = "Look for a ? in a /*! comment, or after a backslash and a quote.";
  throw sqlError("INVALID_PARAMETER", `${problem}. ${advice}`);
}

async function readsEscapes(client: Client): Promise<boolean> {
  const [row] = await select<{ n: number }>(client, "SELECT CHAR_LENGTH('\\\\') AS n");
  return Number(row?.n) !== 2;
}
