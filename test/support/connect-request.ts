import type { ConnectionUrl } from "grabpool";
import type { ConnectRequest } from "../../lib/sql/driver.js";

/** What a bare link needs to log in at `url`. */
export const requestFor = (url: ConnectionUrl, more?: Partial<ConnectRequest>): ConnectRequest => ({
  host: url.hosts[0],
  user: url.user,
  password: async () => url.password,
  signal: new AbortController().signal,
  driverOptions: {},
  onLost() {},
  ...more,
});
