/** Ports for a benchmark or test that must know one before its server starts, or across a restart. */

import { randomInt } from "node:crypto";

/**
 * Above the ports that deploy/twemproxy.yml fixes, and below the range from which the system serves
 * port 0 and outgoing connections.
 */
const [FIRST_PORT, PORT_LIMIT] = [23_000, 32_768];
const MAX_ATTEMPTS = 100;

/** Throws if something listens on this loopback port. */
export function assertPortIsFree(port: number): void {
  Deno.listen({ hostname: "127.0.0.1", port }).close();
}

/**
 * Returns a loopback TCP port that nothing listens on, and that no other caller is given while this
 * one runs. A port that was merely found free could go to any other socket before it is used.
 */
export function freePort(): number {
  for (let attempt = 1;; attempt++) {
    const port = randomInt(FIRST_PORT, PORT_LIMIT);
    try {
      // The UDP port of the same number is left open, as a lock that other processes see too.
      Deno.listenDatagram({ transport: "udp", hostname: "127.0.0.1", port });
      assertPortIsFree(port);
      return port;
    } catch (error) {
      if (!(error instanceof Deno.errors.AddrInUse) || attempt === MAX_ATTEMPTS) throw error;
    }
  }
}
