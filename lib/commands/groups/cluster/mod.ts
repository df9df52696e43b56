/** Redis Cluster's commands for clients, and three of our own that nodes send each other. */

import { SLOT_COUNT, slotOf } from "../../../memory/slot_hash.ts";
import { SubscriptionKind } from "../../../messaging/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, quote } from "../../errors.ts";
import type { CommandGroup, CommandSpec, Flag } from "../../rows/mod.ts";
import { HELP } from "../shared/help.ts";
import { info, myShardId, nodes, replicas, shards, slots } from "./describe.ts";
import { SlotSearch } from "./slot_search.ts";

const ANY_TIME: readonly Flag[] = ["loading", "stale"];
const EDITING: readonly Flag[] = ["admin", "stale", "no_async_loading"];
const NOT_EDITABLE = "ERR MiniKV keeps a cluster's topology in etcd: change it with " +
  "minikv cluster create, rebalance, drain or failover";

/** Redis's subcommands for editing the topology, with their arities. */
const EDITS = {
  "addslots": -3,
  "addslotsrange": -4,
  "bumpepoch": 2,
  "delslots": -3,
  "delslotsrange": -4,
  "failover": -2,
  "flushslots": 2,
  "forget": 3,
  "meet": -4,
  "migration": -4,
  "replicate": 3,
  "reset": -2,
  "saveconfig": 2,
  "set-config-epoch": 3,
  "setslot": -4,
};

function describing(name: string, run: CommandSpec["run"], summary: string): CommandSpec {
  return { name, arity: 2, flags: ANY_TIME, tips: ["nondeterministic_output"], summary, run };
}

const REPLICAS: CommandSpec = {
  ...describing("replicas", replicas, "Lists a primary's replicas, as NODES does"),
  arity: 3,
  flags: ["admin", ...ANY_TIME],
};

const SUBCOMMANDS: readonly CommandSpec[] = [
  describing("info", info, "Gives the state of the cluster"),
  describing("nodes", nodes, "Lists the nodes, with their roles and slots"),
  describing("slots", slots, "Lists the ranges of slots, with the nodes of each"),
  describing("shards", shards, "Lists the groups, with their slots and nodes"),
  describing("myshardid", myShardId, "Gives the id of this node's group"),
  REPLICAS,
  { ...REPLICAS, name: "slaves", summary: "The older name of REPLICAS" },
  {
    name: "myid",
    arity: 2,
    flags: ANY_TIME,
    summary: "Gives this node's id",
    run: ({ context, reply }) => reply.text(context.topology!.view.myId),
  },
  {
    name: "keyslot",
    arity: 3,
    flags: ANY_TIME,
    summary: "Gives a key's slot",
    run: ({ args, reply }) => reply.integer(slotOf(args[2])),
  },
  {
    name: "countkeysinslot",
    arity: 3,
    flags: ["stale"],
    summary: "Counts this node's keys in a slot",
    run: countKeys,
  },
  {
    name: "getkeysinslot",
    arity: 4,
    flags: ["stale"],
    tips: ["nondeterministic_output"],
    locks: "own",
    summary: "Lists some of this node's keys in a slot",
    run: listKeys,
  },
  {
    name: "import",
    arity: 3,
    flags: ["admin", "noscript", "no_multi"],
    summary: "Used by a node to send the keys of a move",
    run({ args, context, client }) {
      const moveId = quote(args[2]);
      client.handOver((socket) => context.cluster!.receive(socket, moveId));
    },
  },
  {
    name: "relay",
    arity: 5,
    flags: ["admin", "noscript", ...ANY_TIME],
    summary: "Used by a node to pass on a published message",
    run: relay,
  },
  {
    name: "vouch",
    arity: 5,
    flags: ["admin", "noscript", "no_multi", "allow_busy", "skip_monitor", ...ANY_TIME],
    traits: ["while_paused"],
    summary: "Used by a primary to ask a replica not to replace it yet",
    run: vouch,
  },
  ...Object.entries(EDITS).map(([name, arity]): CommandSpec => ({
    name,
    arity,
    flags: name === "reset" ? ["admin", "noscript", "stale"] : EDITING,
    tips: name === "bumpepoch" ? ["nondeterministic_output"] : [],
    summary: "Refused: the topology is changed with minikv cluster",
    run() {
      throw new CommandError(NOT_EDITABLE);
    },
  })),
  HELP,
];

function choosingReplicas(name: string, readsReplicas: boolean, summary: string): CommandSpec {
  return {
    name,
    arity: 1,
    flags: [...ANY_TIME, "fast"],
    categories: ["connection"],
    summary,
    run({ client, reply }) {
      client.caller.readsReplicas = readsReplicas;
      reply.ok();
    },
  };
}

export const CLUSTER_COMMANDS: CommandGroup = {
  group: "cluster",
  commands: [
    {
      name: "cluster",
      arity: -2,
      flags: [],
      summary: "Reports on the cluster",
      subcommands: SUBCOMMANDS.map(onlyInCluster),
    },
    ...[
      choosingReplicas("readonly", true, "Lets the connection read from a replica"),
      choosingReplicas("readwrite", false, "Ends READONLY"),
      {
        name: "asking",
        arity: 1,
        flags: ["fast"],
        categories: ["connection"],
        summary: "Changes nothing, since a slot is never split between two nodes",
        run: ({ reply }) => reply.ok(),
      } satisfies CommandSpec,
    ].map(onlyInCluster),
  ],
};

/** Clients match on this error to tell that a server is no cluster. */
function onlyInCluster(spec: CommandSpec): CommandSpec {
  return {
    ...spec,
    run(call) {
      if (call.context.topology !== null) return spec.run!(call);
      throw new CommandError("ERR This instance has cluster support disabled");
    },
  };
}

function countKeys(call: CommandCall): void {
  const slot = call.integer(2);
  if (slot < 0 || slot >= SLOT_COUNT) throw new CommandError("ERR Invalid slot");
  call.reply.integer(call.store.slots!.shownKeysIn(slot));
}

function listKeys(call: CommandCall): void {
  const [slot, count] = [call.integer(2), call.integer(3)];
  if (slot < 0 || slot >= SLOT_COUNT || count < 0) {
    throw new CommandError("ERR Invalid slot or number of keys");
  }
  const wanted = Math.min(count, call.store.slots!.shownKeysIn(slot));
  if (wanted === 0) call.reply.array(0);
  else call.startJob(new SlotSearch(call.client, slot, wanted));
}

/** `CLUSTER RELAY cluster-id channel message` */
function relay({ args, context, reply }: CommandCall): void {
  if (args[2].toLatin1() !== context.topology!.view.map.clusterId) {
    throw new CommandError("ERR this node is not in that cluster");
  }
  context.messaging.subscriptions.publish(SubscriptionKind.Channel, args[3], args[4]);
  reply.ok();
}

/**
 * `CLUSTER VOUCH node-id group-id term` gives whether this node promises, whether it is serving that
 * group's slots, and the history and offset of its data.
 */
function vouch(call: CommandCall): void {
  const { args, context: { topology, replication }, reply } = call;
  const { pledge, lease, view: { myId, myGroup } } = topology!;
  const [nodeId, groupId] = [args[2].toLatin1(), args[3].toLatin1()];
  const promises = pledge.give(nodeId, groupId, call.integer(4));
  const serves = myGroup?.id === groupId && myGroup.primary === myId && lease.isValid;
  const { id, offset } = replication.status().history;
  reply.simple(`${Number(promises)} ${Number(serves)} ${id} ${offset}`);
  // Without etcd, a primary stops serving if its next question has to wait for other clients' buffers.
  call.client.connection.buffers.hasPass = true;
}
