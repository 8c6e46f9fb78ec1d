import { withoutAbsent } from "../../support/objects.js";
import { addressOf } from "../hosts.js";
import { BOOLEAN, matching, parsed } from "../kinds.js";
import type { ParameterReader } from "./reader.js";
import { FETCH_SIZE } from "./server.js";

export interface OracleSettings {
  connectString: string;
  sysdba: boolean;
  fetchSize?: number;
}

// Anything more could add settings of its own to the connect string.
const SERVICE = matching(
  /^[\w.$#-]+(:(pooled|dedicated|shared))?(\/[\w.$#-]+)?$/i,
  "a service name",
);
const ALIAS = matching(/^[\w.-]+$/, "a tnsnames alias");

export function readOracle(parameters: ParameterReader): OracleSettings {
  const { hosts, path } = parameters.settings;
  const [host] = hosts.value;
  const name = parsed(host ? SERVICE : ALIAS, { ...path, value: path.value.slice(1) });
  parameters.acceptLogin();
  return withoutAbsent({
    connectString: host ? `${addressOf(host)}/${name}` : name,
    sysdba: parameters.get(BOOLEAN, "sysdba") ?? false,
    fetchSize: parameters.get(FETCH_SIZE, "fetch-size"),
  });
}
