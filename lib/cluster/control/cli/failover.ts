/** `failover`: a planned change of primary, or with `--force` the replacement of one that is lost. */

import { usableSpares } from "../plan/dealing.ts";
import { AFRESH, unlisting, withGroup, withPrimary } from "../plan/edits.ts";
import {
  type Failover,
  handoverTask,
  isVacant,
  type ManagedGroup,
  managedGroupOf,
  membersOf,
} from "../records.ts";
import { type Console, Refusal } from "./console.ts";

/** Names the replica that is to lead, or the primary that is to stop leading. */
export async function failover(cli: Console, name: string, force: boolean): Promise<void> {
  const { id } = cli.findNode(name);
  const first = managedGroupOf(cli.view.map, id);
  if (first === undefined) throw new Refusal(`${cli.addressOf(id)} is in no group`);
  const current = (): ManagedGroup => {
    const group = cli.view.map.groups.find((one) => one.id === first.id);
    if (group === undefined) throw new Refusal("the group has been drained meanwhile");
    return group;
  };
  const order = first.failover?.named === id
    ? first.failover
    : { named: id, isToLead: first.primary !== id };
  if (force && isVacant(first, cli.view.nodes)) await replace(cli, current, order);
  else if (order.isToLead !== (first.primary === id)) await handOver(cli, current, order);
  await cli.settle((group) => group.id === first.id);
  await cli.change(() =>
    current().failover?.named === id
      ? withGroup(cli.view.map, current(), { failover: undefined })
      : null
  );
  cli.print(`${cli.addressOf(current().primary)} is the primary`);
}

async function handOver(
  cli: Console,
  current: () => ManagedGroup,
  failover: Failover,
): Promise<void> {
  const { named } = failover;
  const { primary, replicas } = current();
  if (isVacant(current(), cli.view.nodes)) {
    throw new Refusal(
      `the primary ${
        cli.addressOf(primary)
      } is down or cut off from etcd. A replica that has kept up ` +
        "takes over by itself; if there is none, start the primary, or give up its data with --force",
    );
  }
  const candidates = named === primary
    ? replicas.filter((id) => cli.view.nodes.get(id)?.priority !== 0)
    : [named];
  const id = candidates.find((id) => cli.troubleOf(current(), id) === null) ??
    candidates.find((id) => cli.view.nodes.has(id));
  if (id === undefined) {
    throw new Refusal(
      named === primary
        ? `${cli.addressOf(primary)} has no running replica that may lead`
        : `${cli.addressOf(named)} is not running`,
    );
  }

  let task: string | null = null;
  await cli.until(async () => {
    const [group, { map }] = [current(), cli.view];
    if (group.primary === id || (named === primary && group.primary !== primary)) return null;
    const { failure } = cli.mirror.reports.get(group.primary) ?? {};
    if (failure?.task === task) throw new Refusal(`the primary stays as it is: ${failure.cause}`);
    const trouble = cli.troubleOf(group, id);
    if (trouble !== null) return `waiting for ${cli.addressOf(id)}, which is ${trouble}`;
    if (group.successor === undefined && task === null) {
      const successor = { id, askedAt: map.version + 1 };
      if (await cli.swap(withGroup(map, group, { successor, failover }))) {
        task = handoverTask({ ...group, successor });
      }
    }
    return `waiting for ${cli.addressOf(group.primary)} to hand over`;
  });
}

/** A running replica wins an election whatever it holds. Failing that, the group starts again empty. */
async function replace(
  cli: Console,
  current: () => ManagedGroup,
  failover: Failover,
): Promise<void> {
  const { named } = failover;
  const { term } = current().seat;
  await cli.change(() => {
    const [group, { view, view: { map, nodes } }] = [current(), cli];
    if (group.seat.term !== term) return null;
    const running = membersOf(group).filter((id) => nodes.has(id));
    if (named !== group.primary && !running.includes(named)) {
      throw new Refusal(`${cli.addressOf(named)} is not running`);
    }
    const forced = running.includes(named) ? named : running.at(0);
    if (forced !== undefined) {
      return group.forced === forced
        ? null
        : withGroup(map, group, { forced, failover, joining: [] });
    }
    const [spare] = usableSpares(view);
    if (spare === undefined) throw new Refusal("no node of that group runs: start one, or a spare");
    const rest = unlisting(map, membersOf(group).map((id) => ({ id })));
    return withPrimary(rest, group, spare, { ...AFRESH, replicas: [] });
  });
  await cli.until(() => current().seat.term === term ? "waiting for the election" : null);
}
