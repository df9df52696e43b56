/** The cache listeners: which setting opens each, what it speaks, and how it is bound. */

import { type Address, formatAddress, type Settings, unixAddress } from "../../config/mod.ts";
import { messageOf, StartError } from "../../errors.ts";
import { binary } from "../../protocols/binary/mod.ts";
import {
  memcached,
  MEMCACHED_BINARY_MAGIC,
  memcachedBinary,
} from "../../protocols/memcached/mod.ts";
import { minikv } from "../../protocols/minikv/mod.ts";
import type { Protocol } from "../../protocols/protocol.ts";
import { resp } from "../../protocols/resp/mod.ts";
import type { Certificate } from "./tls/certificate.ts";

export const PROTOCOLS: readonly Protocol[] = [minikv, resp, memcached, memcachedBinary, binary];

export interface ListenerKind {
  /** Its key in the configuration. */
  readonly name: string;
  readonly setting: "addr" | "respAddr" | "memcachedAddr" | "binaryAddr";
  /** Its protocol, given a connection's first byte if there is one yet. */
  protocolFor(firstByte?: number): Protocol;
}

const ASTERISK = 0x2a;

export const LISTENERS: readonly ListenerKind[] = [
  { name: "addr", setting: "addr", protocolFor: (byte) => byte === ASTERISK ? resp : minikv },
  { name: "resp-addr", setting: "respAddr", protocolFor: () => resp },
  {
    name: "memcached-addr",
    setting: "memcachedAddr",
    protocolFor: (byte) => byte === MEMCACHED_BINARY_MAGIC ? memcachedBinary : memcached,
  },
  { name: "binary-addr", setting: "binaryAddr", protocolFor: () => binary },
];

/** Connections that the kernel may queue for each listener of each thread. */
const BACKLOG = 4096;

/** Whether several listeners can share a port. Deno has `listenDatagram` with `--unstable-net`. */
export function canSharePorts(): boolean {
  return Deno.build.os === "linux" && "listenDatagram" in Deno;
}

/** Each address that the settings give, with its listener. */
export function activeListeners(settings: Settings): [ListenerKind, Address][] {
  return LISTENERS.flatMap((kind) =>
    settings[kind.setting].map((address): [ListenerKind, Address] => [kind, address])
  );
}

/** One end of a connection. Both ends of a Unix socket's go by the path that was listened on. */
export function addressOf(
  conn: Pick<Deno.Conn, "localAddr" | "remoteAddr">,
  end: "localAddr" | "remoteAddr",
): Address {
  const address = conn[end];
  if (!("hostname" in address)) return unixAddress((conn.localAddr as Deno.UnixAddr).path);
  // A listener on [::] reports an IPv4 client in a form that others could not connect back to.
  return { hostname: address.hostname.replace(/^::ffff:(?=[\d.]+$)/, ""), port: address.port };
}

export function listen(
  address: Address,
  certificate: Certificate | null,
  reusePort: boolean,
): Deno.Listener {
  const options = { ...address, tcpBacklog: BACKLOG, ...(reusePort && { reusePort }) };
  return certificate === null
    ? Deno.listen(options)
    : Deno.listenTls({ ...options, cert: certificate.cert, key: certificate.key });
}

/**
 * Returns the address, with the port that was picked for port 0, or throws if it is taken. A shared
 * bind would not: it would let a second server take half of the connections in silence.
 */
export function claimAddress(address: Address): Address {
  using probe = Deno.listen(address);
  return { hostname: address.hostname, port: probe.addr.port };
}

export function bindError(name: string, address: Address, error: unknown): StartError {
  const cause = error instanceof Deno.errors.AddrInUse
    ? "the address is already in use (is another server running?)"
    : messageOf(error);
  return new StartError(`Cannot listen on ${formatAddress(address)} (${name}): ${cause}`);
}
