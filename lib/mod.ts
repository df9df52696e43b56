/**
 * Runs MiniKV inside a Deno program.
 *
 * ```ts
 * const server = await start({ addr: "127.0.0.1:0", "max-memory-bytes": "256mb" });
 * console.log(server.addresses["addr"].port);
 * await server.stop();
 * ```
 *
 * @module
 */

import { type Options, resolveSettings } from "./config/mod.ts";
import { type Server, startServer } from "./server/server.ts";

export type { Address, Options } from "./config/mod.ts";
export { StartError } from "./base/errors.ts";
export type { Server } from "./server/server.ts";

/**
 * Starts a server, and resolves once it is ready. `options` has the keys of `minikv.conf`; no file,
 * environment variable or signal is read. Rejects with a `StartError` when a setting is wrong or an
 * address is taken.
 */
export async function start(options: Options = {}): Promise<Server> {
  return await startServer(resolveSettings(options));
}
