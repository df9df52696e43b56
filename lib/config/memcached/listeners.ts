/** Where memcached would listen: `-l`, `-p` and `-s`. */
import { nodeNet } from "../../base/builtins.ts";
import {
  type Address,
  formatAddress,
  isLoopback,
  keepingIPv4OutOfWildcard,
  parseAddress,
  withMark,
} from "../kinds/address.ts";
import { isOnThisHost } from "../machine.ts";
import { count } from "../kinds/values.ts";
import { type Option, refuse } from "./options.ts";

export const LISTENER_NAMES: readonly string[] = ["listen", "port", "unix-socket"];

const PORT = count(0, 65535);
const NO_TLS = "notls:";

/** The value of `memcached-addr`. `options` has a `-p`, if only the default one. */
export function listenerAddresses(options: readonly Option[]): string {
  // A Unix socket turns the network off.
  const socket = options.findLast(({ name }) => name === "unix-socket");
  if (socket) return `unix:${socket.value}`;
  const portOption = options.findLast(({ name }) => name === "port")!;
  const port = PORT.parse(portOption.value) ?? refuse(portOption, `must be ${PORT.expected}`);
  if (port === 0) return "";
  const listens = options.filter(({ name }) => name === "listen");
  if (listens.length === 0) return withIPv6("0.0.0.0", "::", port).map(formatAddress).join(",");
  // An address that the operator names is meant to be reached, unless protection is asked for too.
  const isOpen = !options.some(({ name }) =>
    name === "protected-mode" || name === "trusted-networks"
  );
  const addresses = listens
    .flatMap((option) =>
      option.value.split(/[,;]/).flatMap((text) => addressesOf(text.trim(), port, option))
    )
    .map((address) => isOpen && !isLoopback(address) ? withMark(address, "open") : address);
  return [...new Set(keepingIPv4OutOfWildcard(addresses).map(formatAddress))].join(",");
}

function addressesOf(text: string, defaultPort: number, option: Option): Address[] {
  if (text.startsWith(NO_TLS)) {
    return addressesOf(text.slice(NO_TLS.length), defaultPort, option).map((one) =>
      withMark(one, "plain")
    );
  }
  const bare = text.replace(/^\[(.*)\]$/, "$1");
  const hasPort = bare.includes(":") && !nodeNet().isIPv6(bare);
  const written = hasPort ? text : formatAddress({ hostname: bare, port: defaultPort });
  const address = text === "" ? undefined : parseAddress(written.replace(/^\*:/, ":"));
  if (!address) refuse(option, "must be hosts or IP addresses, with commas between");
  // memcached listens on every address of a name, and this one usually has two.
  return address.hostname === "localhost" ? withIPv6("127.0.0.1", "::1", address.port) : [address];
}

function withIPv6(ipv4: string, ipv6: string, port: number): Address[] {
  return (isOnThisHost(ipv6) ? [ipv4, ipv6] : [ipv4]).map((hostname) => ({ hostname, port }));
}
