import express from "express";
import type { SqlPool } from "grabpool";
import { monitor } from "grabpool/monitor";

export const withExpress = (pool: SqlPool) => express().use("/admin/pool", monitor(pool));
