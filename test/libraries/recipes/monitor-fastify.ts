import Fastify from "fastify";
import type { SqlPool } from "grabpool";
import { monitor } from "grabpool/monitor";

export const withFastify = (pool: SqlPool) => Fastify().get("/admin/pool", monitor(pool));
