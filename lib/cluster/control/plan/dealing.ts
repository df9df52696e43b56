/** How spares become members of groups. */

import { type LiveNode, type ManagedGroup, membersOf, type View } from "../records.ts";

type Placed = Pick<LiveNode, "id" | "host">;

/** The running nodes that are in no group, and may be put in one. */
export function usableSpares({ map, nodes }: View): LiveNode[] {
  const members = new Set(map.nodes.map(({ id }) => id));
  const former = new Map(map.former.map((node) => [node.id, node]));
  return [...nodes.values()].filter(({ id, run, hasKeys }) =>
    // Joining a group would destroy keys that it has brought from elsewhere.
    !members.has(id) && (former.has(id) ? former.get(id)!.drainedRun !== run : !hasKeys)
  );
}

/**
 * Makes as many whole groups as it can, each with its primary first. A host has as few nodes in any one
 * group as is possible, and the primaries are spread too. `leader` becomes the first group's primary.
 */
export function deal<Node extends Placed>(
  spares: readonly Node[],
  replicas: number,
  leader?: Node,
): Node[][] {
  const groupCount = Math.floor(spares.length / (replicas + 1));
  const ordered = spares.toSorted((left, right) =>
    Number(right === leader) - Number(left === leader) || left.id.localeCompare(right.id)
  );
  const hosts = [...Map.groupBy(ordered, ({ host }) => host).values()];
  // Those left over come from the most crowded hosts. The leader's host is first, and loses ties.
  for (let left = spares.length % (replicas + 1); left > 0; left--) {
    hosts.reduce((most, host) => host.length >= most.length ? host : most).pop();
  }
  const groups = Array.from({ length: groupCount }, (): Node[] => []);
  hosts.flat().forEach((node, index) => groups[index % groupCount].push(node));

  const primariesOn = new Map<string, number>();
  const load = (node: Node): number => node === leader ? -1 : primariesOn.get(node.host) ?? 0;
  return groups.map((members) => {
    const primary = members.reduce((best, node) => load(node) < load(best) ? node : best);
    primariesOn.set(primary.host, (primariesOn.get(primary.host) ?? 0) + 1);
    return [primary, ...members.filter((node) => node !== primary)];
  });
}

/** The spare to add to a group: one on the host where the group has the fewest running members. */
export function chooseSpare(view: View, group: ManagedGroup): LiveNode | undefined {
  const hosts = membersOf(group).map((id) => view.nodes.get(id)?.host);
  const crowding = ({ host }: LiveNode): number => hosts.filter((one) => one === host).length;
  return usableSpares(view)
    .sort((left, right) => crowding(left) - crowding(right) || left.id.localeCompare(right.id))[0];
}
