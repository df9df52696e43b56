/** A real server in the test's own process: `await using server = await startTestServer()`. */

import { start } from "../../lib/mod.ts";

/** Every listener on a free loopback port. */
export const LOOPBACK = {
  "addr": "127.0.0.1:0",
  "resp-addr": "127.0.0.1:0",
  "memcached-addr": "127.0.0.1:0",
  "binary-addr": "127.0.0.1:0",
  "ops-addr": "127.0.0.1:0",
};

/** Most tests end before a warm-up would. */
export const QUICK_START = { "threads": 1, "warm-up": "no" };

export async function startTestServer(options = {}) {
  const server = await start({ ...LOOPBACK, ...QUICK_START, "log-level": "error", ...options });
  return {
    ...server,
    port: (listener = "addr") => server.addresses[listener].port,
    [Symbol.asyncDispose]: () => server.stop(),
  };
}
