import { createPool } from "grabpool/mysql2/callback"; // was "mysql2"
import { RateLimiterMySQL } from "rate-limiter-flexible";

const uri = process.env.DATABASE_URL!;
const dbName = new URL(uri).pathname.slice(1);
export const pool = createPool({ uri });
export const makeLimiter = (ready: (error?: Error) => void) =>
  new RateLimiterMySQL({ storeClient: pool, dbName, points: 5, duration: 60 }, ready);
