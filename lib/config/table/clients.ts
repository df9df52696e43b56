/** Settings for where clients connect, and what they may do. */
import type { Address } from "../kinds/address.ts";
import { networkList } from "../kinds/networks.ts";
import { type OutputLimits, outputLimits } from "../kinds/output_limits.ts";
import {
  address,
  addressList,
  choice,
  count,
  duration,
  fileMode,
  path,
  secret,
  yesOrNo,
} from "../kinds/values.ts";
import type { Rows } from "./row.ts";

/** The most entries that `ACL LOG` can keep. */
export const MAX_ACL_LOG_LENGTH = 1024;

export interface ClientSettings {
  addr: Address[];
  respAddr: Address[];
  memcachedAddr: Address[];
  binaryAddr: Address[];
  opsAddr: Address | null;
  /** Null leaves it to the umask. */
  unixSocketMode: number | null;
  tlsCert: string;
  tlsKey: string;
  tlsClientCa: string;
  /** 0 leaves handshakes to `Deno.listenTls`. */
  tlsHandshakeTimeoutMs: number;
  /** The token itself, whether it was given directly or read from `authTokenFile`. */
  authToken: string;
  authTokenFile: string;
  aclFile: string;
  aclPubsubDefault: "resetchannels" | "allchannels";
  aclLogLength: number;
  protectedMode: boolean;
  /** For `networksOf`. The start turns `auto` into `private` in a container. */
  trustedNetworks: string;
  idleTimeoutMs: number;
  tcpKeepalive: boolean;
  maxConnections: number;
  outputLimits: OutputLimits;
  fastPath: boolean;
}

export const CLIENT_ROWS: Rows<ClientSettings> = {
  addr: {
    key: "addr",
    kind: addressList,
    initial: "0.0.0.0:11211",
    help: "MiniKV's text protocol, and Redis's",
  },
  respAddr: {
    key: "resp-addr",
    kind: addressList,
    initial: "",
    help: "RESP (Redis) alone, inline commands included",
  },
  memcachedAddr: {
    key: "memcached-addr",
    kind: addressList,
    initial: "",
    help: "memcached text, meta and binary protocols",
  },
  binaryAddr: {
    key: "binary-addr",
    kind: addressList,
    initial: "",
    help: "MiniKV's length-prefixed binary protocol",
  },
  opsAddr: {
    key: "ops-addr",
    alias: "pprof-addr",
    kind: address,
    initial: "127.0.0.1:6060",
    help: "HTTP: health checks, metrics and the status page",
  },
  unixSocketMode: {
    key: "unix-socket-mode",
    kind: fileMode,
    initial: "",
    help: "permissions of Unix sockets, in octal, such as 770; empty leaves them to the umask",
  },
  tlsCert: {
    key: "tls-cert",
    kind: path,
    initial: "",
    help:
      "PEM certificate chain; with tls-key, puts each client address not marked plain: behind TLS",
  },
  tlsKey: {
    key: "tls-key",
    kind: path,
    initial: "",
    help: "PEM private key of tls-cert; both are reloaded when they change, and on SIGHUP",
  },
  tlsClientCa: {
    key: "tls-client-ca",
    kind: path,
    initial: "",
    help: "PEM certificates, one of which must have signed each TLS client's own",
  },
  tlsHandshakeTimeoutMs: {
    key: "tls-handshake-timeout",
    kind: duration(0),
    initial: "0s",
    help: "closes a socket whose TLS handshake takes this long; costs CPU on every request",
  },
  authToken: {
    key: "auth-token",
    kind: secret,
    initial: "",
    live: true,
    help: "Redis's requirepass: the default user's password, which every client must then give",
  },
  authTokenFile: {
    key: "auth-token-file",
    kind: path,
    initial: "",
    help: "file that holds the password, such as a mounted secret; in place of auth-token",
  },
  aclFile: {
    key: "acl-file",
    kind: path,
    initial: "",
    help: "file of users and their rules, for the start, ACL LOAD and ACL SAVE",
  },
  aclPubsubDefault: {
    key: "acl-pubsub-default",
    kind: choice(["resetchannels", "allchannels"]),
    initial: "resetchannels",
    live: true,
    help: "channels that a new user starts with: resetchannels is none, allchannels is all",
  },
  aclLogLength: {
    key: "acl-log-length",
    kind: count(0, MAX_ACL_LOG_LENGTH),
    initial: "128",
    live: true,
    help: "entries that ACL LOG keeps",
  },
  protectedMode: {
    key: "protected-mode",
    kind: yesOrNo,
    initial: "yes",
    live: true,
    help: "with no password, admits only clients on loopback and trusted-networks",
  },
  trustedNetworks: {
    key: "trusted-networks",
    kind: networkList,
    initial: "auto",
    live: true,
    help: "hosts that protected-mode admits; auto is none, or private in the Docker image",
  },
  idleTimeoutMs: {
    key: "idle-timeout",
    kind: duration(0),
    initial: "0s",
    live: true,
    help: "closes a connection that stays silent this long; 0 is never",
  },
  tcpKeepalive: {
    key: "tcp-keepalive",
    kind: yesOrNo,
    initial: "yes",
    live: true,
    help: "has the system probe silent connections, and close those whose client is gone",
  },
  maxConnections: {
    key: "max-connections",
    kind: count(0, 2 ** 31 - 1),
    initial: "10000",
    live: true,
    help: "most connections across all threads and client listeners; 0 is no limit",
  },
  outputLimits: {
    key: "client-output-buffer-limit",
    kind: outputLimits,
    initial: "pubsub 32mb 8mb 60",
    live: true,
    help: "closes a client with this much unread: class, hard size, soft size, seconds over that",
  },
  fastPath: {
    key: "fast-path",
    kind: yesOrNo,
    initial: "yes",
    live: true,
    help: "frames short requests and fetches their keys ahead; no changes nothing but the speed",
  },
};
