import { randomBytes } from "node:crypto";
import { once } from "node:events";
import net from "node:net";
import { buffer } from "node:stream/consumers";
import { afterEach, beforeEach, expect, test } from "vitest";
import { Relay } from "../support/relay.js";

let echo: net.Server;
let peers: net.Socket[];
let heard: string;
let relay: Relay;

beforeEach(async () => {
  peers = [];
  heard = "";
  echo = net.createServer((peer) => {
    peers.push(peer);
    peer.on("error", () => {});
    peer.on("data", (chunk) => (heard += chunk));
    peer.pipe(peer);
  });
  await once(echo.listen(0, "127.0.0.1"), "listening");
  const { port } = echo.address() as net.AddressInfo;
  relay = await Relay.start(`mysql://ann:p%40ss@127.0.0.1:${port}/shop?a=1`);
});

afterEach(async () => {
  await relay.close();
  echo.close();
});

function connect() {
  const socket = net.connect(relay.port, "127.0.0.1");
  const client = {
    socket,
    received: "",
    error: undefined as unknown,
    closed: new Promise((resolve) => socket.on("close", resolve)),
    async say(text: string) {
      socket.write(text);
      await expect.poll(() => client.received).toContain(text);
      return client;
    },
  };
  socket.on("data", (chunk) => (client.received += chunk));
  socket.on("error", (error) => (client.error = error));
  return client;
}

const wasReset = { error: { code: "ECONNRESET" } };

test("the URL changes only in host and port", () => {
  expect(relay.url).toBe(`mysql://ann:p%40ss@127.0.0.1:${relay.port}/shop?a=1`);
});

test("connections are counted, and a close from either end passes through", async () => {
  const [first, second] = [await connect().say("a"), await connect().say("b")];
  expect([relay.attempts, relay.open]).toEqual([2, 2]);
  first.socket.end();
  peers[1]!.end();
  await Promise.all([first.closed, second.closed]);
  await expect.poll(() => [relay.attempts, relay.open]).toEqual([2, 0]);
});

test("megabytes arrive whole", async () => {
  const sent = randomBytes(8_000_000);
  const received = await buffer(net.connect(relay.port, "127.0.0.1").end(sent));
  expect(received.equals(sent)).toBe(true);
});

test("cut resets both ends, and new connections work", async () => {
  const client = await connect().say("a");
  relay.cut();
  expect(relay.open).toBe(0);
  await client.closed;
  expect(client).toMatchObject(wasReset);
  await expect.poll(() => peers[0]!.destroyed).toBe(true);
  await connect().say("b");
});

test("refuse counts and resets new connections, and spares current ones", async () => {
  const current = await connect().say("a");
  relay.refuse();
  const refused = connect();
  await refused.closed;
  expect(refused).toMatchObject(wasReset);
  expect([relay.attempts, relay.open, peers.length]).toEqual([2, 1, 1]);
  await current.say("b");
  relay.refuse(false);
  await connect().say("c");
});

test("delay holds traffic, and keeps its order when it ends", async () => {
  const client = await connect().say("a");
  relay.delay(100);
  const start = performance.now();
  await client.say("b");
  expect(performance.now() - start).toBeGreaterThan(190);
  client.socket.write("c");
  await new Promise((resolve) => setTimeout(resolve, 20));
  relay.delay(0);
  client.socket.end("d");
  await client.closed;
  expect(client.received).toBe("abcd");
});

test("drop swallows data and closes in both directions, and new connections work", async () => {
  const [staying, leaving] = [await connect().say("a"), await connect().say("b")];
  relay.drop();
  staying.socket.write("lost");
  peers[0]!.end("lost");
  leaving.socket.end();
  await connect().say("c");
  await expect.poll(() => relay.open).toBe(2);
  expect([heard, staying.received]).toEqual(["abc", "a"]);
  const ends = [staying.socket, leaving.socket, peers[1]!];
  expect(ends.map((socket) => socket.readable)).toEqual([true, true, true]);
});

test("blackhole accepts new connections and never answers them", async () => {
  relay.blackhole();
  const client = connect();
  client.socket.write("lost");
  await expect.poll(() => relay.open).toBe(1);
  relay.blackhole(false);
  await connect().say("a");
  expect([heard, client.received, client.socket.readable]).toEqual(["a", "", true]);
  client.socket.destroy();
  await expect.poll(() => relay.open).toBe(1);
});

test("cutAfter delivers the matching chunk, withholds the reply, and acts once", async () => {
  relay.cutAfter(/commit/gi);
  const client = await connect().say("BEGIN;");
  client.socket.write("COMMIT;");
  await client.closed;
  expect(client).toMatchObject({ ...wasReset, received: "BEGIN;" });
  expect(heard).toBe("BEGIN;COMMIT;");
  await connect().say("COMMIT;");
});

test("a server that is down resets the client", async () => {
  await once(echo.close(), "close");
  const client = connect();
  await client.closed;
  expect(client).toMatchObject(wasReset);
});

test("close ends dropped connections too", async () => {
  const client = await connect().say("a");
  relay.drop();
  await relay.close();
  await client.closed;
  await expect.poll(() => peers[0]!.destroyed).toBe(true);
});
