/** Settings for a cluster of many nodes, which etcd holds together. */
import { duration, type Kind, path, secret } from "../kinds/values.ts";
import type { Rows } from "./row.ts";

const MAX_URLS = 16;
const ETCD_PORT = 2379;

const urlList: Kind<string[]> = {
  placeholder: "URL,...",
  expected: `up to ${MAX_URLS} URLs such as http://10.0.0.1:2379, with no login or path` +
    " and with commas between, or empty",
  parse(text) {
    const urls = (text === "" ? [] : text.split(",")).map((part) => parseUrl(part.trim()));
    return urls.every((url) => url !== undefined) && urls.length <= MAX_URLS ? urls : undefined;
  },
  format: (urls) => urls.join(","),
};

/** As etcdctl does, it takes HOST:PORT for an address without TLS. */
function parseUrl(text: string): string | undefined {
  const hasScheme = text.includes("://");
  const url = URL.parse(hasScheme ? text : `http://${text}`);
  if (url === null || !/^https?:$/.test(url.protocol) || url.href !== `${url.origin}/`) return;
  return hasScheme || /:\d+\/?$/.test(text) ? url.origin : `${url.origin}:${ETCD_PORT}`;
}

const name: Kind<string> = {
  placeholder: "NAME",
  expected: "1 to 64 letters, digits, dots, dashes or underscores",
  parse: (text) => /^[\w.-]{1,64}$/.test(text) ? text : undefined,
  format: String,
};

export interface EtcdSettings {
  clusterEtcd: string[];
  clusterName: string;
  clusterEtcdUser: string;
  clusterEtcdToken: string;
  clusterEtcdTlsCa: string;
  clusterEtcdTlsCert: string;
  clusterEtcdTlsKey: string;
  clusterLeaseMs: number;
  clusterRefillAfterMs: number;
}

export const ETCD_ROWS: Rows<EtcdSettings> = {
  clusterEtcd: {
    key: "cluster-etcd",
    kind: urlList,
    initial: "",
    help: "etcd's members, through which this node joins a cluster; it implies cluster-enabled",
  },
  clusterName: {
    key: "cluster-name",
    kind: name,
    initial: "default",
    help: "tells apart the clusters that share an etcd",
  },
  clusterEtcdUser: {
    key: "cluster-etcd-user",
    kind: { ...path, placeholder: "NAME", expected: "a name with no control characters" },
    initial: "",
    help: "user as whom to log in to etcd",
  },
  clusterEtcdToken: {
    key: "cluster-etcd-token",
    kind: secret,
    initial: "",
    help: "password of cluster-etcd-user",
  },
  clusterEtcdTlsCa: {
    key: "cluster-etcd-tls-ca",
    kind: path,
    initial: "",
    help: "PEM certificates that may sign etcd's, besides the well-known authorities",
  },
  clusterEtcdTlsCert: {
    key: "cluster-etcd-tls-cert",
    kind: path,
    initial: "",
    help: "PEM certificate to show etcd",
  },
  clusterEtcdTlsKey: {
    key: "cluster-etcd-tls-key",
    kind: path,
    initial: "",
    help: "PEM private key of cluster-etcd-tls-cert",
  },
  clusterLeaseMs: {
    key: "cluster-lease",
    kind: duration(1000),
    initial: "3s",
    help: "how long a primary may be silent before a replica takes its place",
  },
  clusterRefillAfterMs: {
    key: "cluster-refill-after",
    kind: duration(0),
    initial: "30s",
    help: "how long a replica may be down before a spare takes its place",
  },
};
