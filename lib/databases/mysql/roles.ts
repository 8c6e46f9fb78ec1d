import type { QueryError } from "mysql2";
import { PoolError } from "../../errors.js";
import { type Client, command } from "./client.js";
import { quote } from "./dialect.js";
import { SYNTAX_ERROR } from "./errors.js";
import type { Server } from "./server.js";

/** The role is not granted, or its name is too long to be one. */
const NO_SUCH_ROLE = [3530, 1470];

/** Makes these the session's roles. */
export async function setRoles(client: Client, server: Server, roles: string[]): Promise<void> {
  if (roles.length > 1 && server.isMariaDb) {
    throw new PoolError("UNSUPPORTED", "MariaDB has one role at a time: give a proxy or one role");
  }
  try {
    const names: string[] = [];
    for (const role of roles)
      names.push(server.isMariaDb ? quote(role) : await spell(client, role));
    await command(client, `SET ROLE ${names.join(", ")}`);
  } catch (cause) {
    if ((cause as QueryError).errno !== SYNTAX_ERROR) throw cause;
    const message = "this server has no roles. MySQL has them from 8.0.";
    throw new PoolError("UNSUPPORTED", message, { cause });
  }
}

/** On MySQL, an `@` may be part of a role's name, or come before its host. The server knows which. */
async function spell(client: Client, role: string): Promise<string> {
  const at = role.lastIndexOf("@");
  if (at < 0) return quote(role);
  return command(client, `SET ROLE ${quote(role)}`).then(
    () => quote(role),
    (error: QueryError) => {
      if (!NO_SUCH_ROLE.includes(error.errno!)) throw error;
      return `${quote(role.slice(0, at))}@${quote(role.slice(at + 1))}`;
    },
  );
}
