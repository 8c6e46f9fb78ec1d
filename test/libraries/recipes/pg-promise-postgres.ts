import pg from "grabpool/pg";
import pgPromise from "pg-promise";

export const pgp = pgPromise();
Object.assign(pgp, { pg }); // new
export const db = pgp(process.env.DATABASE_URL!);
