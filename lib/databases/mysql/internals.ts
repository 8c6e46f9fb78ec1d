import type { Socket } from "node:net";
import type * as mysql2 from "mysql2";
import { PoolError } from "../../errors.js";

// All that the pool and the stand-in use of mysql2 beyond its published interface, which is why
// package.json holds it to one minor version. `checkDriver` looks for each member at the first
// connect, since one that had been renamed could go wrong in silence.

export type Mysql2 = Omit<typeof mysql2, "default">;

export type Reply = (
  error: mysql2.QueryError | null,
  result?: unknown,
  fields?: mysql2.FieldPacket[],
) => void;

/** A connection, with the members that commands need and its types omit. */
export type Client = mysql2.Connection & ClientMembers;

interface ClientMembers {
  /** The flags of the latest reply that had any. */
  serverStatus: number;
  /** The number that the next packet must have. */
  sequenceId: number;
  readonly serverCapabilityFlags: number;
  readonly clientEncoding: string;
  readonly stream: Socket;
  readonly config: { clientFlags: number; charsetNumber: number };
  addCommand<C extends object>(command: C): C;
  /** Called with no packet to start a command. */
  handlePacket(packet?: Packet): void;
  write(bytes: Buffer): void;
  format(sql: string, values: unknown, namedPlaceholders?: boolean): string;
}

/** Those that only this file touches. */
interface Insides {
  readonly _command?: { statement?: { query: string }; query?: string; sql?: string };
  readonly _handshakePacket: { serverVersion: string };
  readonly _statements: { get(key: string): Prepared | undefined; clear(): void };
  _adoptServerSequenceId: boolean;
  _clientCharsetUnknown: boolean;
  _resetSequenceId(): void;
  _resolveNamedPlaceholders(call: mysql2.QueryOptions): void;
  writePacket(packet: object): void;
}

interface ClientClass {
  createQuery(sql: string | object, values?: unknown, reply?: Reply, config?: object): mysql2.Query;
  statementKey(options: object): string;
}

/** One packet of a reply. The parser reuses the object. */
export interface Packet {
  readonly buffer: Buffer;
  readonly end: number;
  offset: number;
  isEOF(): boolean;
  isError(): boolean;
  asError(encoding: string): mysql2.QueryError;
  okStatusFlags(): number | undefined;
  eofStatusFlags(): number;
  skip(bytes: number): void;
  readInt8(): number;
  readInt16(): number;
  readInt32(): number;
  /** Text for a number that is too large, and null for NULL. */
  readLengthCodedNumber(): number;
  /** The row parsers call these for a timestamp: in the binary protocol, and in text. */
  readDateTime(): Date;
  parseDateTime(): Date | null;
}

/** What a client asks of whatever is in its queue. */
export interface Command {
  /** Called to start, and then with each packet of the reply. Returns whether it is done. */
  execute(packet: Packet | undefined, client: Client): boolean;
  onResult?(error: Error): void;
}

export interface Prepared extends mysql2.PrepareStatementInfo {
  readonly id: number;
  readonly parameterCount: number;
  readonly parameters: readonly mysql2.FieldPacket[];
  readonly columns: readonly mysql2.FieldPacket[];
}

/** A query that has been made, and need not be sent. */
export type MadeQuery = mysql2.Query & { values?: unknown; onResult?: Reply };

/** What the client's own `execute` queues first. It takes its statement from a cache, if it is there. */
interface CachingPrepare {
  readonly useCache?: boolean;
  readonly options: { values?: unknown[] };
  start(...args: unknown[]): unknown;
  onResult(error: Error | null, prepared?: Prepared): void;
}

interface Execute extends mysql2.Query, Command {
  options: object;
  _connection: Client;
  _fields: (mysql2.FieldPacket[] | undefined)[];
  resultsetHeader: unknown;
}

type ExecuteClass = new (options: object, reply?: Reply) => Execute;

/** The compiler sees to it that no member of a type is left out of its list. */
const membersOf = <T>(members: Record<keyof T, 1>): string[] => Object.keys(members);

// prettier-ignore
const MEMBERS = {
  client: membersOf<ClientMembers & Insides>({
    serverStatus: 1, sequenceId: 1, serverCapabilityFlags: 1, clientEncoding: 1, stream: 1, config: 1,
    addCommand: 1, handlePacket: 1, write: 1, format: 1, writePacket: 1, _command: 1, _handshakePacket: 1,
    _statements: 1, _adoptServerSequenceId: 1, _clientCharsetUnknown: 1, _resetSequenceId: 1,
    _resolveNamedPlaceholders: 1,
  }),
  clientClass: membersOf<ClientClass>({ createQuery: 1, statementKey: 1 }),
  config: membersOf<ClientMembers["config"]>({ clientFlags: 1, charsetNumber: 1 }),
  packet: membersOf<Packet>({
    buffer: 1, end: 1, offset: 1, isEOF: 1, isError: 1, asError: 1, okStatusFlags: 1,
    eofStatusFlags: 1, skip: 1, readInt8: 1, readInt16: 1, readInt32: 1, readLengthCodedNumber: 1,
    readDateTime: 1, parseDateTime: 1,
  }),
  query: ["execute", "onResult", "_queryOptions", "_connection", "_pipelinable"],
  prepare: ["useCache", "options", "start", "onResult", "prepareDone"],
  prepared: ["id", "parameterCount", "parameters", "columns"],
  execute: ["execute", "start", "resultsetHeader", "_fields", "_connection"],
};

const BINARY = 63;

/** The classes of client that have passed. */
const checked = new WeakSet<object>();
let classes: { WithValues: ExecuteClass; WithRequest: ExecuteClass } | undefined;

function inside(client: Client): Insides {
  return client as unknown as Insides;
}

function classOf(client: Client): ClientClass {
  return client.constructor as unknown as ClientClass;
}

/** Takes a client that has yet to log in. What it gives refuses, after the login, a driver that differs. */
export function checkDriver(client: Client): () => void {
  if (checked.has(client.constructor)) return () => {};
  const need = (owner: object, members: string[]): void => {
    const missing = members.find((name) => !(name in owner));
    if (missing === undefined) return;
    client.on("error", () => {}).destroy();
    throw unsupported(client, missing);
  };
  need(client, ["stream", "handlePacket"]);
  let packet = {};
  const handlePacket = client.handlePacket.bind(client);
  client.handlePacket = (given) => handlePacket(given && (packet = given));

  return () => {
    client.handlePacket = handlePacket;
    need(client, MEMBERS.client);
    need(client.constructor, MEMBERS.clientClass);
    need(client.config, MEMBERS.config);
    need(packet, MEMBERS.packet);
    need(classOf(client).createQuery(""), MEMBERS.query);
    const prepared = prepareNothing(client, (prepare) => need(prepare, MEMBERS.prepare));
    need(prepared, MEMBERS.prepared);
    need(prepared.execute([]), MEMBERS.execute);
    checked.add(client.constructor);
  };
}

function unsupported({ config }: Client, member: string): PoolError {
  const version: unknown = config.connectAttributes?._client_version;
  const problem = `mysql2 ${String(version)} is not supported, since it has no "${member}"`;
  return new PoolError(
    "UNSUPPORTED",
    `${problem}. Update grabpool, or run: npm install mysql2@3.27`,
  );
}

/** mysql2 exports no class of a prepared statement, but makes one for whatever poses as a connection. */
function prepareNothing(client: Client, check?: (prepare: object) => void): Prepared {
  let prepared!: Prepared;
  const unsent: Command[] = [];
  intercept(client, unsent, () => client.prepare("", (_, it) => (prepared = it as Prepared)));
  const prepare = unsent[0] as unknown as { prepareDone(connection: object): void };
  check?.(prepare);
  prepare.prepareDone({ _statements: new Map(), addCommand: (command: object) => command });
  return prepared;
}

/** The version in the server's greeting. */
export function greetingOf(client: Client): string {
  return inside(client)._handshakePacket.serverVersion;
}

/** Node checks a certificate against this name. mysql2 gives it none for an IP address. */
export function nameServer(client: Client, host: string | undefined): void {
  Object.assign(client.stream ?? {}, { _host: host });
}

/** The command whose reply is due, and its text. */
export function runningOf(client: Client): [command: object, sql: string | undefined] | undefined {
  const command = inside(client)._command;
  return command && [command, command.statement?.query ?? command.query ?? command.sql];
}

/** Puts the commands that `work` gives the client in `commands`, unsent. */
export function intercept<T>(client: Client, commands: Command[], work: () => T): T {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it goes back where it was
  const { addCommand } = client;
  client.addCommand = (command) => (commands.push(command as Command), command);
  try {
    return work();
  } finally {
    client.addCommand = addCommand;
  }
}

/** Writes whole packets, each of which is a request of its own. */
export function writeRequests(client: Client, bytes: Buffer): void {
  inside(client)._resetSequenceId();
  client.sequenceId = 1;
  client.write(bytes);
}

/** Says whether the next packet starts the reply to a request that was sent ahead. */
export function expectNewReply(client: Client, expects: boolean): void {
  inside(client)._adoptServerSequenceId = expects;
}

/** After a reset, this keeps mysql2 from asking for the character set. */
export function trustCharset(client: Client): void {
  inside(client)._clientCharsetUnknown = false;
}

/** Whether `config.charsetNumber` is up to date. If not, mysql2 has asked the server. */
export function knowsCharset(client: Client): boolean {
  return !inside(client)._clientCharsetUnknown;
}

/** Sends a query's bytes as they are, whatever the session's character set. */
export function queueBytes(client: Client, bytes: Buffer, reply: Reply): mysql2.Query {
  const { config } = client;
  const query = classOf(client).createQuery(bytes.toString("latin1"), undefined, reply, config);
  const command = query as unknown as Command;
  const execute = command.execute.bind(command);
  command.execute = (packet) => {
    if (packet) return execute(packet, client);
    // A query is encoded as it starts, and in this character set each character is one byte.
    const { charsetNumber } = config;
    config.charsetNumber = BINARY;
    try {
      return execute(packet, client);
    } finally {
      config.charsetNumber = charsetNumber;
    }
  };
  return client.addCommand(query);
}

/** Sends a query, but not through the client's `query`, which tracers wrap. */
export function queueQuery(client: Client, options: object, reply?: Reply): mysql2.Query {
  return client.addCommand(classOf(client).createQuery(options, undefined, reply, client.config));
}

/** Sends a statement in mysql2's pipeline, which would hold it back until the rest have their answers. */
export function queueInPipeline(client: Client, sql: string, reply: Reply): void {
  const query = classOf(client).createQuery(sql, [], reply, client.config);
  client.addCommand(Object.assign(query, { _pipelinable: true }));
}

/** Runs a statement with `options.values`. `onPacket` sees each packet first, with its result's fields. */
export function queueExecute(
  client: Client,
  options: { statement: Prepared; values: unknown[] },
  onPacket: (packet: Packet, fields: mysql2.FieldPacket[] | undefined) => void,
  reply?: Reply,
): mysql2.Query {
  const command = new (classes ??= classesFrom(client)).WithValues(options, reply);
  beforeEachPacket(command, (packet) => onPacket(packet, command._fields.at(-1)));
  return client.addCommand(command);
}

/** The same with a request that is ready, but for its header. */
export function queueRequest(
  client: Client,
  statement: Prepared,
  request: Buffer,
  reading: object,
  reply?: Reply,
): mysql2.Query {
  const command = new (classes ??= classesFrom(client)).WithRequest({ statement }, reply);
  command.options = Object.assign(Object.create(client.config) as object, reading);
  return client.addCommand(Object.assign(command, { request: new Request(request) }));
}

function classesFrom(client: Client): NonNullable<typeof classes> {
  const WithValues = prepareNothing(client).execute([]).constructor as ExecuteClass;
  class WithRequest extends WithValues {
    request: Request | undefined;

    override start(_?: unknown, connection?: Client): unknown {
      this._connection = connection!;
      inside(connection!).writePacket(this.request!);
      return this.resultsetHeader;
    }
  }
  return { WithValues, WithRequest };
}

/** A packet, as `writePacket` takes it. */
class Request {
  constructor(readonly buffer: Buffer) {}

  length(): number {
    return this.buffer.length;
  }

  writeHeader(sequenceId: number): void {
    this.buffer.writeUIntLE(this.buffer.length - 4, 0, 3);
    this.buffer[3] = sequenceId;
  }
}

export function beforeEachPacket(query: mysql2.Query, see: (packet: Packet) => void): void {
  const command = query as unknown as Command;
  const execute = command.execute.bind(command);
  command.execute = (packet, client) => {
    if (packet) see(packet);
    return execute(packet, client);
  };
}

/** Empties the cache behind the client's own `execute`. */
export function closeOwnStatements(client: Client): void {
  inside(client)._statements.clear();
}

/**
 * Has the client's own `execute` ask `mayReuse` before it runs a statement from its cache, and tell
 * `onUse` of the one that it does run.
 */
export function watchOwnStatements(
  client: Client,
  mayReuse: (cached: Prepared, values: unknown[]) => boolean,
  onUse: (prepared: Prepared, values: unknown[]) => void,
): void {
  const addCommand = client.addCommand.bind(client);
  client.addCommand = (command) => {
    const prepare = command as CachingPrepare;
    if (!prepare.useCache) return addCommand(command);
    const { options } = prepare;
    const [start, onResult] = [prepare.start.bind(prepare), prepare.onResult.bind(prepare)];
    // In its turn, when earlier calls have their statements.
    prepare.start = (...args) => {
      const cached = inside(client)._statements.get(classOf(client).statementKey(options));
      if (cached && !mayReuse(cached, options.values ?? [])) client.unprepare(options as never);
      return start(...args);
    };
    prepare.onResult = (error, prepared) => {
      if (prepared) onUse(prepared, options.values ?? []);
      onResult(error, prepared);
    };
    return addCommand(command);
  };
}

/** The same call with `?` for each `:name`, if the client takes names. */
export function toPositional(client: Client, given: mysql2.QueryOptions): mysql2.QueryOptions {
  const call = { ...given };
  inside(client)._resolveNamedPlaceholders(call);
  return call;
}

/** The options that a query was made with. */
export function optionsOf(query: MadeQuery): mysql2.QueryOptions {
  return (query as unknown as { _queryOptions: mysql2.QueryOptions })._queryOptions;
}

/** Names what a query's `stream()` pauses and resumes, or what a prepared statement runs on. */
export function attach<T extends object>(target: T, connection: object | null): T {
  return Object.assign(target, { _connection: connection });
}
