/** How one node reaches another: on its clients' port, with the password and TLS that a replica uses. */

import type { ClusterNode } from "../commands/cluster/slot_map.ts";
import type { Address, Settings } from "../config/mod.ts";
import type { Peer } from "../replication/peer.ts";
import { connect, greet } from "../replication/replica/connect.ts";

/** Under TLS a node is reached by its name, if it has one, since that is what its certificate gives. */
export function addressOf({ host, hostname, port }: ClusterNode, settings: Settings): Address {
  return { hostname: (settings.primaryTls && hostname) || host, port };
}

/** The link is closed when `signal` aborts. */
export async function openLink(
  address: Address,
  settings: Settings,
  signal: AbortSignal,
): Promise<Peer> {
  const peer = await connect(address, settings, signal);
  if (await greet(peer, settings) !== "minikv") throw new Error("it is not a MiniKV");
  return peer;
}
