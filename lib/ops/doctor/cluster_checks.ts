/** The checks of a cluster of many nodes: its groups, and the etcd that holds it together. */

import type { Settings } from "../../config/mod.ts";
import type { ClusterStatus, MemberStatus } from "../../stats/cluster_status.ts";
import { countShortGroups } from "../reports/cluster.ts";
import { counted, fail, ok, type Verdict, warn } from "./finding.ts";

const MAX_NAMED = 3;

export function cluster(status: ClusterStatus): Verdict {
  if (status.role === "unplaced") return unplaced(status);
  const { groups, moves, role, spares, uncoveredSlots } = status;
  if (status.isFenced) {
    return fail(
      "not serving",
      "neither etcd nor all of its replicas have confirmed this primary",
      "its slots get CLUSTERDOWN: restore its way to etcd, or to every replica",
    );
  }
  if (uncoveredSlots > 0) {
    return fail(
      "slots uncovered",
      `${counted(uncoveredSlots, "slot")}; ${listDown(groups.map(({ primary }) => primary))}`,
      status.etcd === "ok"
        ? "a replica that has kept up takes over within seconds; with none, start the primary " +
          "again, or give its data up with minikv cluster failover NODE --force"
        : "no replica can take over without etcd: see the etcd check",
    );
  }
  if (status.librariesFailure !== null) {
    return warn(
      "no function libraries",
      status.librariesFailure,
      "FCALL may fail here until another group gives them: restore the way to its primary, " +
        "and grant this node's user +function|dump there",
    );
  }
  const short = countShortGroups(status);
  if (short > 0) {
    const down = listDown(groups.flatMap(({ replicas }) => replicas));
    return warn(
      "short of replicas",
      [counted(short, "group"), counted(spares, "spare"), down].filter(Boolean).join("; "),
      "start the replica again, or an empty node, which takes its place after cluster-refill-after",
    );
  }
  if (status.failedMove !== null) {
    const { from, cause, draining } = status.failedMove;
    return warn(
      "move failed",
      `from ${from}, ${cause}`,
      "the slots stay where they were: mend that, and run minikv cluster " +
        (draining === null ? "rebalance" : `drain ${draining}, or rebalance to call the drain off`),
    );
  }
  const moving = moves.reduce((sum, { slots }) => sum + slots, 0);
  return ok(
    `${role}; ${counted(groups.length, "group")}, ${counted(spares, "spare")}, every slot covered` +
      (moving > 0 ? `, ${moving} moving` : ""),
  );
}

export function etcd(status: ClusterStatus, settings: Settings): Verdict {
  switch (status.etcd) {
    case "ok":
      return ok(`registered in "${settings.clusterName}", map version ${status.mapVersion}`);
    case "unreachable":
      return warn(
        "out of touch",
        status.etcdFailure!,
        "there is no failover or move until it is back: check etcd, and the cluster-etcd settings",
      );
    case "behind":
      return warn(
        "map lost",
        "etcd has no map, or an older one than this node",
        "the nodes put theirs back; if this lasts, let cluster-etcd-user write under /minikv/",
      );
    case "forked":
      return fail(
        "map forked",
        "etcd lost its map, and other nodes went on from an older one; this node keeps its data",
        "stop the nodes whose writes you give up, and move their logs and .node files away; to keep " +
          `this node's, then delete /minikv/${settings.clusterName}/state/map in etcd`,
      );
    case "foreign":
      return fail(
        "another cluster",
        `etcd's "${settings.clusterName}" is not the cluster that this node was in`,
        "correct cluster-etcd or cluster-name; to join this one, start without the log and its .node file",
      );
  }
}

function unplaced({ etcd, mapVersion, spares }: ClusterStatus): Verdict {
  if (etcd !== "ok") return fail("no map", "keys get CLUSTERDOWN", "see the etcd check");
  if (mapVersion === 0) {
    const figures = `${counted(spares, "node")} registered`;
    return warn("not created", figures, "keys get CLUSTERDOWN: run minikv cluster create");
  }
  return fail(
    "awaiting election",
    "this primary has restarted, and a replica may have more of the data",
    "start the group's other nodes, or give their data up with minikv cluster failover NODE --force",
  );
}

function listDown(members: readonly MemberStatus[]): string {
  const down = members.filter(({ isUp }) => !isUp).map(({ address }) => address);
  const more = down.length > MAX_NAMED ? ` and ${down.length - MAX_NAMED} more` : "";
  return down.length === 0 ? "" : `down: ${down.slice(0, MAX_NAMED).join(", ")}${more}`;
}
