/**
 * `minikv cluster`. A command speaks only to etcd: it writes what is wanted into the map, and waits for
 * the nodes to report it done. It keeps nothing itself, so it can be interrupted and run again.
 */

import type { ClusterCommand, Settings } from "../../../config/mod.ts";
import { Console } from "./console.ts";
import { drain } from "./drain.ts";
import { failover } from "./failover.ts";
import { create, rebalance } from "./grow.ts";
import { printStatus, requireCoverage } from "./status.ts";

/** Rejects with a `StartError` that gives the cause. */
export async function runClusterCommand(
  command: ClusterCommand,
  settings: Settings,
  print: (line: string) => void,
): Promise<void> {
  using cli = new Console(settings, print);
  await cli.open();
  if (command.verb === "drain") return await drain(cli, command.node);
  if (command.verb === "failover") return await failover(cli, command.node, command.force);
  if (command.verb === "create") await create(cli, command.replicas);
  if (command.verb === "rebalance") await rebalance(cli);
  printStatus(cli);
  if (command.verb === "status") requireCoverage(cli);
}
