import {
  type Attributes,
  diag,
  SpanKind,
  SpanStatusCode,
  trace,
  type Tracer,
  type TracerProvider,
} from "@opentelemetry/api";
import type { ConnectionPool } from "../../pool/connection-pool.js";
import { controlOf } from "../../pool/extension.js";
import type { Lease } from "../../pool/lease.js";
import { type PoolGroup, poolsOf } from "../../pool/pool-group.js";
import { SqlPool } from "../../sql/sql-pool.js";
import { checkOptions, invalid, rule } from "../../support/checks.js";
import type { End, Observer } from "../../support/observer.js";
import { ignore } from "../../support/timers.js";
import { version } from "../../version.js";
import { describeDatabase, describeError, describeStatement } from "./attributes.js";

/** Options of {@link tracePool}. */
export interface TracePoolOptions {
  /** Default: the global one. */
  tracerProvider?: TracerProvider;
}

const aTracerProvider = rule(
  "a TracerProvider",
  (value) => typeof (value as Partial<TracerProvider> | null)?.getTracer === "function",
);

/**
 * Makes a span for each wait for a connection and, on a SQL pool, for each statement, under the
 * caller's active span. No values are recorded. It lasts until the pool or replica set has closed.
 *
 * @returns A function that stops it sooner. Spans that have begun still end.
 */
export function tracePool<C, L extends Lease<C>>(
  pool: ConnectionPool<C, L> | PoolGroup,
  options: TracePoolOptions = {},
): () => void {
  const pools = poolsOf(pool);
  checkOptions(options, { tracerProvider: aTracerProvider });
  for (const { settings, observed } of pools.map((each) => controlOf(each))) {
    if (observed.observer) throw invalid(`pool "${settings.name}" is already being traced`);
  }
  const tracer = (options.tracerProvider ?? trace).getTracer("grabpool", version);
  const stops = pools.map((each) => observePool(each, tracer));
  return () => stops.forEach((stop) => stop());
}

function observePool(pool: ConnectionPool<unknown>, tracer: Tracer): () => void {
  const { settings, observed } = controlOf(pool);
  const sqlPool = pool instanceof SqlPool ? (pool as SqlPool) : undefined;
  const named = { "db.client.connection.pool.name": settings.name };
  const database = sqlPool && describeDatabase(sqlPool);

  const start = (name: string, kind: SpanKind, attributes: Attributes): End => {
    const span = tracer.startSpan(name, { kind, attributes: { ...named, ...attributes } });
    return (failure) =>
      contained(() => {
        // Neither the message nor the exception is recorded: a server's may quote values.
        if (failure) span.setStatus({ code: SpanStatusCode.ERROR });
        if (failure) span.setAttributes(describeError(failure.error, sqlPool?.type));
        span.end();
      });
  };
  const observer: Observer = {
    wait: () => contained(() => start("grabpool.wait", SpanKind.INTERNAL, {})) ?? ignore,
    statement: (statement, server) =>
      contained(() => {
        const attributes = {
          ...database,
          ...describeStatement(statement, sqlPool!),
          ...(server && { "server.address": server.host, "server.port": server.port }),
        };
        return start(spanName(attributes), SpanKind.CLIENT, attributes);
      }) ?? ignore,
  };
  observed.observer = observer;
  return () => {
    if (observed.observer === observer) observed.observer = undefined;
  };
}

function spanName(attributes: Attributes): string {
  const parts = [attributes["db.operation.name"], attributes["db.namespace"]];
  return parts.filter(Boolean).join(" ") || String(attributes["db.system.name"]);
}

/** A sampler or span processor that throws must not cost a result or a connection. */
function contained<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    diag.error("grabpool could not record a span", error);
    return undefined;
  }
}
