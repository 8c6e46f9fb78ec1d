import { afterAll, afterEach, beforeAll, onTestFinished } from "vitest";
import { ConnectionUrl, PostgresPool, type SqlPoolOptions } from "grabpool";
import { postgresSettings } from "../../../lib/config/url-settings.js";
import { PostgresLink } from "../../../lib/databases/postgres/link.js";
import type { ConnectRequest } from "../../../lib/sql/driver.js";
import { toStatement } from "../../../lib/sql/text/statement.js";
import { requestFor } from "../../support/connect-request.js";
import { createDatabase, type TestDatabase } from "../../support/database.js";

/** Makes pools of one connection, unless told otherwise, that are closed after each test. */
export function usePools() {
  const pools: PostgresPool[] = [];
  afterEach(() => Promise.all(pools.splice(0).map((pool) => pool.close({ graceMs: 0 }))));
  return (url: string, options?: SqlPoolOptions) => {
    pools.push(new PostgresPool(url, { max: 1, ...options }));
    return pools.at(-1)!;
  };
}

/** A database for the tests of one file. */
export function useDatabase() {
  const open = usePools();
  const fixture = {
    db: undefined as unknown as TestDatabase,
    open,
    pool: (options?: SqlPoolOptions) => open(fixture.db.url, options),
  };
  beforeAll(async () => void (fixture.db = await createDatabase("postgres")));
  afterAll(() => fixture.db?.drop());
  return fixture;
}

/** The first value of the first row. */
export async function one(on: Pick<PostgresPool, "query">, sql: string) {
  return Object.values((await on.query(sql))[0]!)[0];
}

export function changed(url: string, parts: Partial<URL>): string {
  return Object.assign(new URL(url), parts).href;
}

/** A bare link, for what the pool does not show. It is dropped after the test. */
export async function openLink(url: string, request?: Partial<ConnectRequest>) {
  const parsed = new ConnectionUrl(url);
  const link = await PostgresLink.connect(postgresSettings(parsed), requestFor(parsed, request));
  onTestFinished(() => link.abort());
  return Object.assign(link, {
    sql: (sql: string) => link.run(toStatement(sql, link.dialect), []),
  });
}
