import { nodeNet } from "../../base/builtins.ts";

/** Where a listener binds. An IPv6 `hostname` has no brackets. */
export interface Address {
  hostname: string;
  port: number;
  /** Set for a Unix socket, whose `hostname` is empty and whose `port` is 0. */
  path?: string;
  /** How a cache listener's TCP address differs from the rest. Absent if it does not. */
  marks?: Mark[];
}

/**
 * Words that may stand before a cache listener's TCP address, each with a colon. `plain` has no TLS
 * although `tls-cert` is set, `open` admits any host although `protected-mode` is on, and `ipv6`
 * keeps IPv4 clients out of `[::]`.
 */
const MARKS = ["plain", "open", "ipv6"] as const;
export type Mark = typeof MARKS[number];
/** With nothing but digits after it, such a word is the name of a host. */
const LEADING_MARKS = new RegExp(`^(?:(?:${MARKS.join("|")}):(?!\\d*$))*`, "i");

const EVERY_INTERFACE = "0.0.0.0";
const MAX_PORT = 65535;
const HOST_AND_PORT = /^(?:\[([^\]]+)\]|([\w.-]{0,253})):(\d+)$/;

/** Writes an address as the settings spell it: `host:port`, `[::1]:port` or `unix:PATH`. */
export function formatAddress({ hostname, port, path, marks = [] }: Address): string {
  if (path !== undefined) return `unix:${path}`;
  return [...marks, hostname.includes(":") ? `[${hostname}]` : hostname, port].join(":");
}

/** Reads `host:port`, `:port` or `[::1]:port`. Anything else gives undefined. */
export function parseAddress(text: string): Address | undefined {
  const match = HOST_AND_PORT.exec(text);
  if (!match) return undefined;
  const [, ipv6, host, port] = match;
  if (Number(port) > MAX_PORT) return undefined;
  if (ipv6 !== undefined && !nodeNet().isIPv6(ipv6)) return undefined;
  // The resolver would read "10.1" or "010.0.0.1" as some other address than the one meant.
  if (host && /^[\d.]+$/.test(host) && !nodeNet().isIPv4(host)) return undefined;
  return { hostname: (ipv6 ?? (host || EVERY_INTERFACE)).toLowerCase(), port: Number(port) };
}

/** As `parseAddress`, after any marks. */
export function parseMarkedAddress(text: string): Address | undefined {
  const [prefix] = LEADING_MARKS.exec(text)!;
  const address = parseAddress(text.slice(prefix.length));
  const marks = MARKS.filter((mark) => prefix.toLowerCase().includes(mark));
  return address && marks.reduce(withMark, address);
}

export function withMark(address: Address, added: Mark): Address {
  return { ...address, marks: MARKS.filter((mark) => mark === added || hasMark(address, mark)) };
}

export function hasMark({ marks }: Address, mark: Mark): boolean {
  return marks?.includes(mark) ?? false;
}

/** To Redis and memcached, `::` is IPv6 alone. Beside `0.0.0.0`, that makes no difference. */
export function keepingIPv4OutOfWildcard(addresses: Address[]): Address[] {
  const takesIPv4 = (port: number) =>
    addresses.some((other) => other.hostname === EVERY_INTERFACE && other.port === port);
  return addresses.map((address) =>
    /^[0:]+$/.test(address.hostname) && !takesIPv4(address.port)
      ? withMark(address, "ipv6")
      : address
  );
}

/** Whether an address can be reached from this host alone. A Unix socket's can. */
export function isLoopback({ hostname, path }: Address): boolean {
  return path !== undefined || /^(localhost|::1|(::ffff:)?127(\.\d+){3})$/i.test(hostname);
}

/** A listener on [::] reports an IPv4 client in a form that others could not connect back to. */
export function fromSocketAddress({ hostname, port }: Deno.NetAddr): Address {
  return { hostname: hostname.replace(/^::ffff:(?=[\d.]+$)/, ""), port };
}

export function unixAddress(path: string): Address {
  return { hostname: "", port: 0, path };
}

/** Whether two listeners would compete for the same connections. */
export function addressesOverlap(first: Address, second: Address): boolean {
  if (first.path !== undefined) return first.path === second.path;
  if (first.port === 0 || first.port !== second.port) return false;
  const covers = (wide: Address, narrow: Address) =>
    wide.hostname === EVERY_INTERFACE && nodeNet().isIPv4(narrow.hostname);
  return first.hostname === second.hostname || covers(first, second) || covers(second, first);
}
