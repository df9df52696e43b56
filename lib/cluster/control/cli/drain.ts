/** `drain`: takes a replica or a spare out of use, or a primary with its whole group. */

import { unlisting, withGroup, withoutReplica } from "../plan/edits.ts";
import { type FormerMember, isVacant, managedGroupOf, membersOf } from "../records.ts";
import { type Console, Refusal } from "./console.ts";
import { evenOut } from "./moves.ts";

export async function drain(cli: Console, name: string): Promise<void> {
  const { id } = cli.findNode(name);
  const address = cli.addressOf(id);
  const leaver = (id: string): FormerMember => ({ id, drainedRun: cli.view.nodes.get(id)?.run });

  await cli.change(() => {
    const { map, nodes } = cli.view;
    const group = managedGroupOf(map, id);
    if (group === undefined) {
      const former = map.former.find((one) => one.id === id);
      // To list a spare that has keys of its own would let it be emptied after a restart.
      const isDone = former ? former.drainedRun === leaver(id).drainedRun : nodes.get(id)?.hasKeys;
      return isDone ? null : { ...unlisting(map, [leaver(id)]), version: map.version + 1 };
    }
    if (group.isDraining) return null;
    if (group.primary !== id) {
      if (!nodes.has(id) || !isVacant(group, nodes)) return withoutReplica(map, group, leaver(id));
      throw new Refusal(
        `${address} may have its group's only copy, since the primary ` +
          `${
            cli.addressOf(group.primary)
          } is down or cut off from etcd: wait until the group has one`,
      );
    }
    if (map.groups.every((other) => other === group || other.isDraining)) {
      throw new Refusal(`${address} leads the only group that can keep slots: add another first`);
    }
    return withGroup(map, group, { isDraining: true });
  });

  const group = managedGroupOf(cli.view.map, id);
  if (group === undefined) return cli.print(`${address} is drained, and can be stopped`);
  const addresses = membersOf(group).map((member) => cli.addressOf(member));
  await evenOut(cli);
  await cli.change(() => {
    const { map } = cli.view;
    const drained = map.groups.find((one) => one.id === group.id);
    if (drained === undefined) return null;
    if (!drained.isDraining || drained.slots.length > 0) {
      throw new Refusal(`a rebalance has called off the drain of ${address}`);
    }
    const groups = map.groups.filter((one) => one !== drained);
    return { ...unlisting(map, membersOf(drained).map(leaver)), version: map.version + 1, groups };
  });
  cli.print(`drained, and can be stopped: ${addresses.join(", ")}`);
}
