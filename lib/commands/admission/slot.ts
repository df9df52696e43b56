/**
 * The rules of a cluster: a request is for one slot, and that slot is served here. A transaction is
 * judged as a whole at EXEC, so that it is never cut short.
 */

import type { Settings } from "../../config/mod.ts";
import {
  isUnnamedWrite,
  joinSlots,
  NO_SLOT,
  runsScript,
  SEVERAL_SLOTS,
  slotOfRequest,
} from "../cluster/request_slot.ts";
import type { ClusterNode } from "../cluster/slot_map.ts";
import { Hold, Route, type Topology } from "../cluster/topology.ts";
import { isOlderThanData } from "../cluster/unsettled.ts";
import { CLUSTER_DOWN, CommandError } from "../errors.ts";
import type { Command } from "../rows/command.ts";
import type { Caller, Queue } from "./caller.ts";
import { type Rule, writerOf } from "./rule.ts";

const { Arriving, Leaving, Mine, MyPrimarys } = Route;

const CROSS_SLOT = "CROSSSLOT Keys in request don't hash to the same slot";
const NOT_SERVED = "CLUSTERDOWN Hash slot not served";
const IN_DOUBT = "TRYAGAIN A move of slots has yet to be confirmed by etcd";

/** A cluster's clients act on these, so EXEC gives them as they are. */
export class RoutingError extends CommandError {}

/**
 * The last moments of a move, for its slots and for requests that may reach any: a flush, or a script
 * that names no key. A blocked client's request that is held goes on waiting.
 */
export const moveHold: Rule = {
  origins: ["client", "plain", "retry"],
  isInForce: ({ context }) => context.topology?.hold === Hold.Waiting,
  holds(caller, command, args) {
    if (args === null) return false;
    if (caller.queue !== null && !command.immediate) return false;
    const queue = queueRunBy(caller, command);
    if (queue?.hasUnnamedWrite ?? isUnnamedWrite(command)) return true;
    const slot = queue?.slot ?? slotOfRequest(command, args);
    if (slot === NO_SLOT) return runsScript(command);
    const route = caller.context.topology!.routes[slot];
    return route === Leaving || route === Arriving;
  },
};

export const routing: Rule = {
  origins: ["client", "plain", "retry"],
  isInForce: ({ context }) => context.topology !== null,
  check(caller, command, args) {
    const { topology, store } = caller.context;
    let slot = slotOfRequest(command, args);
    if (slot >= 0 && topology!.routes[slot] === Mine && topology!.lease.admits(store.now)) return;
    const queue = queueRunBy(caller, command);
    if (queue !== null) slot = queue.slot;
    if (slot === SEVERAL_SLOTS) throw new RoutingError(CROSS_SLOT);
    if (slot !== NO_SLOT) admitSlot(caller, command, slot);
    if (queue?.hasUnnamedWrite ?? (slot === NO_SLOT && command.writes)) admitUnnamedWrite(caller);
  },
};

export const scriptRouting: Rule = {
  origins: ["script"],
  isInForce: ({ context }) => context.topology !== null,
  check(caller, command, args) {
    const slot = slotOfRequest(command, args);
    if (slot === NO_SLOT) return command.writes ? admitScriptsFlush(caller) : undefined;
    if (slot === SEVERAL_SLOTS) {
      throw new CommandError(
        `ERR Command '${command.fullName}' in script attempted to access keys that don't hash to the same slot`,
      );
    }
    if (!isOpenToScript(caller, slot)) {
      throw new CommandError("ERR Script attempted to access a non local key in a cluster node");
    }
    if (caller.scriptSlot === null) return;
    if (joinSlots(caller.scriptSlot, slot) === SEVERAL_SLOTS) {
      throw new CommandError(
        "ERR Script attempted to access keys that do not hash to the same slot",
      );
    }
    caller.scriptSlot = slot;
  },
};

/** How clients are told to reach a node. Empty means the host that they are connected to. */
export function endpointOf(node: ClusterNode, settings: Settings): string {
  const type = settings.clusterEndpointType;
  return type === "ip" ? node.host : type === "hostname" ? node.hostname ?? "?" : "";
}

function queueRunBy({ queue }: Caller, { traits }: Command): Queue | null {
  return queue !== null && traits.includes("runs_queue") ? queue : null;
}

function admitSlot(caller: Caller, command: Command, slot: number): void {
  const { context: { store, settings }, context } = caller;
  const topology = context.topology!;
  const { hold } = topology;
  const route = topology.routes[slot];
  if (hold === Hold.InDoubt && (route === Leaving || route === Arriving)) {
    throw new RoutingError(IN_DOUBT);
  }
  if (route === Mine || route === Leaving) {
    if (topology.lease.admits(store.now)) return;
    throw new RoutingError(CLUSTER_DOWN);
  }
  const { view } = topology;
  if (route === MyPrimarys && mayUseReplica(caller, command) && !isOlderThanData(store, view.map)) {
    return;
  }
  const owner = view.node(view.ownerOf(slot)?.primary ?? "");
  if (owner === undefined) throw new RoutingError(NOT_SERVED);
  throw new RoutingError(`MOVED ${slot} ${endpointOf(owner, settings)}:${owner.port}`);
}

function mayUseReplica(caller: Caller, command: Command): boolean {
  if (command.channels !== null) return command.channels.use === "subscribe";
  return (caller.readsReplicas || caller.origin === "retry") && !writerOf(caller, command).writes;
}

/** A flush reaches every slot. A spare has none, and a replica refuses it by its role. */
function admitUnnamedWrite({ context: { topology, store } }: Caller): void {
  const { hold, view: { myGroup, myId }, lease } = topology!;
  if (hold === Hold.InDoubt) throw new RoutingError(IN_DOUBT);
  if (myGroup?.primary === myId && !lease.admits(store.now)) throw new RoutingError(CLUSTER_DOWN);
}

/** The error is not TRYAGAIN, on which a client would run the script's earlier writes again. */
function admitScriptsFlush(caller: Caller): void {
  if (isClosedToScripts(caller.context.topology!)) {
    throw new CommandError("ERR Script attempted to flush a cluster node at the end of a move");
  }
  admitUnnamedWrite(caller);
}

/**
 * Whether a move's slots are. A script for another slot is not held, so if it strays into one of them
 * it gets the error that it would get after the move.
 */
function isClosedToScripts({ hold, hasSeenHold }: Topology): boolean {
  return hold === Hold.InDoubt || (hold === Hold.Waiting && hasSeenHold);
}

/** The store's clock stands still during a script, so the lease does not end in the middle of one. */
function isOpenToScript(
  { context: { topology, store }, readsReplicas }: Caller,
  slot: number,
): boolean {
  const { lease, routes } = topology!;
  const route = routes[slot];
  if (route === MyPrimarys) return readsReplicas && !isOlderThanData(store, topology!.view.map);
  return (route === Mine || (route === Leaving && !isClosedToScripts(topology!))) &&
    lease.admits(store.now);
}
