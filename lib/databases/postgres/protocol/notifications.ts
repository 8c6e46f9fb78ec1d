import type { Client, DatabaseError } from "pg";
import type { Notice } from "../../../pool/events.js";
import type { Channels } from "../../../sql/driver.js";
import { invalid } from "../../../support/checks.js";
import { quoteName } from "../../driver-support.js";

const LONGEST_NAME_BYTES = 63;

/** The server would cut a long name short, and so make one channel of several. */
export function checkChannel(channel: string): void {
  if (/[\0\p{Surrogate}]/u.test(channel)) {
    throw invalid("a channel's name cannot hold a NUL character or half of a surrogate pair");
  }
  const bytes = Buffer.byteLength(channel);
  if (bytes > LONGEST_NAME_BYTES) {
    throw invalid(`a channel's name may have ${LONGEST_NAME_BYTES} bytes, and this has ${bytes}`);
  }
}

export function channelsOf(
  client: Client,
  run: (sql: string) => Promise<unknown>,
  isDirect: Channels["isDirect"],
): Channels {
  const command = (verb: string) => (channel: string) => run(`${verb} ${quoteName(channel, '"')}`);
  return {
    isDirect,
    listen: command("LISTEN"),
    unlisten: command("UNLISTEN"),
    notify: command("NOTIFY"),
    onNotification(receive) {
      client.on("notification", ({ channel, payload = "" }) => receive(channel, payload));
    },
  };
}

export function toNotice({
  severity = "",
  code = "",
  message = "",
  detail,
  hint,
}: Partial<DatabaseError>): Notice {
  return { severity, sqlState: code, message, detail, hint };
}
