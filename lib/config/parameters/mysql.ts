import { withoutAbsent } from "../../support/objects.js";
import { BOOLEAN, matching, TEXT } from "../kinds.js";
import type { ParameterReader } from "./reader.js";
import { type ServerSettings, serverSettings } from "./server.js";
import { tlsSettings } from "./tls.js";

export interface MySqlSettings extends ServerSettings {
  charset?: string;
  compress?: boolean;
  /** Without TLS, the login may ask the server for its RSA key, and trust the answer. */
  allowPublicKeyRetrieval?: boolean;
  /** That key, as PEM or a path. */
  serverPublicKey?: string;
}

const CHARSET = matching(/^\w{1,64}$/, "a character set's name");

export function readMySql(parameters: ParameterReader): MySqlSettings {
  return {
    ...serverSettings(parameters, parameters.one(TEXT, "unix-socket")),
    ...withoutAbsent({
      tls: tlsSettings(parameters),
      charset: parameters.get(CHARSET, "charset"),
      compress: parameters.get(BOOLEAN, "compress"),
      allowPublicKeyRetrieval: parameters.get(BOOLEAN, "allowPublicKeyRetrieval"),
      serverPublicKey: parameters.get(TEXT, "server-public-key-path"),
    }),
  };
}
