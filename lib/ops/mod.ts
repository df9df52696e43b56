/** The HTTP ops plane. It runs on the main thread, so it answers while a serving thread is stuck. */

import type { Address } from "../config/mod.ts";
import { listenHttp } from "./listener.ts";
import { createHandler } from "./routes.ts";
import type { OpsSource } from "./source.ts";
import { Watcher } from "./watcher.ts";

export interface Ops {
  readonly address: Address;
  /** Call it once the data has been loaded, before any client can write. */
  noteLoaded(): void;
  /** Waits for no request. */
  close(): Promise<void>;
}

/** Throws what `Deno.serve` throws when the address cannot be bound. */
export function startOps(address: Address, source: OpsSource): Ops {
  const closing = new AbortController();
  const watcher = new Watcher(source);
  const handle = createHandler(source, watcher, closing.signal);
  const listener = listenHttp(address, handle, source.logger, closing.signal);
  const watching = watcher.run(closing.signal);
  return {
    address: listener.address,
    noteLoaded: () => watcher.noteLoaded(),
    async close(): Promise<void> {
      closing.abort();
      await Promise.all([listener.closed, watching]);
    },
  };
}
