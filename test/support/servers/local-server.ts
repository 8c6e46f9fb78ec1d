import { randomBytes, randomInt } from "node:crypto";
import { once } from "node:events";
import net from "node:net";
import { connectRaw, type Row } from "../raw-connection.js";
import { until } from "../until.js";
import { withQuery } from "../url.js";
import { makeCertificates, type Certificates } from "./certificates.js";
import type { Engine, Instance } from "./engine.js";
import { kinds, type Server, type ServerKind } from "./kinds.js";
import { isMariaDb, mysqlEngine } from "./mysql-engine.js";
import { checkPermission } from "./permission.js";
import { postgresEngine } from "./postgres-engine.js";
import { findOrInstall } from "./programs.js";
import { Workspace, type Running } from "./workspace.js";

export const engines: Record<ServerKind, Engine> = { mysql: mysqlEngine, postgres: postgresEngine };

export interface ServerOptions {
  /** Offers TLS, without requiring it. */
  tls?: boolean;
  /** More arguments for the server, as `--name=value`. They override the defaults. */
  args?: string[];
  /** The admin's password. Random unless given; a replica needs its primary's. */
  password?: string;
  /** Fills the data folder in place of the usual way, for example from a primary's backup. */
  initialise?: Engine["initialise"];
}

async function programOf(kind: ServerKind): Promise<string> {
  return process.env[kinds[kind].programVariable] || findOrInstall(engines[kind].program());
}

/** Whether `startServer("mysql")` gives a MariaDB, for a test that must know before it starts. */
export async function startsMariaDb(): Promise<boolean> {
  return isMariaDb(await programOf("mysql"));
}

/** Starts a private, throwaway instance of the installed server, or of the program that is named. */
export async function startServer(
  kind: ServerKind,
  options: ServerOptions = {},
): Promise<LocalServer> {
  checkPermission();
  const engine = engines[kind];
  const binary = await programOf(kind);
  const workspace = await Workspace.create(kind);
  try {
    const user = "grabpool";
    const instance: Instance = {
      binary,
      workspace,
      data: workspace.path("data"),
      user,
      password: options.password ?? randomBytes(12).toString("hex"),
      loginQuery: (await engine.loginQuery?.(binary)) ?? "",
      certificates: options.tls ? await makeCertificates(workspace, user) : undefined,
      port: 0,
    };
    await (options.initialise ?? engine.initialise)(instance);
    const server = new LocalServer(kind, instance, options.args ?? []);
    for (let attempt = 1; ; attempt++) {
      instance.port = await freePort();
      try {
        await server.restart();
        return server;
      } catch (error) {
        // Another test run can take the port between our look and the server's start.
        if (attempt === 3 || !/already in use/i.test(String(error))) throw error;
      }
    }
  } catch (error) {
    await workspace.remove();
    throw error;
  }
}

/** A server that `startServer` started. It ends with this process at the latest. */
export class LocalServer implements Server {
  readonly kind: ServerKind;
  readonly #engine: Engine;
  readonly #instance: Instance;
  readonly #args: string[];
  #process?: Running;

  constructor(kind: ServerKind, instance: Instance, args: string[]) {
    this.kind = kind;
    this.#engine = engines[kind];
    this.#instance = instance;
    this.#args = args;
  }

  /** Names an account that may create users, roles and databases, and a database to work in. */
  get url(): string {
    const { user, password, port, loginQuery } = this.#instance;
    const account = `${user}:${encodeURIComponent(password)}`;
    return withQuery(
      `${this.kind}://${account}@127.0.0.1:${port}/${this.#engine.database}`,
      loginQuery,
    );
  }

  /** The loopback port, which stays the same across restarts. */
  get port(): number {
    return this.#instance.port;
  }

  /** Holds `data`, the server's `log`, the socket and the certificates. */
  get folder(): string {
    return this.#instance.workspace.folder;
  }

  /** MySQL's socket file, or the folder of PostgreSQL's. */
  get socket(): string {
    return this.#engine.socket(this.#instance);
  }

  /** Present when the server was started with `tls`. */
  get certificates(): Certificates | undefined {
    return this.#instance.certificates;
  }

  /** Runs statements as the admin, on a connection of their own, and gives the last one's rows. */
  async admin<R = Row>(...statements: string[]): Promise<R[]> {
    const connection = await connectRaw(this.kind, this.url);
    try {
      let rows: R[] = [];
      for (const sql of statements) rows = await connection.query<R>(sql);
      return rows;
    } finally {
      await connection.close();
    }
  }

  /** Sends SIGKILL to all the server's processes, and waits until they are gone. */
  async kill(): Promise<void> {
    if (!this.#process?.alive) return;
    await this.#engine.kill(this.#process.pid, this.#instance);
    await this.#process.exited;
  }

  /**
   * Kills the server if it runs, starts it on the same port and data, and waits for it. `extra`
   * arguments hold for this start only.
   */
  async restart(extra: string[] = []): Promise<void> {
    await this.kill();
    const { binary, workspace } = this.#instance;
    const args = [...(await this.#engine.args(this.#instance)), ...this.#args, ...extra];
    this.#process = await workspace.start(binary, args, this.#engine.stopSignal);
    await this.#ready(this.#process);
  }

  /** Ends the server and removes its folder. May be called twice. */
  async stop(): Promise<void> {
    await this.#instance.workspace.remove();
    await this.#process?.exited;
  }

  async #ready(server: Running): Promise<void> {
    // The socket can only be this server's, and works even where TLS is required.
    const url = withQuery(
      this.url,
      `${this.#engine.socketParameter}=${encodeURIComponent(this.socket)}`,
    );
    let cause: unknown;
    const answers = async () => {
      if (!server.alive) throw new Error("The server ended while starting");
      try {
        await (await connectRaw(this.kind, url)).close();
        return true;
      } catch (error) {
        cause = error;
        return false;
      }
    };
    await until("the server to start", answers, 90_000).catch(async (error) => {
      throw new Error(`${error.message}:\n${await this.#instance.workspace.log()}`, { cause });
    });
  }
}

/** A port below those that the system hands out, so that it is still free for a restart. */
export async function freePort(): Promise<number> {
  for (;;) {
    const port = randomInt(15_000, 32_000);
    const listener = net.createServer();
    try {
      await once(listener.listen(port, "127.0.0.1"), "listening");
      await once(listener.close(), "close");
      return port;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EADDRINUSE") throw error;
    }
  }
}
