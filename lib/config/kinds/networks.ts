/** The value of `trusted-networks`: which other hosts need no password. */
import { nodeNet } from "../../base/builtins.ts";
import type { Kind } from "./values.ts";

/** A range of IP addresses. */
export interface Network {
  address: string;
  prefixLength: number;
  family: "ipv4" | "ipv6";
}

const MAX_NETWORKS = 64;
/** RFC 1918's ranges, IPv6's unique local addresses, and the link-local ones of both. */
const PRIVATE = "10.0.0.0/8,172.16.0.0/12,192.168.0.0/16,169.254.0.0/16,fc00::/7,fe80::/10";

export const networkList: Kind<string> = {
  placeholder: "NETWORK,...",
  expected: `auto, none, or up to ${MAX_NETWORKS} of private, an IP address and a range such as` +
    " 10.1.0.0/16, with commas between",
  parse(text) {
    const parts = text.toLowerCase().split(",").map((part) => part.trim());
    const value = parts.join(",");
    if (value === "auto" || value === "none") return value;
    const isValid = parts.every((part) => part === "private" || parseNetwork(part));
    return isValid && parts.length <= MAX_NETWORKS ? value : undefined;
  },
  format: String,
};

/** `protected-mode-scope`, read as the value of `trusted-networks` that takes its place. */
export const trustedByScope: Kind<string> = {
  ...networkList,
  expected: "one of admin, all",
  parse: (text) => new Map([["admin", "auto"], ["all", "none"]]).get(text.toLowerCase()),
  notice: (text) =>
    `protected-mode-scope is read as trusted-networks = ${trustedByScope.parse(text)}; write that`,
};

/** The ranges that a valid value stands for. */
export function networksOf(value: string): Network[] {
  return value.replaceAll("private", PRIVATE).split(",").flatMap((part) =>
    parseNetwork(part) ?? []
  );
}

function parseNetwork(text: string): Network | undefined {
  const [, address, length] = /^([\da-f.:]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const version = address ? nodeNet().isIP(address) : 0;
  const bits = version === 4 ? 32 : 128;
  const prefixLength = Number(length ?? bits);
  if (version === 0 || prefixLength > bits) return undefined;
  return { address, prefixLength, family: version === 4 ? "ipv4" : "ipv6" };
}
