import type { QueryError } from "mysql2";
import type { Activity } from "../../sql/driver.js";
import { type Client, command, select } from "./client.js";
import { greetingOf } from "./internals.js";

/** What a session says of where it is. */
export interface Identity {
  id: number;
  version: string;
  name: string;
  packetLimit: number;
  collation?: string;
}

/** Clones may share a name, port and id. A UUID ends with the machine's hardware address. */
export const IDENTITY = `CONNECTION_ID() AS id, VERSION() AS version,
  CONCAT_WS(' ', @@hostname, @@port, @@server_id, RIGHT(UUID(), 12)) AS name,
  GREATEST(@@max_allowed_packet, @@net_buffer_length) AS packetLimit`;

const THREADS = "SELECT @@thread_handling AS threads";
const NO_SUCH_THREAD = 1094;
const WRITING = /^(Writing to net|Sending to client)$/;

interface Process {
  Id: number;
  Command: string;
  State: string | null;
}

/** The server behind one connection, and what can be relied on there. */
export class Server {
  readonly name: string | undefined;
  readonly isMariaDb: boolean;
  /** The session's id, unless a proxy is in between, where an id may mean another session. */
  readonly sessionId: number | undefined;
  /** The session's, as it was at the login. */
  readonly collation: string | undefined;
  /** A request must be shorter than this. */
  readonly packetLimit: number;
  /** From MySQL 8.0.22, a prepared statement's parameters have types, and values are converted. */
  readonly fixesTypes: boolean;
  /** Whether it has `EXECUTE IMMEDIATE`, which binds values and keeps no statement. */
  readonly executesImmediately: boolean;
  /** From MariaDB 10.7, the diagnostics say which row of an INSERT failed. */
  readonly numbersFailedRows: boolean;
  /** From MySQL 8.0.19, an error names a key with its table. */
  readonly qualifiesKeys: boolean;

  /** A compatible server may give no `identity`. */
  constructor(client: Client, identity: Identity | undefined) {
    const greeting = greetingOf(client);
    const version = String(identity?.version ?? greeting);
    // A proxy greets with an id of its own. The greeting has room for 32 bits of it.
    const id = Number(identity?.id);
    const isDirect = id % 2 ** 32 === client.threadId && !/vitess/i.test(greeting + version);
    this.name = identity?.name;
    this.collation = identity?.collation;
    this.isMariaDb = version.includes("MariaDB");
    this.sessionId = isDirect ? id : undefined;
    this.packetLimit = Number(identity?.packetLimit) || Infinity;
    this.fixesTypes = !this.isMariaDb && !(isDirect && /^(5\.|8\.0\.(1?\d|2[01])\b)/.test(version));
    this.executesImmediately = this.isMariaDb && !/^(5\.|10\.[01]\.)/.test(version);
    this.numbersFailedRows = this.isMariaDb && !/^(5\.|10\.[0-6]\.)/.test(version);
    this.qualifiesKeys = !this.isMariaDb && !/^(5\.|8\.0\.(\d|1[0-8])\b)/.test(version);
  }

  static async of(client: Client): Promise<Server> {
    return new Server(client, (await select<Identity>(client, `SELECT ${IDENTITY}`))[0]);
  }

  /** Whether a session id means the same to both. Behind one address there may be several servers. */
  sharesIdsWith(other: Server): boolean {
    return (
      this.sessionId !== undefined && other.sessionId !== undefined && this.name === other.name
    );
  }

  /** Asks through `client`, which is this server's connection, what other sessions are doing. */
  async inquire(client: Client, others: readonly Server[]): Promise<Activity[]> {
    const ids = others.map((other) => (this.sharesIdsWith(other) ? other.sessionId : undefined));
    if (ids.every((id) => id === undefined)) return ids.map(() => "unknown");
    // MySQL 9 fails to read information_schema.PROCESSLIST while any statement in it has an emoji.
    const processes = await select<Process>(client, "SHOW PROCESSLIST");
    const [settings] = await select<{ threads: string }>(client, THREADS);
    return Promise.all(
      ids.map(async (id) => {
        const process = processes.find((candidate) => Number(candidate.Id) === id);
        if (process) return activityOf(process, settings!.threads);
        return id !== undefined && (await this.#isGone(client, id)) ? "stalled" : "unknown";
      }),
    );
  }

  /** The process list also leaves out a session that has become another user's. This does not. */
  #isGone(client: Client, id: number): Promise<boolean> {
    const explain = this.isMariaDb ? "SHOW EXPLAIN FOR" : "EXPLAIN FOR CONNECTION";
    return command(client, `${explain} ${id}`).then(
      () => false,
      (error: QueryError) => error.errno === NO_SUCH_THREAD,
    );
  }
}

function activityOf({ Command: command, State: state }: Process, threads: string): Activity {
  if (command !== "Sleep") return WRITING.test(state ?? "") ? "stalled" : "working";
  // In a thread pool, a statement that waits for a thread looks like none.
  return threads === "one-thread-per-connection" ? "stalled" : "unknown";
}
