import type { Certificates } from "./certificates.js";
import type { Program } from "./programs.js";
import type { Workspace } from "./workspace.js";

/** One throwaway server's files and settings. */
export interface Instance {
  /** The server's executable. */
  readonly binary: string;
  readonly workspace: Workspace;
  /** The data folder, which `initialise` creates. */
  readonly data: string;
  /** The admin account. */
  readonly user: string;
  readonly password: string;
  readonly loginQuery: string;
  readonly certificates?: Certificates;
  port: number;
}

/** What differs between servers. A replica is the same engine with another `initialise`. */
export interface Engine {
  program(): Program;
  /** The parameters that a login over plain TCP needs in the URL. */
  loginQuery?(binary: string): Promise<string>;
  /** The database in the server's URL. */
  readonly database: string;
  /** The URL parameter by which the raw driver takes a socket. */
  readonly socketParameter: string;
  /** Ends the server at once, leaving nothing outside its folder. */
  readonly stopSignal: string;
  initialise(instance: Instance): Promise<void>;
  args(instance: Instance): Promise<string[]>;
  socket(instance: Instance): string;
  /** Sends SIGKILL to every process of the server. */
  kill(pid: number, instance: Instance): Promise<void>;
}
