/**
 * Runs MiniKV inside a Deno program.
 *
 * ```ts
 * const server = await start({ addr: "127.0.0.1:0", "max-memory-bytes": "256mb" });
 * console.log(server.url);
 * await server.stop();
 * ```
 *
 * @module
 */

import { type Options, resolveSettings } from "./config/mod.ts";
import { type Endpoint, endpointOf } from "./server/endpoint.ts";
import { type Server as RunningServer, startServer } from "./server/server.ts";

export type { Address, Options } from "./config/mod.ts";
export { StartError } from "./base/errors.ts";

/** A running server. `await using` stops it. */
export interface Server extends RunningServer, Endpoint, AsyncDisposable {}

/**
 * Starts a server, and resolves once it is ready. `options` has the keys of `minikv.conf`; no file,
 * environment variable or signal is read. Rejects with a `StartError` when a setting is wrong or an
 * address is taken.
 */
export async function start(options: Options = {}): Promise<Server> {
  const settings = resolveSettings(options);
  const server = await startServer(settings);
  return {
    ...server,
    ...endpointOf(server.addresses, settings),
    [Symbol.asyncDispose]: server.stop,
  };
}
