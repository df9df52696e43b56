/** `create` and `rebalance`, which make groups of spares. */

import { ALL_SLOTS, type SlotRange } from "../../../commands/cluster/slot_map.ts";
import { evenRanges } from "../plan/balancing.ts";
import { deal, usableSpares } from "../plan/dealing.ts";
import { emptyMap, withNewGroups } from "../plan/edits.ts";
import { addressOf, type ClusterMap, type LiveNode, randomId } from "../records.ts";
import { type Console, Refusal } from "./console.ts";
import { evenOut } from "./moves.ts";

const ID_BYTES = 20;

export async function create(cli: Console, replicas: number): Promise<void> {
  await cli.change(() => cli.mirror.map === null ? firstMap(cli, replicas) : null);
  const { replicasPerGroup } = cli.view.map;
  if (replicasPerGroup !== replicas) {
    throw new Refusal(`the cluster exists already, with --replicas ${replicasPerGroup}`);
  }
  // A first node that brought keys has every slot until now.
  if (cli.view.map.groups.some(({ slots, isDraining }) => slots.length === 0 && !isDraining)) {
    await evenOut(cli);
  }
  await cli.settle(() => true);
}

export async function rebalance(cli: Console): Promise<void> {
  await cli.change(() => {
    const { view, view: { map } } = cli;
    if (map.groups.some(({ isDraining }) => isDraining)) {
      const groups = map.groups.map((group) => ({ ...group, isDraining: undefined }));
      return { ...map, version: map.version + 1, groups };
    }
    // The groups that lack replicas are about to take that many.
    const owed = map.groups.reduce(
      (sum, { replicas }) => sum + Math.max(map.replicasPerGroup - replicas.length, 0),
      0,
    );
    const dealt = deal(usableSpares(view).slice(owed), map.replicasPerGroup);
    return dealt.length === 0 ? null : grown(cli, map, dealt, () => []);
  });
  await evenOut(cli);
}

function firstMap(cli: Console, replicas: number): ClusterMap {
  const spares = [...cli.mirror.nodes.values()];
  if (spares.length <= replicas) {
    throw new Refusal(
      `--replicas ${replicas} needs at least ${replicas + 1} nodes, and ${spares.length} ` +
        `registered under the cluster-name "${cli.settings.clusterName}": start more`,
    );
  }
  const holders = spares.filter(({ hasKeys }) => hasKeys);
  if (holders.length > 1) {
    throw new Refusal(
      `${holders.map(addressOf).join(", ")} hold keys, and a cluster can start from only one ` +
        "node's: stop the others, or start them without their data",
    );
  }
  const dealt = deal(spares, replicas, holders[0]);
  const ranges = evenRanges(dealt.length);
  const slotsOf = (index: number): readonly SlotRange[] =>
    holders.length === 0 ? [ranges[index]] : index === 0 ? ALL_SLOTS : [];
  return grown(cli, emptyMap(randomId(ID_BYTES), replicas), dealt, slotsOf);
}

function grown(
  { mirror: { reports } }: Console,
  map: ClusterMap,
  dealt: LiveNode[][],
  slotsOf: (index: number) => readonly SlotRange[],
): ClusterMap {
  return withNewGroups(
    map,
    dealt.map((members, index) => ({
      id: randomId(ID_BYTES),
      members,
      slots: slotsOf(index),
      history: reports.get(members[0].id)?.history,
    })),
  );
}
