import { nodeNet } from "../base/builtins.ts";

/** Where a listener binds. An IPv6 `hostname` has no brackets. */
export interface Address {
  hostname: string;
  port: number;
  /** Set for a Unix socket, whose `hostname` is empty and whose `port` is 0. */
  path?: string;
}

const EVERY_INTERFACE = "0.0.0.0";
const MAX_PORT = 65535;
const HOST_AND_PORT = /^(?:\[([^\]]+)\]|([\w.-]{0,253})):(\d+)$/;

/** Writes an address as the settings spell it: `host:port`, `[::1]:port` or `unix:PATH`. */
export function formatAddress({ hostname, port, path }: Address): string {
  if (path !== undefined) return `unix:${path}`;
  return hostname.includes(":") ? `[${hostname}]:${port}` : `${hostname}:${port}`;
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
