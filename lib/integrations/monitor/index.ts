/**
 * A live page that shows who holds a pool's connections.
 * @module grabpool/monitor
 */
export { monitor, type MonitorHandler, type MonitorOptions } from "./handler.js";
