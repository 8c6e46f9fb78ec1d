import {
  type Counter,
  type Histogram,
  type Meter,
  type ObservableUpDownCounter,
  ValueType,
} from "@opentelemetry/api";

interface Instruments {
  /** Read from the pool at each collection, so they cost a grab nothing. */
  levels: Record<"count" | "max" | "idleMin" | "idleMax" | "pending", ObservableUpDownCounter>;
  timeouts: Counter;
  createTime: Histogram;
  waitTime: Histogram;
  useTime: Histogram;
}

const PREFIX = "db.client.connection.";

/** In seconds: from a grab that finds an idle connection to one that meets the default deadline. */
const BUCKETS = [
  0.0001, 0.0005, 0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30,
];

/** The names, kinds and units are those of the semantic conventions. */
export function createInstruments(meter: Meter): Instruments {
  const valueType = ValueType.INT;
  const level = (name: string, unit: string, description: string): ObservableUpDownCounter =>
    meter.createObservableUpDownCounter(PREFIX + name, { unit, description, valueType });
  const time = (name: string, description: string): Histogram =>
    meter.createHistogram(PREFIX + name, {
      unit: "s",
      description,
      advice: { explicitBucketBoundaries: BUCKETS },
    });
  return {
    levels: {
      count: level("count", "{connection}", "Open connections, by state."),
      max: level("max", "{connection}", "The most connections that may be open."),
      idleMin: level("idle.min", "{connection}", "The connections that are kept though idle."),
      idleMax: level("idle.max", "{connection}", "The most connections that may be idle."),
      pending: level("pending_requests", "{request}", "Grabs that have no connection yet."),
    },
    timeouts: meter.createCounter(`${PREFIX}timeouts`, {
      unit: "{timeout}",
      description: "Grabs that reached their deadline.",
      valueType,
    }),
    createTime: time("create_time", "The time to open a connection."),
    waitTime: time("wait_time", "The time from a grab to its lease."),
    useTime: time("use_time", "The time from a lease to its release."),
  };
}
