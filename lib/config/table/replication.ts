/** Settings for a replica, and for a primary that has replicas. */
import type { Address } from "../kinds/address.ts";
import {
  count,
  duration,
  host,
  type Kind,
  path,
  remoteAddress,
  secret,
  size,
  yesOrNo,
} from "../kinds/values.ts";
import type { Rows } from "./row.ts";

const userName: Kind<string> = {
  ...path,
  placeholder: "NAME",
  expected: "a name in UTF-8 with no control or invisible characters",
};

export interface ReplicationSettings {
  /** REPLICAOF changes it while the server runs. */
  replicaOf: Address | null;
  primaryUser: string;
  primaryToken: string;
  primaryTls: boolean;
  primaryTlsCa: string;
  primaryTlsCert: string;
  primaryTlsKey: string;
  replicaPriority: number;
  replicaAnnounceHost: string;
  replicaAnnouncePort: number;
  replicationBacklogBytes: number;
  minReplicasToWrite: number;
  minReplicasMaxLagMs: number;
  handoverTimeoutMs: number;
}

export const REPLICATION_ROWS: Rows<ReplicationSettings> = {
  replicaOf: {
    key: "replica-of",
    kind: remoteAddress,
    initial: "",
    help: "the MiniKV or Redis primary to follow; empty makes this server a primary",
  },
  primaryUser: {
    key: "primary-user",
    kind: userName,
    initial: "",
    live: true,
    help: "ACL user as whom a replica logs in to its primary; empty is the default user",
  },
  primaryToken: {
    key: "primary-token",
    kind: secret,
    initial: "",
    live: true,
    help: "password that a replica gives to its primary",
  },
  primaryTls: {
    key: "primary-tls",
    kind: yesOrNo,
    initial: "no",
    help: "whether a replica reaches its primary over TLS",
  },
  primaryTlsCa: {
    key: "primary-tls-ca",
    kind: path,
    initial: "",
    help: "PEM certificates that may sign the primary's, besides the well-known authorities",
  },
  primaryTlsCert: {
    key: "primary-tls-cert",
    kind: path,
    initial: "",
    help: "PEM certificate that a replica shows its primary; with tls-client-ca, empty is tls-cert",
  },
  primaryTlsKey: {
    key: "primary-tls-key",
    kind: path,
    initial: "",
    help: "PEM private key of primary-tls-cert",
  },
  replicaPriority: {
    key: "replica-priority",
    kind: count(0, 2 ** 31 - 1),
    initial: "100",
    live: true,
    help: "Sentinel promotes the replica with the lowest number, and never one with 0",
  },
  replicaAnnounceHost: {
    key: "replica-announce-host",
    kind: host,
    initial: "",
    help: "host at which others reach this replica; empty is the one that its primary sees",
  },
  replicaAnnouncePort: {
    key: "replica-announce-port",
    kind: count(0, 65535),
    initial: "0",
    help: "port at which others reach this replica; 0 is the one on which it serves RESP",
  },
  replicationBacklogBytes: {
    key: "replication-backlog-bytes",
    kind: size(2 ** 20, "1gb"),
    initial: "33554432",
    help: "recent changes that a primary keeps, so that a replica can resume after a break",
  },
  minReplicasToWrite: {
    key: "min-replicas-to-write",
    kind: count(0, 2 ** 31 - 1),
    initial: "0",
    live: true,
    help: "a primary refuses writes while fewer replicas than this keep up",
  },
  minReplicasMaxLagMs: {
    key: "min-replicas-max-lag",
    kind: duration(0),
    initial: "10s",
    live: true,
    help: "how long a replica may stay silent and still count as keeping up",
  },
  handoverTimeoutMs: {
    key: "handover-timeout",
    kind: duration(2000),
    initial: "3s",
    live: true,
    help: "how long a replica that Sentinel promotes may take to get its primary's last writes",
  },
};
