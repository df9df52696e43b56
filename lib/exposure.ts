/** Which cache listeners anyone on the network could use. */

import { type Address, formatAddress, type Settings } from "./config/mod.ts";

export function isLoopback({ hostname }: Address): boolean {
  return /^(localhost|::1|(::ffff:)?127(\.\d+){3})$/i.test(hostname);
}

/** The addresses that are open beyond loopback with no token. */
export function exposedAddresses(settings: Settings): string[] {
  if (settings.authToken) return [];
  return [settings.addr, settings.respAddr, settings.memcachedAddr, settings.binaryAddr]
    .flatMap((address) => address === null || isLoopback(address) ? [] : [formatAddress(address)]);
}
