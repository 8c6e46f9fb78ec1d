import type { ConnectionOptions } from "node:tls";
import pg from "pg";
import type { Login } from "../../databases/postgres/client.js";
import { dialect } from "../../databases/postgres/dialect.js";
import { isPermanent } from "../../databases/postgres/errors.js";
import { checkDriver, type Client, takeQueryTimeout } from "../../databases/postgres/internals.js";
import { PostgresLink } from "../../databases/postgres/link.js";
import { checkChannel } from "../../databases/postgres/protocol/notifications.js";
import { PoolError } from "../../errors.js";
import type { Driver } from "../../sql/driver.js";
import { detach } from "../../support/detach.js";
import { SetUpFailure } from "./errors.js";
import type { PoolSettings } from "./options.js";

/** Logs in as pg's pool does: with a client made from its options as they are at that moment. */
export function toDriver(settings: PoolSettings): Driver {
  return {
    type: "postgresql",
    dialect,
    poolCalls: { holder: "connect()", refuses: "any transaction" },
    defaults: {},
    checkChannel,
    connect: async (request) => await PostgresLink.through(await toLogin(settings), request),
    isPermanent: (error) => error instanceof SetUpFailure || isPermanent(error),
  };
}

async function toLogin({ Client, options }: PoolSettings): Promise<Login> {
  const client = new Client(options);
  if (!client.connection) {
    throw new PoolError("UNSUPPORTED", "the pool needs pg's JavaScript client, not pg-native");
  }
  await checkDriver(pg, client);
  // pg would refuse the pool's own statements in this mode.
  Object.assign(client, { pipeline: false });
  const ssl = client.ssl as boolean | ConnectionOptions;
  // pg hides the key from a spread.
  const tls = typeof ssl === "object" ? { ...ssl, key: ssl.key } : ssl ? {} : undefined;
  // The pool keeps this limit, so that it can also stop the statement.
  queryTimeouts.set(client, takeQueryTimeout(client));
  return { pg, client, tls, stream: options.stream, connect: () => connect(client) };
}

/** pg's pool passes a callback, so a subclass may count on one. Or it may only return a promise. */
function connect(client: Client): Promise<void> {
  return new Promise((resolve, reject) => {
    let connected = false;
    client.once("connect", () => (connected = true));
    const returned: unknown = client.connect((error: unknown) =>
      error ? reject(error) : resolve(),
    );
    // An async method that passes the callback on resolves before the login.
    detach(
      Promise.resolve(returned).then(() => connected && resolve()),
      reject,
    );
  });
}

/** Each client's `query_timeout`, which may come from its options, its URL or pg's defaults. */
export const queryTimeouts = new WeakMap<Client, number>();
