/** `status`: a line for each node, and for each move. */

import { countSlots, formatRange } from "../../../commands/cluster/slot_map.ts";
import { addressOf, isVacant, type LiveNode, membersOf } from "../records.ts";
import { type Console, Refusal } from "./console.ts";
import { describeMove } from "./moves.ts";

const SHOWN_ID_LENGTH = 12;
const SHOWN_RANGES = 4;

export function printStatus(cli: Console): void {
  const { map, nodes } = cli.mirror;
  const rows = [["NODE", "ID", "ROLE", "SLOTS", "STATE"]];
  const add = (address: string, id: string, ...rest: string[]): void =>
    void rows.push([address, id.slice(0, SHOWN_ID_LENGTH), ...rest]);

  for (const group of map?.groups ?? []) {
    const ranges = group.slots.slice(0, SHOWN_RANGES).map(formatRange);
    if (group.slots.length > SHOWN_RANGES) ranges.push("…");
    const slots = `${countSlots(group.slots)}${ranges.length > 0 ? ` (${ranges.join(" ")})` : ""}`;
    for (const id of membersOf(group)) {
      const state = cli.troubleOf(group, id) ?? (group.isDraining ? "draining" : "ok");
      if (id === group.primary) add(cli.addressOf(id), id, "primary", slots, state);
      else add(cli.addressOf(id), id, "  replica", "", state);
    }
  }
  const members = new Set(map?.nodes.map(({ id }) => id));
  for (const node of nodes.values()) {
    if (!members.has(node.id)) add(addressOf(node), node.id, "spare", "", spareState(cli, node));
  }

  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  for (const row of rows) {
    cli.print(row.map((cell, column) => cell.padEnd(widths[column])).join("  ").trimEnd());
  }
  for (const move of map?.moves ?? []) cli.print(describeMove(cli, move));
}

/** Fails unless every slot has a primary that is registered. */
export function requireCoverage(cli: Console): void {
  const { map, nodes } = cli.view;
  const uncovered = map.groups.filter((group) => isVacant(group, nodes)).flatMap(({ slots }) =>
    slots
  );
  if (uncovered.length === 0) return;
  throw new Refusal(
    `${countSlots(uncovered)} slots have a primary that is down or cut off from etcd`,
  );
}

function spareState({ mirror: { map } }: Console, { id, run, hasKeys }: LiveNode): string {
  const former = map?.former.find((one) => one.id === id);
  if (former?.drainedRun === run) return "drained";
  if (former !== undefined || !hasKeys) return "ok";
  return map === null ? "holds keys" : "not used, since it holds keys of its own";
}
