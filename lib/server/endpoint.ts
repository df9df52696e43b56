/** Where a program that has started a server points its client. */

import { resolve } from "node:path";
import { type Address, formatAddress, hasTls, type Settings } from "../config/mod.ts";

/** One of a server's cache listeners, in the forms that clients take. */
export interface Endpoint {
  /** Such as `redis://127.0.0.1:40123`, with the password if `auth-token` sets one. */
  readonly url: string;
  readonly host: string;
  readonly port: number;
}

/** The cache listeners with their URL schemes. Those that serve Redis's clients come first. */
const SCHEMES = [
  ["resp-addr", "redis"],
  ["addr", "redis"],
  ["memcached-addr", "memcached"],
  ["binary-addr", "minikv"],
];
const LOOPBACK_OF_WILDCARD = new Map([["0.0.0.0", "127.0.0.1"], ["::", "::1"]]);

/** Where this machine's own clients reach a listener's TCP address. */
export function reachable({ hostname, port }: Address): Address {
  return { hostname: LOOPBACK_OF_WILDCARD.get(hostname) ?? hostname, port };
}

/** `addresses` are the bound ones, by their keys in the configuration. */
export function endpointOf(
  addresses: Readonly<Record<string, Address>>,
  settings: Settings,
): Endpoint {
  const [key, scheme] = SCHEMES.find(([key]) => key in addresses)!;
  const bound = addresses[key];
  const address = reachable(bound);
  const login = settings.authToken && `default:${encodeURIComponent(settings.authToken)}@`;
  const url = bound.path === undefined
    ? `${scheme}${hasTls(settings, bound) ? "s" : ""}://${login}${formatAddress(address)}`
    : `unix://${login}${encodeURI(resolve(bound.path))}`;
  return { url, host: address.hostname, port: address.port };
}
