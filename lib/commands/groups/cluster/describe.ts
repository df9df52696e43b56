/** The slot map, in each of the forms in which Redis Cluster's clients ask for it. */

import { SLOT_COUNT } from "../../../memory/slot_hash.ts";
import { endpointOf } from "../../admission/slot.ts";
import { type ClusterNode, countSlots, formatRange, type Group } from "../../cluster/slot_map.ts";
import type { MapView } from "../../cluster/topology.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, quote } from "../../errors.ts";
import type { Fields, Value } from "../../values/reply.ts";

const viewOf = ({ context }: CommandCall): MapView => context.topology!.view;

export function info({ context, reply }: CommandCall): void {
  const { view, view: { map, myGroup, myId }, lease } = context.topology!;
  const serving = map.groups.filter(({ slots }) => slots.length > 0);
  const count = (groups: Group[]): number => countSlots(groups.flatMap(({ slots }) => slots));
  const assigned = count(serving);
  const failed = count(serving.filter(({ primary }) => view.node(primary)?.isDown));
  const lacksLease = myGroup?.primary === myId && !lease.isValid;
  const fields = {
    cluster_state: assigned - failed === SLOT_COUNT && !lacksLease ? "ok" : "fail",
    cluster_slots_assigned: assigned,
    cluster_slots_ok: assigned - failed,
    cluster_slots_pfail: 0,
    cluster_slots_fail: failed,
    cluster_known_nodes: map.nodes.length,
    cluster_size: serving.length,
    cluster_current_epoch: map.version,
    cluster_my_epoch: myGroup?.epoch ?? 0,
    // Nodes do not gossip.
    cluster_stats_messages_sent: 0,
    cluster_stats_messages_received: 0,
    cluster_slot_migration_active_tasks: Number(view.myMove !== undefined),
  };
  reply.verbatim(Object.entries(fields).map(([name, value]) => `${name}:${value}\r\n`).join(""));
}

export function nodes(call: CommandCall): void {
  const { map: { groups }, myGroup, myId } = viewOf(call);
  const lines = groups.flatMap((group) =>
    membersOf(call, group).map((node) => nodeLine(node, group, myId))
  );
  if (myGroup === undefined && myId !== "") {
    lines.push(nodeLine(asReached(call, { id: myId, host: "", port: 0 }), null, myId));
  }
  call.reply.verbatim(lines.map((line) => `${line}\n`).join(""));
}

export function replicas(call: CommandCall): void {
  const { map: { groups }, myId } = viewOf(call);
  const id = quote(call.args[2]);
  const group = groups.find(({ primary }) => primary === id);
  if (group === undefined) {
    const isKnown = viewOf(call).node(id) !== undefined;
    throw new CommandError(
      isKnown ? "ERR The specified node is not a master" : `ERR Unknown node ${id}`,
    );
  }
  call.reply.value(membersOf(call, group).slice(1).map((node) => nodeLine(node, group, myId)));
}

export function slots(call: CommandCall): void {
  const { settings } = call.context;
  const type = settings.clusterEndpointType;
  const describe = (node: ClusterNode): Value => [
    type === "unknown-endpoint" ? null : endpointOf(node, settings),
    node.port,
    node.id,
    {
      ...type !== "ip" && { ip: node.host },
      ...type !== "hostname" && node.hostname && { hostname: node.hostname },
    },
  ];
  const ranges = viewOf(call).map.groups.flatMap((group) => {
    const members = membersOf(call, group).filter(({ id, isDown }) =>
      id === group.primary || !isDown
    );
    return group.slots.map(([first, last]) => ({ first, last, members: members.map(describe) }));
  });
  ranges.sort((one, other) => one.first - other.first);
  call.reply.value(ranges.map(({ first, last, members }) => [first, last, ...members]));
}

export function shards(call: CommandCall): void {
  const { settings, replication } = call.context;
  const { map: { groups }, myId } = viewOf(call);
  const { link, history } = replication.status();
  const describe = (node: ClusterNode, { primary }: Group): Fields => ({
    "id": node.id,
    [settings.primaryTls ? "tls-port" : "port"]: node.port,
    "ip": node.host,
    "endpoint": endpointOf(node, settings),
    ...node.hostname && { hostname: node.hostname },
    "role": node.id === primary ? "master" : "replica",
    // A node knows no offset but its own.
    "replication-offset": node.id === myId ? (link ?? history).offset : 0,
    "health": node.isDown ? "fail" : "online",
  });
  call.reply.value(groups.map((group) => ({
    slots: group.slots.flat(),
    nodes: membersOf(call, group).map((node) => describe(node, group)),
  })));
}

export function myShardId(call: CommandCall): void {
  const { myGroup, myId } = viewOf(call);
  call.reply.text(myGroup?.id ?? myId);
}

/** The primary first. */
function membersOf(call: CommandCall, { primary, replicas }: Group): ClusterNode[] {
  const view = viewOf(call);
  return [primary, ...replicas].map((id) => asReached(call, view.node(id)!));
}

/** A node that announces no host is where this client has found it. */
function asReached({ client, context }: CommandCall, node: ClusterNode): ClusterNode {
  if (node.host !== "") return node;
  const { hostname, port } = client.connection.local;
  return {
    ...node,
    host: hostname,
    port: context.settings.clusterAnnouncePort || port || node.port,
  };
}

/** Nodes talk on the clients' port, so that is given as the bus's too. */
function nodeLine(node: ClusterNode, group: Group | null, myId: string): string {
  const { id, host, port, hostname, isDown } = node;
  const isReplica = group !== null && group.primary !== id;
  const flags = [id === myId && "myself", isReplica ? "slave" : "master", isDown && "fail"];
  return [
    id,
    `${host}:${port}@${port}${hostname ? `,${hostname}` : ""}`,
    flags.filter(Boolean).join(","),
    isReplica ? group.primary : "-",
    0,
    0,
    group?.epoch ?? 0,
    isDown ? "disconnected" : "connected",
    ...isReplica ? [] : group?.slots.map(formatRange) ?? [],
  ].join(" ");
}
