/**
 * The two calls that move a connection's bytes.
 *
 * `Deno.Conn.read` notes each pending read in a `Set`, for the sake of `unref`. Emptying that set
 * rebuilds it in V8's old generation, which for a request that is not pipelined costs about a twelfth
 * of its time, and leaves garbage that only a full collection frees. So this calls the two operations
 * that `Deno.Conn` itself calls. They are not public API: where they are missing, the methods serve.
 */

import type { ClientSocket } from "./socket.ts";

export interface Transport {
  /** Resolves to the number of bytes read into `space`, which is not empty, or to 0 at the end. */
  read(space: Uint8Array): Promise<number>;
  /** Resolves to the number of bytes taken, which may be only a prefix. */
  write(bytes: Uint8Array): Promise<number>;
}

interface Core {
  readonly internalRidSymbol: symbol;
  read(resource: number, space: Uint8Array): Promise<number>;
  write(resource: number, bytes: Uint8Array): Promise<number>;
}

const core = findCore();

export function openTransport(conn: ClientSocket): Transport {
  const resource: unknown = core && Reflect.get(conn, core.internalRidSymbol);
  return typeof resource === "number" ? new DirectTransport(resource) : new PublicTransport(conn);
}

export class DirectTransport implements Transport {
  declare private readonly resource: number;

  constructor(resource: number) {
    this.resource = resource;
  }

  read(space: Uint8Array): Promise<number> {
    return core!.read(this.resource, space);
  }

  write(bytes: Uint8Array): Promise<number> {
    return core!.write(this.resource, bytes);
  }
}

export class PublicTransport implements Transport {
  constructor(private readonly conn: ClientSocket) {}

  async read(space: Uint8Array): Promise<number> {
    return await this.conn.read(space) ?? 0;
  }

  write(bytes: Uint8Array): Promise<number> {
    return this.conn.write(bytes);
  }
}

function findCore(): Core | null {
  const found: Partial<Core> = Reflect.get(Deno, Reflect.get(Deno, "internal"))?.core ?? {};
  const { internalRidSymbol, read, write } = found;
  return internalRidSymbol && read && write ? { internalRidSymbol, read, write } : null;
}
