import { Pool } from "grabpool/pg"; // was "pg"
import { RateLimiterPostgres } from "rate-limiter-flexible";

export const pool = new Pool({ connectionString: process.env.DATABASE_URL });
export const makeLimiter = (ready: (error?: Error) => void) =>
  new RateLimiterPostgres({ storeClient: pool, points: 5, duration: 60 }, ready);
