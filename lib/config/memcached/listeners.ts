/** Where memcached would listen: `-l`, `-p` and `-s`. */
import { nodeNet } from "../../base/builtins.ts";
import { formatAddress, parseAddress } from "../address.ts";
import { isOnThisHost } from "../machine.ts";
import { count } from "../values.ts";
import { type Option, refuse } from "./options.ts";

export const LISTENER_NAMES: readonly string[] = ["listen", "port", "unix-socket"];

const PORT = count(0, 65535);

/** The value of `memcached-addr`. `options` has a `-p`, if only the default one. */
export function listenerAddresses(options: readonly Option[]): string {
  // A Unix socket turns the network off.
  const socket = options.findLast(({ name }) => name === "unix-socket");
  if (socket) return `unix:${socket.value}`;
  const portOption = options.findLast(({ name }) => name === "port")!;
  const port = PORT.parse(portOption.value) ?? refuse(portOption, `must be ${PORT.expected}`);
  if (port === 0) return "";
  const listens = options.filter(({ name }) => name === "listen");
  const addresses = listens.length === 0
    ? withIPv6("0.0.0.0", "::", port)
    : listens.flatMap((option) =>
      option.value.split(/[,;]/).flatMap((text) => addressesOf(text.trim(), port, option))
    );
  return [...new Set(addresses)].join(",");
}

function addressesOf(text: string, defaultPort: number, option: Option): string[] {
  if (text.startsWith("notls:")) refuse(option, "cannot be followed: TLS is on every port or none");
  const bare = text.replace(/^\[(.*)\]$/, "$1");
  const hasPort = bare.includes(":") && !nodeNet().isIPv6(bare);
  const written = hasPort ? text : formatAddress({ hostname: bare, port: defaultPort });
  const address = text === "" ? undefined : parseAddress(written.replace(/^\*:/, ":"));
  if (!address) refuse(option, "must be hosts or IP addresses, with commas between");
  // memcached listens on every address of a name, and this one usually has two.
  return address.hostname === "localhost"
    ? withIPv6("127.0.0.1", "::1", address.port)
    : [formatAddress(address)];
}

function withIPv6(ipv4: string, ipv6: string, port: number): string[] {
  return (isOnThisHost(ipv6) ? [ipv4, ipv6] : [ipv4])
    .map((hostname) => formatAddress({ hostname, port }));
}
