import { randomBytes } from "node:crypto";
import type { Session, SqlPool } from "grabpool";
import { injectPool } from "grabpool/di";
import { injectable } from "tsyringe";

// A name of its own, since the tour may be a guest in somebody's database.
const ORDERS = `grabpool_tour_${randomBytes(4).toString("hex")}`;

/** The state that a tenant's tag names: a temporary table, which every database has. */
export async function enterTenant(session: Session, tenant: string): Promise<void> {
  await session.execute("CREATE TEMPORARY TABLE current_tenant (name VARCHAR(20))");
  await session.execute("INSERT INTO current_tenant VALUES (?)", [tenant]);
}

@injectable()
export class Schema {
  constructor(@injectPool() private readonly pool: SqlPool) {}

  async create(): Promise<void> {
    await this.pool.execute(`CREATE TABLE ${ORDERS} (tenant VARCHAR(20), cents INTEGER)`);
  }

  async drop(): Promise<void> {
    await this.pool.execute(`DROP TABLE ${ORDERS}`);
  }
}

@injectable()
export class Orders {
  constructor(@injectPool() private readonly pool: SqlPool) {}

  /** The statement never names the tenant: the tagged session knows it. */
  async place(tenant: string, cents: number): Promise<void> {
    const sql = `INSERT INTO ${ORDERS} SELECT name, ? FROM current_tenant`;
    await this.pool.execute(sql, [cents], { tag: tenant });
  }
}

@injectable()
export class Reports {
  constructor(@injectPool() private readonly pool: SqlPool) {}

  ordersByTenant(): Promise<{ tenant: string; orders: number }[]> {
    return this.pool.query(
      `SELECT tenant, COUNT(*) AS orders FROM ${ORDERS} GROUP BY tenant ORDER BY tenant`,
    );
  }

  /** Slow on purpose, and no slower as the orders pile up. */
  async crunch(tenant: string): Promise<void> {
    const some = (rows: number): string => `(SELECT cents FROM ${ORDERS} LIMIT ${rows})`;
    const sql = `SELECT SUM(a.cents - b.cents) FROM ${some(500)} a, ${some(500)} b`;
    await this.pool.query(sql, [], { tag: tenant });
  }
}
