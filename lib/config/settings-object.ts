import type { DatabaseType } from "./database-type.js";

/** What a URL says, as an object. Nothing in it needs escaping. */
export interface ConnectionSettings {
  /** Which database it is. */
  type: DatabaseType | "mariadb" | "postgres";
  /** A name or an address, or a list, where each may end in `:port`. Default: `localhost`. */
  host?: string | readonly string[] | undefined;
  /** Default: the database's usual port. */
  port?: number | string | undefined;
  /** Who logs in. */
  user?: string | undefined;
  /** For one that rotates, use the pool option `password`. */
  password?: string | undefined;
  /** Its name. For SQLite, the file or `:memory:`. For Oracle, the service or the alias. */
  database?: string | undefined;
  /** `true` or an object turns TLS on, fully verified. A string is an `sslmode`. */
  ssl?: boolean | string | SslSettings | undefined;
  /** Any other parameters that a URL takes, such as `application_name` or a pragma. */
  parameters?: Readonly<Record<string, string | number | boolean | undefined>> | undefined;
}

/** TLS in {@link ConnectionSettings}. Each of `ca`, `cert` and `key` is PEM or a file's path. */
export interface SslSettings {
  /** The authorities to trust, in place of Node's own. A list holds PEM, not paths. */
  ca?: string | Uint8Array | readonly (string | Uint8Array)[] | undefined;
  /** The client's certificate. */
  cert?: string | Uint8Array | undefined;
  /** The client's private key. */
  key?: string | Uint8Array | undefined;
  /** Decrypts `key`. */
  passphrase?: string | undefined;
  /** An `sslmode`, such as `"verify-ca"`. Default: `"verify-full"`. */
  mode?: string | undefined;
  /** `false` is the mode `"no-verify"`. */
  rejectUnauthorized?: boolean | undefined;
  /** The oldest protocol that will do, such as `"TLSv1.3"`. Default: Node's. */
  minVersion?: string | undefined;
  /** The newest. */
  maxVersion?: string | undefined;
}
