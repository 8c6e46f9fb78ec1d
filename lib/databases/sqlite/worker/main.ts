import { parentPort, workerData } from "node:worker_threads";
import { toFailure, TOOBIG } from "../errors.js";
import {
  type Batch,
  Flag,
  type Reply,
  type Request,
  type Warning,
  type WorkerData,
} from "../protocol.js";
import { Session } from "./session.js";

// The entry point of a connection's thread. Everything in this folder runs there, and may block.

const port = parentPort!;
const data = workerData as WorkerData;
const warnings: Warning[] = [];
let session: Session | undefined;

port.on("message", (request: Request) => {
  Atomics.store(data.flags, Flag.Working, 1);
  try {
    if (Atomics.load(data.flags, Flag.Exiting) === 0) answer(request);
  } finally {
    Atomics.store(data.flags, Flag.Working, 0);
    Atomics.notify(data.flags, Flag.Working);
  }
});

// No reply can be made, so this ends the thread, which fails its link's call.
port.on("messageerror", (error) => {
  throw error;
});

function answer(request: Request): void {
  if (request.op === "close") {
    session?.close();
    return port.close();
  }
  const reply: Reply = { inTransaction: false };
  try {
    if (session) reply.batch = serve(session, request, reply) ?? undefined;
    else session = new Session(data, (warning) => warnings.push(warning));
  } catch (error) {
    reply.failure = toFailure(error);
  }
  reply.inTransaction = session?.settle() ?? false;
  if (warnings.length > 0) reply.warnings = warnings.splice(0);
  try {
    port.postMessage(reply);
  } catch (error) {
    // Too large to copy. The thread lives on, since it may hold a database in memory.
    const message = `the statement ran, but its result is too large: ${toFailure(error).message}`;
    const failure = { message, code: undefined, errcode: TOOBIG };
    port.postMessage({ ...reply, batch: undefined, failure } satisfies Reply);
  }
}

function serve(open: Session, request: Request, reply: Reply): Batch | void {
  switch (request.op) {
    case "run":
      return open.run(request);
    case "runEach":
      return runEach(open, request, reply);
    case "fetch":
      return open.fetch(request.count);
    case "finish":
      return open.finish();
    case "prepare":
      return open.prepare(request);
    case "begin":
      return open.begin(request.readOnly);
    case "reset":
      return open.reset();
  }
}

/** Gives what all the rows changed, and none of their results. */
function runEach(open: Session, request: Request & { op: "runEach" }, reply: Reply): Batch {
  const { text, kind, transient, cacheSize } = request;
  const total: Batch = {
    names: [],
    types: [],
    rows: [],
    done: true,
    rowsChanged: 0,
    lastRowId: null,
  };
  reply.completed = 0;
  for (const { values, dates } of request.rows) {
    const { rowsChanged, lastRowId } = open.run({
      op: "run",
      text,
      kind,
      values,
      dates,
      count: Infinity,
      transient,
      cacheSize,
    });
    total.rowsChanged += rowsChanged;
    total.lastRowId = lastRowId ?? total.lastRowId;
    reply.completed++;
  }
  return total;
}
