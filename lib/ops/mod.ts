/** The HTTP ops plane. It runs on the main thread, so it answers while a serving thread is stuck. */

import type { Address } from "../config/mod.ts";
import type { OpsSource } from "./source.ts";

export interface Ops {
  readonly address: Address;
  close(): Promise<void>;
}

/** Throws what `Deno.serve` throws when the address cannot be bound. */
export function startOps(address: Address, source: OpsSource): Ops {
  const server = Deno.serve({ ...address, onListen: () => {} }, (request) => {
    const { pathname } = new URL(request.url);
    if (pathname === "/healthz") return new Response("ok\n");
    if (pathname !== "/readyz") return new Response("not found\n", { status: 404 });
    return new Response(`${source.phase()}\n`, {
      status: source.phase() === "serving" ? 200 : 503,
    });
  });
  return { address: { ...address, port: server.addr.port }, close: () => server.shutdown() };
}
