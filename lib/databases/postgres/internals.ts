import { EventEmitter } from "node:events";
import type { Socket } from "node:net";
import type { ConnectionOptions } from "node:tls";
import { isDeepStrictEqual } from "node:util";
import type * as pg from "pg";
import { PoolError } from "../../errors.js";
import { guardSocket } from "../socket-guard.js";

// All that the pool and the stand-in use of pg beyond its published interface. `checkDriver` tries
// it at the first connect, since a member that had been renamed could go wrong in silence.

export type Pg = Pick<typeof pg, "Client" | "Connection" | "Query" | "types">;
export type Client = pg.Client;
export type Startup = Record<string, string | undefined>;

/** pg's writer and reader of protocol messages. */
interface Protocol extends EventEmitter {
  readonly stream: Socket;
  parsedStatements: Record<string, string>;
  attachListeners(socket: EventEmitter): void;
  connect(portOrPath: number | string, host?: string): void;
  requestSsl(): void;
  cancel(processId: number, secretKey: number): void;
}

interface Insides {
  readonly connection: Protocol;
  readonly connectionParameters: { query_timeout: unknown };
  readonly processID: number;
  readonly secretKey: number;
  readonly readyForQuery: boolean;
  /** A client without it negotiates in the usual way. */
  readonly sslNegotiation?: string;
  readonly _types: { text: object; binary: object };
  readonly _queryQueue: object[];
  _pulseQueryQueue(): void;
  _getActiveQuery(): { writableEnded?: boolean } | null | undefined;
  getStartupConf(): Startup;
}

/** By their paths from a client. */
const MEMBERS = [
  ...["processID", "secretKey", "connectionParameters.query_timeout", "getStartupConf"],
  ...["_types.text", "_types.binary", "_queryQueue", "_pulseQueryQueue", "_getActiveQuery"],
  ...["connection.stream", "connection.parsedStatements", "connection.attachListeners"],
  ...["connection.connect", "connection.requestSsl", "connection.cancel"],
];

/** A message's type and body, and the event that the connection must make of it. */
const MESSAGES: [type: string, body: string, event: string, members: object][] = [
  ["2", "", "bindComplete", {}],
  ["t", "\0\x01\0\0\0\x17", "parameterDescription", { dataTypeIDs: [23] }],
  ["S", "a\0b\0", "parameterStatus", { parameterName: "a", parameterValue: "b" }],
  ["T", "\0\0", "rowDescription", { fields: [] }],
  ["D", "\0\x01\0\0\0\x01a", "dataRow", { fields: ["a"] }],
  ["C", "a\0", "commandComplete", { text: "a" }],
  ["G", "\0\0\0", "copyInResponse", {}],
  ["N", "Ca\0\0", "notice", { code: "a" }],
  ["E", "Ca\0\0", "errorMessage", { code: "a" }],
  ["Z", "T", "readyForQuery", { status: "T" }],
];

/** What libraries read from a client, and no borrower could harm another with. Any may be absent. */
export const CLIENT_FACTS = [
  ...["processID", "secretKey", "user", "password", "database", "host", "port", "ssl"],
  ...["sslNegotiation", "connectionParameters", "binary", "pipeline", "readyForQuery"],
  ...["_connected", "_ending", "_queryable"],
];

/** What pg puts on a client only when it connects or runs a query. */
const SET_LATER = [
  ...["_connectionCallback", "connectionTimeoutHandle", "saslSession", "hasExecuted"],
  "readyForQuery",
];

/** The classes of client that have passed. */
const checked = new WeakSet<object>();

function inside(client: Client): Insides {
  return client as unknown as Insides;
}

/** With these options, no `PG…` variable can make it throw. */
function spareClient({ Client }: Pg): Client {
  return new Client({ ssl: false, sslnegotiation: "postgres" });
}

/** Refuses a driver that lacks anything used here. It comes before any other use of `client`. */
export async function checkDriver(driver: Pg, client: Client): Promise<void> {
  if (checked.has(client.constructor)) return;
  const handlers = Object.getOwnPropertyNames(Turn.prototype);
  const missing =
    MEMBERS.find((path) => !has(client, path)) ??
    handlers.find((name) => !has(driver.Query.prototype, name)) ??
    missingEvent(driver) ??
    missingReadiness(driver);
  if (missing === undefined) return void checked.add(client.constructor);
  const { version } = await import("pg/package.json").then(
    (manifest) => manifest.default,
    () => ({ version: "of this version" }),
  );
  const problem = `is not supported, since it has no "${missing}"`;
  throw new PoolError(
    "UNSUPPORTED",
    client instanceof driver.Client
      ? `pg ${version} ${problem}. Update grabpool, or run: npm install pg@8.23`
      : `the Client option's class ${problem}. Use the Client of pg ${version}.`,
  );
}

function has(root: object, path: string): boolean {
  const step = (owner: unknown, name: string): unknown =>
    Reflect.get(Object(owner) as object, name);
  return path.split(".").reduce(step, root) !== undefined;
}

/** Has a connection with no server read one message of each kind. */
function missingEvent({ Connection }: Pg): string | undefined {
  const protocol = new Connection() as unknown as Protocol;
  const socket = new EventEmitter();
  protocol.attachListeners(socket);
  return MESSAGES.find(([type, body, event, members]) => {
    let told: object | undefined;
    protocol.once(event, (message: object) => (told = message));
    const length = String.fromCharCode(4 + body.length);
    socket.emit("data", Buffer.from(`${type}\0\0\0${length}${body}`, "latin1"));
    return !told || !isDeepStrictEqual({ ...told }, { ...told, ...members });
  })?.[2];
}

/** A new client has no such member yet, but its queue must obey one. */
function missingReadiness(driver: Pg): string | undefined {
  const client = Object.assign(inside(spareClient(driver)), { readyForQuery: true });
  client._queryQueue.push({ submit() {} });
  client._pulseQueryQueue();
  return client.readyForQuery ? "readyForQuery" : undefined;
}

/** The properties that pg itself gives a client, sooner or later. */
export function ownKeysOfClients(driver: Pg): PropertyKey[] {
  return [...Reflect.ownKeys(spareClient(driver)), ...SET_LATER];
}

/** With TLS, it changes during the login. */
export function socketOf(client: Client): Socket {
  return inside(client).connection.stream;
}

export function processIdOf(client: Client): number {
  return inside(client).processID;
}

/** Whether no query is under way. */
export function isReady(client: Client): boolean {
  return inside(client).readyForQuery;
}

/** Turns off pg's own time limit, which does not stop the statement, and gives what it was. */
export function takeQueryTimeout(client: Client): number {
  const { connectionParameters } = inside(client);
  const timeoutMs = Number(connectionParameters.query_timeout);
  connectionParameters.query_timeout = 0;
  return timeoutMs;
}

/** Changes the parameters of the login, and gives the new ones. */
export function changeStartup(client: Client, change: (given: Startup) => Startup): Startup {
  const startup = change(inside(client).getStartupConf());
  inside(client).getStartupConf = () => startup;
  return startup;
}

/** Calls `listener` at the first bytes from the server. */
export function onFirstBytes(client: Client, listener: () => void): void {
  const { connection, sslNegotiation } = inside(client);
  if (sslNegotiation !== "direct") connection.stream.once("data", listener);
  else connection.once("sslconnect", () => connection.stream.once("secureConnect", listener));
}

export function onSetting(client: Client, listener: (name: string, value: string) => void): void {
  inside(client).connection.on("parameterStatus", ({ parameterName, parameterValue }) =>
    listener(parameterName as string, parameterValue as string),
  );
}

/** The server asks for the data of a COPY. */
export function onCopyIn(client: Client, listener: () => void): void {
  inside(client).connection.on("copyInResponse", listener);
}

/** Not on the client, whose listeners are its borrowers'. */
export function onNotice(client: Client, listener: (notice: pg.DatabaseError) => void): void {
  inside(client).connection.on("notice", listener);
}

export function onServerError(client: Client, listener: (error: Error) => void): void {
  inside(client).connection.on("errorMessage", listener);
}

type Sink = (bytes: Buffer) => void;

/**
 * Puts what `filter` gives between the socket and pg's parser. From here on, a throw in a handler
 * of the socket is an error of that socket.
 */
export function readThrough(client: Client, filter: (parse: Sink) => Sink): void {
  intercept(inside(client).connection, filter);
}

function intercept(protocol: Protocol, filter: (parse: Sink) => Sink): void {
  const guard = (socket: Socket): void => guardSocket(socket, (error) => socket.destroy(error));
  const attach = protocol.attachListeners.bind(protocol);
  const plain = protocol.stream;
  guard(plain);
  protocol.attachListeners = (socket: Socket): void => {
    if (socket !== plain) guard(socket);
    attach(socket);
    // One listener for another: pg-copy-streams expects to find exactly one.
    const parse = socket.listeners("data").at(-1) as Sink;
    const push = filter(parse);
    // After a throw, the parser would read its last chunk again.
    socket.on("data", (bytes: Buffer) => socket.destroyed || push(bytes)).off("data", parse);
  };
}

/** What the server says, as pg passes it on. */
export interface Replies {
  /** The client is free, and the replies that follow are for this reader. */
  turn(): void;
  typed(types: number[]): void;
  bound(): void;
  described(fields: pg.FieldDef[]): void;
  row(fields: (string | null)[]): void;
  suspended(): void;
  completed(tag: string): void;
  copying(): void;
  failed(error: Error): void;
  /** It ends a turn. This, `typed` and `bound` are also told of other queries' replies. */
  ready(status: string): void;
}

/** A custom query, as pg calls one. */
class Turn {
  constructor(private readonly replies: Replies) {}

  submit(): void {
    this.replies.turn();
  }

  handleRowDescription({ fields }: { fields: pg.FieldDef[] }): void {
    this.replies.described(fields);
  }

  handleDataRow({ fields }: { fields: (string | null)[] }): void {
    this.replies.row(fields);
  }

  handlePortalSuspended(): void {
    this.replies.suspended();
  }

  handleCommandComplete({ text }: { text: string }): void {
    this.replies.completed(text);
  }

  handleEmptyQuery(): void {
    this.replies.completed("");
  }

  handleCopyInResponse(): void {
    this.replies.copying();
  }

  handleCopyData(): void {
    this.replies.copying();
  }

  handleError(error: Error): void {
    this.replies.failed(error);
  }

  handleReadyForQuery(): void {}
}

/**
 * Gives what queues for one turn on the client. That is not `query`, which tracers wrap: they would
 * never see it end, and a statement that they put in front of it would take one of its replies.
 */
export function takeTurns(client: Client, replies: Replies): () => void {
  const insides = inside(client);
  const turn = new Turn(replies);
  insides.connection
    // pg does not pass this on to a query that has failed. It must run before pg starts the next.
    .prependListener("readyForQuery", ({ status }) => replies.ready(status as string))
    .on("bindComplete", () => replies.bound())
    .on("parameterDescription", ({ dataTypeIDs }) => replies.typed(dataTypeIDs as number[]));
  return () => {
    insides._queryQueue.push(turn);
    insides._pulseQueryQueue();
  };
}

/** Whether the client is in a COPY or cursor that goes on only while its owner feeds or reads it. */
export function awaitsOwner({ Query }: Pg, client: Client): boolean {
  const active = inside(client)._getActiveQuery();
  return !(!active || active instanceof Query || active instanceof Turn || active.writableEnded);
}

/** Notes the client's own type parsers, and returns what puts them back. */
export function saveTypeParsers(client: Client): () => void {
  const parsers = inside(client)._types;
  const [text, binary] = [{ ...parsers.text }, { ...parsers.binary }];
  return () => Object.assign(parsers, { text: { ...text }, binary: { ...binary } });
}

/** The text of a statement that pg has prepared under a name. */
export function namedText(client: Client, name: string): string | undefined {
  return inside(client).connection.parsedStatements[name];
}

/** For when the server has dropped all prepared statements. */
export function forgetNamed(client: Client): void {
  inside(client).connection.parsedStatements = {};
}

/** pg's types misstate this function. */
export function parseArray({ types }: Pg, text: string, item: (text: string) => unknown): unknown {
  const arrays = types.arrayParser as unknown as {
    create(text: string, parseItem: typeof item): { parse(): unknown[] };
  };
  return arrays.create(text, item).parse();
}

/** How a second socket reaches a client's server. */
export interface Route {
  readonly address: [path: string] | [port: number, host: string];
  readonly ssl: ConnectionOptions | undefined;
  readonly stream: pg.ClientConfig["stream"];
}

/** Sends a cancel request on a socket of its own, and returns what drops that. */
export function requestCancel(
  { Connection }: Pg,
  client: Client,
  { address, ssl, stream }: Route,
  on: { sent(): void; end(error?: unknown): void },
): () => void {
  const { sslNegotiation, processID, secretKey } = inside(client);
  const side = new Connection({ ssl, sslNegotiation, stream } as object) as unknown as Protocol;
  intercept(side, (parse) => parse);
  side.on("error", (error) => on.end(error)).on("end", () => on.end());
  if (ssl && sslNegotiation !== "direct") side.on("connect", () => side.requestSsl());
  side.on(ssl ? "sslconnect" : "connect", () => {
    side.cancel(processID, secretKey);
    // With TLS, nothing leaves before the handshake is over and the certificate is checked.
    if (ssl) side.stream.once("secureConnect", () => on.sent());
    else on.sent();
  });
  side.connect(address[0], address[1]);
  return () => side.stream.destroy();
}
