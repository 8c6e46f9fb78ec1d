import type { PostgresSettings } from "../../config/url-settings.js";
import { PoolError } from "../../errors.js";
import type { ConnectRequest } from "../../sql/driver.js";
import type { SqlValue } from "../../sql/types.js";
import { invalid } from "../../support/checks.js";
import { quoteName, rolesOf } from "../driver-support.js";
import type { ReportedSettings } from "./reported-settings.js";

/** PgBouncer applies these with SET, so a reset takes them back to the server's defaults. */
const POOLER_SETS = ["TimeZone", "DateStyle", "client_encoding", "application_name"];
const SET_CONFIG = "SELECT pg_catalog.set_config($1, $2, false)";

/** What PostgreSQL's manual gives as the parts of DISCARD ALL, less one. */
const DISCARD_ALL_BUT_UNLISTEN = [
  "CLOSE ALL",
  "SET SESSION AUTHORIZATION DEFAULT",
  "RESET ALL",
  "DEALLOCATE ALL",
  "SELECT pg_catalog.pg_advisory_unlock_all()",
  "DISCARD PLANS",
  "DISCARD TEMP",
  "DISCARD SEQUENCES",
];

/** State that a session gets again after each reset. */
interface SessionSetUp {
  repeat(): Promise<void>;
  /** Whether it has a LISTEN, which must hold during the reset too. */
  readonly listens: boolean;
}

/** The state that a session starts in, and the way back to it. */
export class Baseline {
  #setUp: SessionSetUp | undefined;

  constructor(
    private readonly command: (sql: string, values?: SqlValue[]) => Promise<unknown>,
    private readonly settings: ReportedSettings,
    private readonly setRole: string | undefined,
  ) {}

  async establish(): Promise<void> {
    if (this.setRole) await this.command(this.setRole);
    this.settings.loggedIn();
  }

  /** Makes `setUp` the last step of every reset. */
  keep(setUp: SessionSetUp): void {
    this.#setUp = setUp;
  }

  /** Goes back to the state of the login. With `overlaps`, that takes one round trip. */
  async discard(overlaps: boolean): Promise<void> {
    const { command, setRole } = this;
    const discards = this.#setUp?.listens ? DISCARD_ALL_BUT_UNLISTEN : ["DISCARD ALL"];
    const steps = setRole ? [...discards, setRole] : discards;
    if (overlaps) await Promise.all(steps.map((sql) => command(sql)));
    else for (const sql of steps) await command(sql);
    for (const name of POOLER_SETS) {
      const value = this.settings.lost(name);
      if (value !== undefined) await command(SET_CONFIG, [name, value]);
    }
  }

  /** Puts back what was kept, after a `discard`. */
  async setUpAgain(): Promise<void> {
    const { command } = this;
    if (!this.#setUp?.listens) return await this.#setUp?.repeat();
    // In one transaction, so that no notification falls between the two.
    await command("BEGIN");
    await command("UNLISTEN *");
    await this.#setUp.repeat();
    await command("COMMIT");
  }
}

/** What gives a new session the role that `request` asks for. */
export function roleStatement(
  settings: PostgresSettings,
  request: ConnectRequest,
): string | undefined {
  const [role, another] = rolesOf(request);
  if (role === undefined) return undefined;
  if (another !== undefined) {
    throw new PoolError(
      "UNSUPPORTED",
      "PostgreSQL has one role at a time: give a proxy or one role",
    );
  }
  if (settings.pgbouncer) {
    const message =
      "with pgbouncer=true a role would pass to other clients: use SET LOCAL ROLE in a transaction";
    throw new PoolError("UNSUPPORTED", message);
  }
  // Even in quotes, this name means the login's own rights.
  if (role === "none") throw invalid('PostgreSQL has no role "none"');
  return `SET ROLE ${quoteName(role, '"')}`;
}
