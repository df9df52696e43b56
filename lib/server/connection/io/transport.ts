/**
 * The two calls that move a connection's bytes.
 *
 * `Deno.Conn.read` notes each pending read in a `Set`, for the sake of `unref`. Emptying that set
 * rebuilds it in V8's old generation, which costs about a tenth of a request's time, and leaves garbage
 * that only a full collection frees. So this calls the two operations that `Deno.Conn` itself calls.
 * They are not public API, and a test fails if an upgrade of Deno takes them away.
 */

import type { ClientSocket } from "./socket.ts";

/** A read resolves to 0 or null at the end. A write may take only a prefix. */
export type Transport = Pick<ClientSocket, "read" | "write">;

interface Core {
  readonly internalRidSymbol: symbol;
  read(resource: number, space: Uint8Array): Promise<number>;
  write(resource: number, bytes: Uint8Array): Promise<number>;
}

const core: Core = Reflect.get(Deno, Reflect.get(Deno, "internal")).core;

/** A `TlsSocket` is no resource of Deno's, and moves its own bytes. */
export function openTransport(conn: ClientSocket): Transport {
  const resource: unknown = Reflect.get(conn, core.internalRidSymbol);
  return typeof resource === "number" ? new DirectTransport(resource) : conn;
}

class DirectTransport implements Transport {
  declare private readonly resource: number;

  constructor(resource: number) {
    this.resource = resource;
  }

  read(space: Uint8Array): Promise<number> {
    return core.read(this.resource, space);
  }

  write(bytes: Uint8Array): Promise<number> {
    return core.write(this.resource, bytes);
  }
}
