/** Settings for a node of a cluster. */
import { choice, count, host, yesOrNo } from "../kinds/values.ts";
import type { Rows } from "./row.ts";

const ENDPOINT_TYPES = ["ip", "hostname", "unknown-endpoint"] as const;

export interface ClusterSettings {
  clusterEnabled: boolean;
  clusterAnnounceIp: string;
  clusterAnnouncePort: number;
  clusterAnnounceHostname: string;
  clusterEndpointType: typeof ENDPOINT_TYPES[number];
}

export const CLUSTER_ROWS: Rows<ClusterSettings> = {
  clusterEnabled: {
    key: "cluster-enabled",
    kind: yesOrNo,
    initial: "no",
    help: "whether to speak Redis Cluster; by itself, a node serves every slot",
  },
  clusterAnnounceIp: {
    key: "cluster-announce-ip",
    kind: host,
    initial: "",
    help: "address at which clients and other nodes reach this one; empty works it out",
  },
  clusterAnnouncePort: {
    key: "cluster-announce-port",
    kind: count(0, 65535),
    initial: "0",
    help: "port at which they reach it; 0 is the one on which it serves RESP",
  },
  clusterAnnounceHostname: {
    key: "cluster-announce-hostname",
    kind: host,
    initial: "",
    help: "name of this node, for clients that check its certificate",
  },
  clusterEndpointType: {
    key: "cluster-preferred-endpoint-type",
    kind: choice(ENDPOINT_TYPES),
    initial: "ip",
    help: "what clients are told to connect to: ip, hostname or unknown-endpoint",
  },
};
