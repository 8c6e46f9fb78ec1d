import type { IncomingMessage, ServerResponse } from "node:http";
import { messageOf } from "../../errors.js";
import type { ConnectionPool } from "../../pool/connection-pool.js";
import { type PoolGroup, poolsOf } from "../../pool/pool-group.js";
import { aFunction, checkOptions, invalid } from "../../support/checks.js";
import { contained, detach } from "../../support/detach.js";
import { warn } from "../../support/warn.js";
import { isLocal } from "./access.js";
import { POLICY, renderPage } from "./page/page.js";
import { recorderOf } from "./recorder.js";
import { toReport } from "./report.js";

/** Settings of {@link monitor}. `Request` is the type of your framework's requests. */
export interface MonitorOptions<Request = IncomingMessage> {
  /**
   * Decides who may look, and must give `true` for those. Without it, only a caller on this machine
   * who came through no proxy may.
   */
  authorize?: (request: Request) => boolean | Promise<boolean>;
}

/** Takes the request and response of `node:http` or Express, or the request and reply of Fastify. */
export type MonitorHandler<Request = IncomingMessage> = (
  request: Request | IncomingMessage | { raw: IncomingMessage },
  response: ServerResponse | { raw: ServerResponse; hijack(): unknown },
) => void;

/** How many answers may be on their way at once. */
const MOST_VIEWERS = 16;
/** A viewer that takes longer than this loses its place. */
const VIEWER_TIMEOUT_MS = 10_000;
/** However many look, an answer is worked out at most this often. */
const REUSE_MS = 500;

const TYPES = { html: "text/html", json: "application/json" };
type Format = keyof typeof TYPES;

const NOT_LOCAL =
  "This page is only for callers on this machine, at localhost and through no proxy. " +
  "To let others in, give monitor() an authorize function.";

/**
 * Starts to record the pools, and gives a read-only request handler that shows them. It works at any
 * path, and opens no port. With `?format=json`, or `Accept: application/json`, it gives the data.
 *
 * ```ts
 * app.get("/pool", monitor(pool));
 * ```
 */
export function monitor<Request = IncomingMessage>(
  pools:
    | Pick<ConnectionPool<unknown>, "stats">
    | PoolGroup
    | readonly (Pick<ConnectionPool<unknown>, "stats"> | PoolGroup)[],
  options: MonitorOptions<Request> = {},
): MonitorHandler<Request> {
  const { authorize } = checkOptions(options, { authorize: aFunction });
  const all = new Set([pools].flat().flatMap(poolsOf));
  if (all.size === 0) throw invalid("monitor() needs a pool to show");
  const recorders = [...all].map(recorderOf);
  const answers = new Map<Format, { body: Buffer; at: number }>();
  const viewers = new Set<ServerResponse>();

  function answerIn(format: Format): Buffer {
    const kept = answers.get(format);
    if (kept && performance.now() - kept.at < REUSE_MS) return kept.body;
    const report = { pools: recorders.map(toReport) };
    const body = Buffer.from(format === "json" ? JSON.stringify(report) : renderPage(report.pools));
    answers.set(format, { body, at: performance.now() });
    return body;
  }

  async function serve(
    given: unknown,
    request: IncomingMessage,
    response: ServerResponse,
  ): Promise<void> {
    const allowed = authorize ? (await authorize(given as Request)) === true : isLocal(request);
    if (!allowed) return send(response, 403, authorize ? "Forbidden." : NOT_LOCAL);
    if (request.method !== "GET" && request.method !== "HEAD") {
      return send(response.setHeader("allow", "GET, HEAD"), 405, "This page only shows.");
    }
    if (viewers.size >= MOST_VIEWERS) {
      return send(response.setHeader("retry-after", "1"), 503, "Too many viewers.");
    }
    // Its "close" has been and gone.
    if (request.socket.destroyed) return;
    viewers.add(response);
    // An answer that waits behind another on its socket may never hear of a close.
    const timer = setTimeout(
      contained(() => viewers.delete(response.destroy())),
      VIEWER_TIMEOUT_MS,
    ).unref();
    response.on("close", () => {
      clearTimeout(timer);
      viewers.delete(response);
    });
    const format = formatOf(request);
    send(response, 200, answerIn(format), TYPES[format]);
  }

  return (request, reply) => {
    if ("hijack" in reply) reply.hijack();
    const response = "hijack" in reply ? reply.raw : reply;
    const { raw = request } = request as { raw?: IncomingMessage };
    detach(serve(request, raw as IncomingMessage, response), (error) => {
      warn(`the monitor could not answer: ${messageOf(error)}`);
      if (!response.headersSent) send(response, 500, "The monitor could not answer.");
    });
  };
}

function formatOf({ url = "", headers }: IncomingMessage): Format {
  const asked = /[?&]format=json(&|$)/.test(url) || headers.accept?.startsWith(TYPES.json);
  return asked ? "json" : "html";
}

function send(
  response: ServerResponse,
  status: number,
  body: string | Buffer,
  type = "text/plain",
): void {
  response.writeHead(status, {
    "content-type": `${type}; charset=utf-8`,
    "content-length": Buffer.byteLength(body),
    "content-security-policy": POLICY,
    "cache-control": "no-store",
    "x-content-type-options": "nosniff",
  });
  response.end(body);
}
