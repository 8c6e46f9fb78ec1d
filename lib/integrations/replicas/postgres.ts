import { Position, UNKNOWN } from "./position.js";
import type { Question, Replication, Status } from "./replication.js";

const NO_PRIVILEGE = "42501";
const GRANT_STATS =
  "Run GRANT pg_read_all_stats TO the user, or replicas get no reads for some minutes after a promotion.";

const bytes = (lsn: string): string => `(${lsn} - '0/0')::text`;
const REPLAYED = "pg_catalog.pg_last_wal_replay_lsn()";
const PAGE_BYTES = "pg_catalog.current_setting('wal_block_size')";
/** A session that has made itself read-only says nothing of its server. */
const WRITABLE = `(NOT pg_catalog.pg_is_in_recovery()
  AND (pg_catalog.current_setting('default_transaction_read_only') = 'off' OR (SELECT reset_val = 'off'
    FROM pg_catalog.pg_settings WHERE name = 'default_transaction_read_only')))`;

const OWN_TIMELINE = `('x' || pg_catalog.left(
  pg_catalog.pg_walfile_name(pg_catalog.pg_current_wal_lsn()), 8))::bit(32)::int`;
/** Without pg_read_all_stats, only the control file tells, and after a promotion that is late. */
const FOLLOWED_TIMELINE = `COALESCE(
  (SELECT received_tli FROM pg_catalog.pg_stat_wal_receiver),
  GREATEST((pg_catalog.pg_control_checkpoint()).timeline_id,
    (pg_catalog.pg_control_recovery()).min_recovery_end_timeline))`;

const SERVER: Question<{ standby: boolean; writable: boolean; cluster: string }> = {
  sql: `SELECT pg_catalog.pg_is_in_recovery()::text AS standby, ${WRITABLE}::text AS writable,
    (pg_catalog.pg_control_system()).system_identifier::text AS cluster`,
  read: ({ standby, writable, cluster }) => ({
    standby: standby === "true",
    writable: writable === "true",
    cluster: cluster!,
  }),
};

const STANDBY: Question<Pick<Status, "replicating" | "position" | "advice">> = {
  sql: `SELECT ${FOLLOWED_TIMELINE} AS timeline, ${bytes(REPLAYED)} AS lsn,
    (EXISTS (SELECT FROM pg_catalog.pg_stat_wal_receiver)
      AND NOT pg_catalog.pg_is_wal_replay_paused())::text AS replicating,
    pg_catalog.pg_has_role('pg_read_all_stats', 'usage')::text AS granted`,
  read: ({ timeline, lsn, replicating, granted }) => ({
    replicating: replicating === "true",
    position: at(timeline, lsn),
    advice: granted === "true" ? undefined : GRANT_STATS,
  }),
};

/** Replicas are sent only what has been flushed. The snapshot changes when a transaction ends. */
const FLUSHED: Question<{ position: Position; endsPage: boolean; snapshot: string }> = {
  sql: `SELECT pg_catalog.txid_current_snapshot()::text AS snapshot, ${OWN_TIMELINE} AS timeline,
    ${bytes("pg_catalog.pg_current_wal_flush_lsn()")} AS lsn, ${PAGE_BYTES} AS page`,
  read: ({ snapshot, timeline, lsn, page }) => ({
    position: at(timeline, lsn),
    endsPage: BigInt(lsn!) % BigInt(page!) === 0n,
    snapshot: snapshot!,
  }),
};

/** Those that wait for a synchronous replica, and those whose latest statement may be committing. */
const COMMITTING: Question<string[]> = {
  sql: `SELECT pg_catalog.string_agg(backend_xid::text, ' ') AS ids
    FROM pg_catalog.pg_stat_get_activity(NULL) WHERE wait_event = 'SyncRep'
      OR (state = 'active' AND query_start > pg_catalog.now() - interval '100 ms'
        AND COALESCE(wait_event_type, '') NOT IN ('Lock', 'Client', 'Timeout'))`,
  read: ({ ids }) => ids?.split(" ") ?? [],
};

export const postgres: Replication = {
  watch() {
    let last: { position: Position; snapshot: string } | undefined;
    return async (ask) => {
      const { standby, writable, cluster } = await ask(SERVER);
      if (standby) return { writable, cluster, ...(await ask(STANDBY)) };
      const flushed = await ask(FLUSHED);
      // An open transaction is flushed in whole pages, so up to a record that no replica can apply.
      if (!flushed.endsPage || flushed.snapshot !== last?.snapshot) last = flushed;
      return { writable, cluster, replicating: false, position: last.position };
    };
  },

  applied: {
    sql: `SELECT ${FOLLOWED_TIMELINE} AS timeline, ${bytes(REPLAYED)} AS lsn`,
    read: ({ timeline, lsn }) => at(timeline, lsn),
  },

  seen: {
    sql: `SELECT ${FOLLOWED_TIMELINE} AS timeline, ${bytes(REPLAYED)} AS lsn,
      ${bytes("pg_catalog.pg_last_wal_receive_lsn()")} AS received,
      pg_catalog.pg_is_in_recovery()::text AS standby`,
    read({ timeline, lsn, received, standby }) {
      if (standby !== "true" || !lsn) return UNKNOWN;
      // Records are applied one by one, so at most the next one was visible too.
      return at(timeline, received === lsn ? lsn : BigInt(lsn) + 1n);
    },
  },

  // Not what has been flushed: with synchronous_commit off, a commit comes before that.
  written: {
    sql: `SELECT ${OWN_TIMELINE} AS timeline, ${bytes("pg_catalog.pg_current_wal_insert_lsn()")} AS lsn,
      ${WRITABLE}::text AS writable, ${PAGE_BYTES} AS page,
      pg_catalog.pg_size_bytes(pg_catalog.current_setting('wal_segment_size'))::text AS segment`,
    read: ({ timeline, lsn, writable, page, segment }) => ({
      position: at(timeline, endOfRecord(BigInt(lsn!), BigInt(page!), BigInt(segment!))),
      writable: writable === "true",
    }),
  },

  awaitCommits() {
    let awaited: string[] | undefined;
    return async (ask) => {
      const now = await ask(COMMITTING);
      awaited = awaited?.filter((id) => now.includes(id)) ?? now;
      return awaited.length === 0;
    };
  },

  grantFor({ sqlState, message }) {
    if (sqlState !== NO_PRIVILEGE) return undefined;
    const name = /\b(pg|txid)_\w+/.exec(message)?.[0] ?? "";
    const right = name.startsWith("pg_stat_wal") ? "SELECT ON" : "EXECUTE ON FUNCTION";
    return name ? `GRANT ${right} ${name} TO the user` : undefined;
  },
};

function at(timeline: unknown, lsn: string | bigint | null | undefined): Position {
  return Position.of(lsn ? [[String(timeline), 0n, BigInt(lsn)]] : []);
}

/** Where the last record ends a page, the next one's place is beyond the next page's header. */
export function endOfRecord(insertLsn: bigint, pageBytes: bigint, segmentBytes: bigint): bigint {
  const header = insertLsn % segmentBytes < pageBytes ? 40n : 24n;
  return insertLsn % pageBytes === header ? insertLsn - header : insertLsn;
}
