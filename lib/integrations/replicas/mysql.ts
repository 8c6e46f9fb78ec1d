import type { MySqlLink } from "../../databases/mysql/link.js";
import { type Entry, Position, UNKNOWN } from "./position.js";
import type { Question, Replication, Value } from "./replication.js";

const TABLE_DENIED = 1142;
const PRIVILEGE_NEEDED = 1227;

/** Each server skips the comment that is meant for the other. */
const either = (mariaDb: string, mySql: string): string =>
  `/*M! ${mariaDb} */ /*!50700 ${mySql} */`;

const EXECUTED = "@@GLOBAL.gtid_executed";
/** Those that are being committed, and then those that have been. In this order, none slips by. */
const OWNED_OR_EXECUTED = `CONCAT(@@GLOBAL.gtid_owned, ',', ${EXECUTED})`;
const APPLIED = either("@@gtid_slave_pos", EXECUTED);
/** Unlike the variable, this table changes in the same commit as the data. It keeps old rows too. */
const APPLYING = `(SELECT GROUP_CONCAT(domain_id, '-', server_id, '-', seq_no ORDER BY sub_id DESC)
  FROM mysql.gtid_slave_pos)`;

const FLAGS = `CONCAT(@@read_only, @@innodb_read_only) AS readOnly,
  ${either("IF(@@log_bin, 'ON', 'OFF')", "@@GLOBAL.gtid_mode")} AS gtids`;
/** Newer MariaDB answers with words. */
const isWritable = (readOnly: unknown): boolean => /^(0|OFF)+$/.test(String(readOnly));

const SERVER: Question<{
  writable: boolean;
  hasGtids: boolean;
  position: Position;
  replicating: Question<boolean>;
}> = {
  sql: `SELECT ${FLAGS}, ${APPLIED} AS applied, VERSION() AS version,
    ${either("@@gtid_current_pos", EXECUTED)} AS committed`,
  read: ({ readOnly, gtids, applied, committed, version }) => ({
    writable: isWritable(readOnly),
    hasGtids: gtids === "ON",
    position: parseGtids(isWritable(readOnly) ? committed : applied),
    replicating: version!.includes("MariaDB") ? MARIADB_REPLICATING : mySqlReplicating(version!),
  }),
};

const MARIADB_REPLICATING: Question<boolean> = {
  sql: "SHOW GLOBAL STATUS LIKE 'Slave_running'",
  read: ({ Value }) => Value === "ON",
};

function mySqlReplicating(version: string): Question<boolean> {
  const word = /^(5\.|8\.0\.(1?\d|2[01])\b)/.test(version) ? "Slave" : "Replica";
  return {
    sql: `SHOW ${word} STATUS`,
    read: (row) => row[`${word}_IO_Running`] === "Yes" && row[`${word}_SQL_Running`] === "Yes",
  };
}

type Commits = Record<"logged" | "visible", Question<Position>>;

/** Places in the binary log. No variable tells which GTIDs are visible. */
const MARIADB_COMMITS: Commits = {
  logged: { sql: "SHOW MASTER STATUS", read: ({ File, Position: offset }) => inLog(File, offset) },
  visible: {
    sql: "SHOW STATUS LIKE 'Binlog_snapshot_%'",
    read: (file, offset) => inLog(file.Value, offset?.Value),
  },
};

const MYSQL_COMMITS: Commits = {
  logged: { sql: "SELECT @@GLOBAL.gtid_owned AS owned", read: ({ owned }) => parseGtids(owned) },
  visible: { sql: `SELECT ${EXECUTED} AS executed`, read: ({ executed }) => parseGtids(executed) },
};

function inLog(file: Value, offset: Value): Position {
  const number = /\d+$/.exec(file ?? "")?.[0];
  return Position.of(number ? [["log", 0n, (BigInt(number) << 64n) + BigInt(offset!)]] : []);
}

const NO_GTIDS = "the primary writes no GTIDs. Turn on log_bin, and on MySQL gtid_mode.";

export const mysql: Replication = {
  watch: () => async (ask) => {
    const { writable, hasGtids, position, replicating } = await ask(SERVER);
    if (!writable) return { writable, position, replicating: await ask(replicating) };
    return { writable, position, replicating: false, problem: hasGtids ? undefined : NO_GTIDS };
  },

  applied: { sql: `SELECT ${APPLIED} AS position`, read: ({ position }) => parseGtids(position) },

  seen: {
    sql: `SELECT ${FLAGS}, ${either(APPLYING, OWNED_OR_EXECUTED)} AS position`,
    read: ({ readOnly, position }) => (isWritable(readOnly) ? UNKNOWN : parseGtids(position)),
  },

  written: {
    sql: `SELECT ${FLAGS}, ${either("@@gtid_current_pos", OWNED_OR_EXECUTED)} AS position`,
    read: ({ readOnly, gtids, position }) => ({
      position: gtids === "ON" ? parseGtids(position) : UNKNOWN,
      writable: isWritable(readOnly),
    }),
  },

  awaitCommits(link) {
    const { logged, visible } = (link as MySqlLink).isMariaDb ? MARIADB_COMMITS : MYSQL_COMMITS;
    let awaited: Position | undefined;
    return async (ask) => {
      awaited ??= await ask(logged);
      return (await ask(visible)).covers(awaited);
    };
  },

  grantFor({ errno }) {
    if (errno === TABLE_DENIED) return "GRANT SELECT ON mysql.gtid_slave_pos TO the user";
    return errno === PRIVILEGE_NEEDED ? "GRANT REPLICATION CLIENT ON *.* TO the user" : undefined;
  },
};

/** Reads MariaDB's `domain-server-number`, or MySQL's `uuid[:tag]:first-last`, with any `#owner`. */
export function parseGtids(text: unknown): Position {
  const entries: Entry[] = [];
  const domains = new Set<string>();
  for (const item of String((text as string | null) ?? "").match(/[^\s,]+/g) ?? []) {
    const [, origin, domain, number] = /^((\d+)-\d+)-(\d+)$/.exec(item) ?? [];
    if (origin) {
      // The first of a domain is its newest.
      if (!domains.has(domain!)) entries.push([origin, 0n, BigInt(number!)]);
      domains.add(domain!);
      continue;
    }
    const [server, ...parts] = item.replace(/#\d+/g, "").split(":");
    let source = server!;
    for (const part of parts) {
      const [, first, last = first] = /^(\d+)(?:-(\d+))?$/.exec(part) ?? [];
      if (first) entries.push([source, BigInt(first), BigInt(last!)]);
      else source = `${server}_${part}`;
    }
  }
  return Position.of(entries);
}
