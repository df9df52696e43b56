/** Who may connect while there is no password, and which addresses anyone could use. */

import type { BlockList } from "node:net";
import { nodeNet } from "../base/builtins.ts";
import {
  type Address,
  cacheAddresses,
  formatAddress,
  hasMark,
  hasTls,
  isLoopback,
  networksOf,
  type Settings,
} from "../config/mod.ts";

/** Whether a client needs no password, as `Users` knows it. */
export interface Openness {
  readonly isOpen: boolean;
}

/** What a client is told when protected mode turns it away. */
export const PROTECTED_MODE_REFUSAL =
  "protected mode admits only local clients while there is no password; on the server," +
  " set auth-token (requirepass), or add this client's address to trusted-networks";

/** The value of `trusted-networks` that was last asked about, ready for matching. */
let trusted: { value: string; ranges: BlockList } | null = null;

/** Whether `protected-mode` is in force, which it is only while there is no password. */
export function isProtected({ protectedMode }: Settings, { isOpen }: Openness): boolean {
  return protectedMode && isOpen;
}

/** Whether a client is on this host, or on one of `trusted-networks`. */
export function isTrusted({ trustedNetworks: value }: Settings, client: Address): boolean {
  if (isLoopback(client)) return true;
  if (trusted?.value !== value) {
    trusted = { value, ranges: new (nodeNet().BlockList)() };
    for (const { address, prefixLength, family } of networksOf(value)) {
      trusted.ranges.addSubnet(address, prefixLength, family);
    }
  }
  return trusted.ranges.check(client.hostname, client.hostname.includes(":") ? "ipv6" : "ipv4");
}

/** Whether protected mode lets a client in at a listener's address, once any handshake is done. */
export function admits(
  settings: Settings,
  users: Openness,
  listener: Address,
  client: Address,
): boolean {
  return !isProtected(settings, users) || hasMark(listener, "open") ||
    asksForCertificate(settings, listener) || isTrusted(settings, client);
}

/** The addresses at which any host is served with no password or client certificate. */
export function exposedAddresses(settings: Settings, users: Openness): string[] {
  if (!users.isOpen) return [];
  return cacheAddresses(settings)
    .filter((address) => !isLoopback(address) && !asksForCertificate(settings, address))
    .filter((address) => !settings.protectedMode || hasMark(address, "open"))
    .map(formatAddress);
}

function asksForCertificate(settings: Settings, listener: Address): boolean {
  return settings.tlsClientCa !== "" && hasTls(settings, listener);
}
