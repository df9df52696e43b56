/** Returns a loopback port that nothing listens on: a new one for 0. Throws if it is taken. */
export function freePort(port = 0) {
  using listener = Deno.listen({ hostname: "127.0.0.1", port });
  return listener.addr.port;
}
