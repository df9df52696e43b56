/** Who counts as local, and which cache listeners anyone on the network could use. */

import { type Address, cacheAddresses, formatAddress, type Settings } from "../config/mod.ts";

/** What a client is told when `admitsOnlyLocalClients` turns it away. */
export const ONLY_LOCAL_CLIENTS =
  "protected mode admits only clients on the server's own host while" +
  " no password is set; set requirepass (auth-token), or set protected-mode to no";

/** Whether an address can be reached from this host alone. A Unix socket's can. */
export function isLoopback({ hostname, path }: Address): boolean {
  return path !== undefined || /^(localhost|::1|(::ffff:)?127(\.\d+){3})$/i.test(hostname);
}

/** Whether `protected-mode` is in force, which it is only while there is no token. */
export function isProtected({ authToken, protectedMode }: Settings): boolean {
  return protectedMode && !authToken;
}

/** Whether clients on other hosts are turned away when they connect. */
export function admitsOnlyLocalClients(settings: Settings): boolean {
  return settings.protectedModeScope === "all" && isProtected(settings);
}

/** The addresses that are open beyond loopback with no token or client certificate. */
export function exposedAddresses(settings: Settings): string[] {
  if (settings.authToken || settings.tlsClientCa || admitsOnlyLocalClients(settings)) return [];
  return cacheAddresses(settings).filter((address) => !isLoopback(address)).map(formatAddress);
}
