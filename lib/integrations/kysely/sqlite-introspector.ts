import { type Kysely, type KyselyPlugin, SqliteIntrospector } from "kysely";

/** Kysely would take the "0" that `readAs` can make of this flag for true. */
const flagAsNumber: KyselyPlugin = {
  transformQuery: ({ node }) => node,
  transformResult: ({ result }) =>
    Promise.resolve({
      ...result,
      rows: result.rows.map((row) => ({ ...row, notnull: Number(row.notnull) })),
    }),
};

/** Describes SQLite's tables alike, whatever type the pool reads integers as. */
export class PoolSqliteIntrospector extends SqliteIntrospector {
  constructor(db: Kysely<unknown>) {
    super(db.withPlugin(flagAsNumber));
  }
}
