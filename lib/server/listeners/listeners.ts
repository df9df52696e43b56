/** The cache listeners: which setting opens each, and how it is bound. */

import {
  type Address,
  formatAddress,
  fromSocketAddress,
  type Settings,
  unixAddress,
} from "../../config/mod.ts";
import { messageOf, StartError } from "../../base/errors.ts";
import type { Certificate } from "./tls/certificate.ts";

/** Each listener's key in the configuration. */
export const LISTENER_NAMES = {
  addr: "addr",
  respAddr: "resp-addr",
  memcachedAddr: "memcached-addr",
  binaryAddr: "binary-addr",
} as const;
export type ListenerSetting = keyof typeof LISTENER_NAMES;

/** Connections that the kernel may queue for each listener of each thread. */
const BACKLOG = 4096;
/** How often a port is picked for port 0, if others keep getting there first. */
export const MAX_PICKS = 8;

/** Whether several listeners can share a port. Deno has `listenDatagram` with `--unstable-net`. */
export function canSharePorts(): boolean {
  return Deno.build.os === "linux" && "listenDatagram" in Deno;
}

/** Each address that the settings give, with its listener's name. */
export function activeListeners(settings: Settings): [string, Address][] {
  return Object.entries(LISTENER_NAMES).flatMap(([setting, name]) =>
    settings[setting as ListenerSetting].map((address): [string, Address] => [name, address])
  );
}

/** One end of a connection. Both ends of a Unix socket's go by the path that was listened on. */
export function addressOf(
  conn: Pick<Deno.Conn, "localAddr" | "remoteAddr">,
  end: "localAddr" | "remoteAddr",
): Address {
  const address = conn[end];
  if (!("hostname" in address)) return unixAddress((conn.localAddr as Deno.UnixAddr).path);
  return fromSocketAddress(address);
}

/**
 * With `reusePort`, each listener on an address has a socket, and the kernel deals the clients out.
 * Without it, this process's plain listeners have one socket and one queue between them, by Deno's
 * `loadBalanced`. Deno's types leave that option out, and a test fails if an upgrade takes it away.
 */
export function listen(
  address: Address,
  certificate: Certificate | null,
  reusePort: boolean,
): Deno.Listener {
  const sharing = reusePort ? { reusePort } : { loadBalanced: address.port !== 0 };
  const options = { ...address, tcpBacklog: BACKLOG, ...sharing };
  return certificate === null
    ? Deno.listen(options)
    : Deno.listenTls({ ...options, cert: certificate.cert, key: certificate.key });
}

/**
 * Returns the address, with the port that was picked for port 0, or throws if it is taken. A shared
 * bind would not: it would let a second server take half of the connections in silence.
 *
 * A picked port is free again until it is bound, so the system could pick it for another server too.
 * The UDP port of the same number serves as a lock on it, which is kept in `locks`.
 */
export function claimAddress(address: Address, locks: DisposableStack): Address {
  for (let picks = 1;; picks++) {
    using probe = Deno.listen(address);
    const claimed = { ...address, port: probe.addr.port };
    if (address.port !== 0 || lockPort(claimed, locks) || picks === MAX_PICKS) return claimed;
  }
}

/** Returns false if it is locked already. Where UDP is not to be had, it goes without a lock. */
function lockPort({ hostname, port }: Address, locks: DisposableStack): boolean {
  try {
    const socket = Deno.listenDatagram({ transport: "udp", hostname, port });
    locks.defer(() => socket.close());
    return true;
  } catch (error) {
    return !(error instanceof Deno.errors.AddrInUse);
  }
}

export function bindError(name: string, address: Address, error: unknown): StartError {
  const cause = error instanceof Deno.errors.AddrInUse
    ? "the address is already in use (is another server running?)"
    : messageOf(error);
  return new StartError(`Cannot listen on ${formatAddress(address)} (${name}): ${cause}`);
}
