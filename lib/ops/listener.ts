/** The HTTP server, behind one file so that swapping it is a local change. */

import type { Address } from "../config/mod.ts";

export interface HttpListener {
  readonly address: Address;
  /** Resolves once the port is free again. */
  readonly closed: Promise<void>;
}

/** Serves until `signal` aborts, which drops open connections. Throws if it cannot bind. */
export function listenHttp(
  address: Address,
  handle: (request: Request) => Promise<Response>,
  signal: AbortSignal,
): HttpListener {
  const server = Deno.serve({ ...address, signal, onListen: () => {} }, handle);
  return { address: { ...address, port: server.addr.port }, closed: server.finished };
}
