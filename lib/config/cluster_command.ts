/** The words after `minikv cluster`. */
import { StartError } from "../base/errors.ts";
import { count } from "./kinds/values.ts";

export type ClusterCommand =
  | { verb: "create"; replicas: number }
  | { verb: "rebalance" }
  | { verb: "status" }
  | { verb: "drain"; node: string }
  | { verb: "failover"; node: string; force: boolean };

/** What the command line has that is no setting. */
export interface ClusterWords {
  words: string[];
  replicas?: string;
  force?: boolean;
}

export const CLUSTER_USAGE = {
  create: "create --replicas N",
  rebalance: "rebalance",
  drain: "drain NODE",
  failover: "failover NODE [--force]",
  status: "status",
} as const;

const REPLICAS = count(0, 15);

export function parseClusterCommand({ words, replicas, force }: ClusterWords): ClusterCommand {
  const verb = (Object.keys(CLUSTER_USAGE) as ClusterCommand["verb"][])
    .find((name) => name === words[0]);
  if (verb === undefined) {
    throw new StartError(`cluster needs one of: ${Object.values(CLUSTER_USAGE).join(", ")}`);
  }
  const takesNode = verb === "drain" || verb === "failover";
  const fits = words.length === (takesNode ? 2 : 1) &&
    (replicas !== undefined) === (verb === "create") && (!force || verb === "failover");
  if (!fits) throw new StartError(`usage: minikv cluster ${CLUSTER_USAGE[verb]}`);
  if (verb === "drain") return { verb, node: words[1] };
  if (verb === "failover") return { verb, node: words[1], force: force ?? false };
  if (verb !== "create") return { verb };
  const perGroup = REPLICAS.parse(replicas!.trim());
  if (perGroup === undefined) throw new StartError(`--replicas must be ${REPLICAS.expected}`);
  return { verb, replicas: perGroup };
}
