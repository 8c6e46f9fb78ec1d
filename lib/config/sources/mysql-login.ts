import { bracketed, DEFAULT_PORTS, hostOf } from "../hosts.js";
import type { Kind } from "../kinds.js";
import type { Parameter, Settings } from "../settings.js";
import type { Given, Source } from "../source.js";
import { settingsFrom } from "./fields.js";

/** What a `mysql.ini` and a `my.cnf` both say, each under its own keys. */
interface Login {
  host: Given;
  port: number | undefined;
  user: Given;
  password: Given | undefined;
  database: Given | undefined;
  parameters: Parameter[];
}

export const HOST: Kind<string> = {
  expected: 'a host name or an IP address; the port goes in "port"',
  parse: (text) => hostOf(bracketed(text)),
};

export function mysqlLogin(source: Source, { host, port, database, ...rest }: Login): Settings {
  return settingsFrom({
    ...rest,
    type: "mysql",
    protocol: { source, label: "the type", value: "mysql" },
    hosts: { ...host, value: [{ host: host.value, port: port || DEFAULT_PORTS.mysql }] },
    database: database ?? { source, label: "the database", value: "" },
  });
}
