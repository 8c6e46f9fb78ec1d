import type { IncomingMessage } from "node:http";

const LOOPBACK = /^((::ffff:)?127(\.\d+){3}|::1)$/;
const LOCAL_NAME = /^(localhost|127(\.\d+){3}|\[::1\])(:\d+)?$/i;
const FROM_A_PROXY = /forwarded|^via$|(real|client|connecting|originating)-ip$|^x-envoy-/;

/** Whether a request comes from this machine, and shows no sign of a proxy. */
export function isLocal({ socket, headers, httpVersion }: IncomingMessage): boolean {
  return (
    LOOPBACK.test(socket.remoteAddress ?? "") &&
    // Any site can point a name of its own at this machine, and have a browser here ask for it.
    LOCAL_NAME.test(String(headers.host ?? headers[":authority"])) &&
    // As it comes, nginx adds no header, but passes requests on in this version.
    httpVersion !== "1.0" &&
    !Object.keys(headers).some((name) => FROM_A_PROXY.test(name))
  );
}
