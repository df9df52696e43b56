/** Where Redis would listen: `bind`, `port`, `unixsocket` and the TLS directives. */
import {
  type Address,
  formatAddress,
  keepingIPv4OutOfWildcard,
  parseAddress,
  withMark,
} from "../kinds/address.ts";
import { isOnThisHost } from "../machine.ts";
import { assign, type Layer } from "../resolve.ts";
import { type Field, settingOf } from "../settings.ts";
import { count } from "../kinds/values.ts";
import { type Directive, onlyValue, pathUnder, refuse } from "./directives.ts";

export const LISTENER_NAMES: readonly string[] = [
  ...["bind", "port", "unixsocket", "unixsocketperm"],
  ...["tls-port", "tls-cert-file", "tls-key-file", "tls-ca-cert-file", "tls-auth-clients"],
  ...["tls-client-cert-file", "tls-client-key-file"],
];

const PORT = count(0, 65535);
const WILDCARDS = new Map([["*", "0.0.0.0"], ["::*", "::"]]);

/** `given` has the last directive of each name, the defaults included. */
export function readListeners(given: ReadonlyMap<string, Directive>, directory: string): Layer {
  const layer: Layer = new Map();
  const copy = (
    name: string,
    field: Field,
    convert = (text: string) => pathUnder(directory, text),
  ) => {
    const directive = given.get(name);
    if (directive) assign(layer, settingOf(field), convert(onlyValue(directive)), directive.origin);
  };
  const [plainPort, tlsPort] = ["port", "tls-port"].map((name) => portOf(given.get(name)!));
  if (tlsPort !== 0) {
    checkTls(given);
    copy("tls-cert-file", "tlsCert");
    copy("tls-key-file", "tlsKey");
    if (requiresClientCertificates(given)) copy("tls-ca-cert-file", "tlsClientCa");
  }
  // A replica shows its primary the server's own certificate, unless it has one for the purpose.
  const identity = isSet(given, "tls-client-cert-file") ? "tls-client" : "tls";
  if (isSet(given, `${identity}-cert-file`) && isSet(given, `${identity}-key-file`)) {
    copy(`${identity}-cert-file`, "primaryTlsCert");
    copy(`${identity}-key-file`, "primaryTlsKey");
  } else if (identity === "tls-client") {
    refuse(given.get("tls-client-cert-file")!, "needs tls-client-key-file");
  }
  copy("tls-ca-cert-file", "primaryTlsCa");
  copy("unixsocketperm", "unixSocketMode", (text) => /^0+$/.test(text) ? "" : text);

  const bound = (port: number) => port === 0 ? [] : boundAddresses(given.get("bind")!, port);
  const plain = bound(plainPort).map((one) => tlsPort === 0 ? one : withMark(one, "plain"));
  const addresses = keepingIPv4OutOfWildcard([...plain, ...bound(tlsPort)]).map(formatAddress);
  const socket = given.get("unixsocket");
  if (socket && onlyValue(socket)) {
    addresses.push(`unix:${pathUnder(directory, onlyValue(socket))}`);
  }
  // Directives keep the order in which they were given, so this is the one that had the last word.
  const { origin } = [...given.values()].findLast(({ name }) =>
    /^(bind|(tls-)?port|unixsocket)$/.test(name)
  )!;
  assign(layer, settingOf("respAddr"), addresses.join(","), origin);
  return layer;
}

function portOf(directive: Directive): number {
  return PORT.parse(onlyValue(directive)) ?? refuse(directive, `must be ${PORT.expected}`);
}

function isSet(given: ReadonlyMap<string, Directive>, name: string): boolean {
  return given.has(name) && onlyValue(given.get(name)!) !== "";
}

function checkTls(given: ReadonlyMap<string, Directive>): void {
  const port = given.get("tls-port")!;
  if (!isSet(given, "tls-cert-file") || !isSet(given, "tls-key-file")) {
    refuse(port, "needs tls-cert-file and tls-key-file");
  }
  if (requiresClientCertificates(given) && !isSet(given, "tls-ca-cert-file")) {
    refuse(port, "needs tls-ca-cert-file to check clients' certificates, or tls-auth-clients no");
  }
}

/** `optional` admits a client with no certificate, so asking for one would keep nobody out. */
function requiresClientCertificates(given: ReadonlyMap<string, Directive>): boolean {
  const directive = given.get("tls-auth-clients")!;
  const value = onlyValue(directive).toLowerCase();
  if (!["yes", "no", "optional"].includes(value)) refuse(directive, "must be yes, no or optional");
  return value === "yes";
}

/** An address after a dash is optional: it is left out if this host does not have it. */
function boundAddresses(bind: Directive, port: number): Address[] {
  if (bind.values.length === 0) onlyValue(bind);
  return bind.values.flatMap((value) => value.split(" ")).filter(Boolean).flatMap((word) => {
    const name = word.replace(/^-/, "");
    const hostname = WILDCARDS.get(name) ?? name;
    const address = parseAddress(formatAddress({ hostname, port }));
    if (!hostname || !address) {
      refuse(bind, "must be hosts or IP addresses, with spaces between and no comment after");
    }
    return word.startsWith("-") && !isOnThisHost(hostname) ? [] : [address];
  });
}
