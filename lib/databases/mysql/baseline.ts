import type { EventEmitter } from "node:events";
import type { QueryError } from "mysql2";
import { invalid } from "../../support/checks.js";
import { namesOf } from "./charset.js";
import { call, type Client, command, loadMysql2, select } from "./client.js";
import { quote } from "./dialect.js";
import { endsConnection, isPermanent } from "./errors.js";
import { trustCharset } from "./internals.js";
import { AUTOCOMMIT } from "./protocol/status-flags.js";
import { together } from "./protocol/together.js";
import { setRoles } from "./roles.js";
import { IDENTITY, type Identity, Server } from "./server.js";

/** What a reset does not put back. */
interface Login {
  db: string | null;
  role: string | null;
  account: string;
  /** The role, the account and whether there is a database, in a form that needs no escaping. */
  place: string;
}

interface Facts extends Login, Identity {
  charset: string;
  collation: string;
  initConnect: string | null;
}

/** What a session is given after its login. */
export interface Settings {
  readonly roles: string[];
  /** With roles, the login names no database, since only they may have a right to it. */
  readonly database?: string;
  /** Assignments, as SET takes them: what the login has set, and a reset would lose. */
  readonly ofLogin: readonly string[];
  /** What every session needs besides. */
  readonly needed: readonly string[];
}

const SESSION_TRACK = 0x800000;

// Old servers have no CURRENT_ROLE(), and skip what is in a comment for a later version.
const ROLE = "COALESCE(/*!80000 CURRENT_ROLE(), */ /*M!100005 CURRENT_ROLE(), */ NULL)";
const ACCOUNT = "CONCAT(HEX(USER()), '-', HEX(CURRENT_USER()))";
const PLACE = `CONCAT(DATABASE() IS NULL, '-', HEX(COALESCE(${ROLE}, '')), '-', ${ACCOUNT})`;
const WHERE_AND_WHO = `SELECT DATABASE() AS db, ${ROLE} AS role, ${ACCOUNT} AS account, ${PLACE} AS place`;
const FACTS = `${WHERE_AND_WHO}, ${IDENTITY}, @@init_connect AS initConnect,
  @@character_set_client AS charset, @@collation_connection AS collation`;
const TRACKING = "session_track_state_change";
const DEFAULT_GROUP = "/*!80003 SET RESOURCE GROUP USR_default */";

/** The state that a session starts in, and the way back to it. */
export class Baseline {
  readonly #isMariaDb: boolean;
  readonly #kept: string[] = [];
  readonly #settings: string;
  readonly #autocommit: number;
  /** Whether the session may be able to choose a resource group. */
  #choosesGroup: boolean;

  private constructor(
    private readonly client: Client,
    server: Server,
    private readonly facts: Facts,
    assignments: string[],
  ) {
    this.#isMariaDb = server.isMariaDb;
    this.#choosesGroup = !server.isMariaDb;
    this.#autocommit = client.serverStatus & AUTOCOMMIT;
    this.#settings = `SET ${assignments.join(", ")}`;
  }

  /**
   * Sets a new session up. There is a baseline only where the server itself answers, and flags
   * changes of state. A proxy would pin the session if asked for that, and its reset may be partial.
   */
  static async establish(
    client: Client,
    settings: Settings,
  ): Promise<{ server: Server; baseline?: Baseline }> {
    const facts = (await unlessRefused(select<Facts>(client, FACTS)))?.[0];
    const server = new Server(client, facts);
    const place = settings.roles.length > 0 ? await takeOn(client, server, settings) : undefined;
    const canTrack = client.serverCapabilityFlags & client.config.clientFlags & SESSION_TRACK;
    if (facts && canTrack && server.sessionId !== undefined) {
      // A reset may go back to the server's character set, not to the one of the login.
      const names = namesOf(facts.charset, facts.collation, (await loadMysql2()).Charsets);
      const assignments = [names, ...settings.ofLogin, ...settings.needed];
      const baseline = new Baseline(client, server, { ...facts, ...place }, assignments);
      if (await unlessRefused(baseline.#apply())) return { server, baseline };
    }
    if (settings.needed.length > 0) await command(client, `SET ${settings.needed.join(", ")}`);
    return { server };
  }

  /** The server runs `init_connect` at login only, so a reset would lose what it set. */
  get restorable(): boolean {
    return !this.facts.initConnect;
  }

  /** With compression, a server loses a request that arrives before it has answered the last. */
  get overlaps(): boolean {
    return !this.client.config.compress;
  }

  async restore(): Promise<void> {
    const client = this.client;
    if (!(await this.#restoreIfUnmoved())) await this.#restoreStepByStep();
    if ((client.serverStatus & AUTOCOMMIT) !== this.#autocommit) {
      throw new Error("a reset did not put autocommit back");
    }
    for (const sql of this.#kept) await command(client, sql);
  }

  /** Adds a statement that has run to those that follow each reset. */
  keep(sql: string): void {
    this.#kept.push(sql);
  }

  /** The usual case, in one round trip. It fails if the role or the user has changed. */
  async #restoreIfUnmoved(): Promise<boolean> {
    const client = this.client;
    const { db, place } = this.facts;
    // The server refuses 2 for this setting.
    const tracking = `${TRACKING} = IF(${PLACE} = '${place}', 1, 2)`;
    // What has ended the connection will fail the next step too.
    const succeeds = (sql: string): Promise<boolean> =>
      command(client, sql).then(Boolean, () => false);
    const start = (): Promise<unknown[]> =>
      Promise.all([
        this.#reset(),
        this.#choosesGroup ? this.#leaveGroup() : undefined,
        succeeds(`${this.#settings}, ${tracking}`),
        // Even if it is current: a reset puts the server's character set in place of the database's.
        db === null || succeeds(`USE ${quote(db)}`),
      ]);
    return !(await (this.overlaps ? together(client, start) : start())).includes(false);
  }

  #reset(): Promise<unknown> {
    return call((done) => {
      // mysql2 would now ask for the character set, which a later statement is about to set.
      const command = this.client.reset(done) as unknown as EventEmitter;
      command.on("end", () => trustCharset(this.client));
    });
  }

  /** A reset keeps the resource group. An account that may not leave one could not have joined it. */
  async #leaveGroup(): Promise<void> {
    if (!(await unlessRefused(command(this.client, DEFAULT_GROUP)))) this.#choosesGroup = false;
  }

  /** A reset keeps the current database and role, so they are put back here. */
  async #restoreStepByStep(): Promise<void> {
    const client = this.client;
    const { db, role, account } = this.facts;
    await this.#apply();
    const [now] = await select<Login>(client, WHERE_AND_WHO);
    if (now!.account !== account) throw new Error("a session cannot go back to its first user");
    if (now!.role !== role) {
      // The borrower's role may have had the right that the account lacks.
      if (!this.#isMariaDb) await this.#leaveGroup();
      // MySQL lists its roles already quoted, and MariaDB gives one bare name.
      const name = role === null ? "NONE" : this.#isMariaDb ? quote(role) : role;
      await command(client, `SET ROLE ${name}`);
    }
    if (db !== null) await command(client, `USE ${quote(db)}`);
    else if (now!.db !== null) throw new Error("a session cannot go back to having no database");
  }

  #apply(): Promise<unknown> {
    return command(this.client, `${this.#settings}, ${TRACKING} = 1`);
  }
}

async function takeOn(
  client: Client,
  server: Server,
  { roles, database }: Settings,
): Promise<Login | undefined> {
  await setRoles(client, server, roles);
  if (database) {
    await command(client, `USE ${quote(database)}`);
    client.config.database = database;
  }
  const [place] = await select<Login>(client, WHERE_AND_WHO);
  // MariaDB takes NONE as the keyword, even in quotes.
  if (place?.role === null) throw invalid(`"${roles[0]}" cannot be the name of a role`);
  return place;
}

/** Gives `undefined` if the server will not run a statement, but would run others. */
function unlessRefused<T>(work: Promise<T>): Promise<T | undefined> {
  return work.catch((error: QueryError) => {
    if (endsConnection(error) || isPermanent(error)) throw error;
    return undefined;
  });
}
