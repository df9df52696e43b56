/** What a primary's INFO says of its data, which a replica reads before it asks for any. */

import type { Lineage } from "../../stats/replication_status.ts";
import type { Peer } from "../peer.ts";
import type { PrimaryKind } from "./connect.ts";

const MAX_INFO_BYTES = 2 ** 20;
const NO_HISTORY = /^0*$/;

export interface PrimaryFacts {
  readonly runId: string;
  /** Its history, and the one that this branched off. */
  readonly historyIds: readonly string[];
  readonly lineage: Lineage;
  readonly hasKeys: boolean;
  /** Accounted bytes. Redis counts in another way, so for one this is 0. */
  readonly usedBytes: number;
}

/** Returns null if the primary does not let its replicas send INFO. Throws if it is not ready. */
export async function askFacts(primary: Peer, kind: PrimaryKind): Promise<PrimaryFacts | null> {
  const reply = await primary.ask("INFO");
  // A passing error must not be taken for a primary that cannot be asked.
  if (/^-(?!ERR|NOPERM)/.test(reply)) throw new Error(`the primary answered "${reply}"`);
  const length = Number(/^\$(\d+)$/.exec(reply)?.[1] ?? NaN);
  if (Number.isNaN(length)) return null;
  if (length > MAX_INFO_BYTES) {
    throw new Error(`the primary's INFO is over ${MAX_INFO_BYTES} bytes`);
  }
  const text = await primary.readText(length + 2);
  const fields = new Map(
    [...text.matchAll(/^(\w+):(.*)$/gm)].map(([, name, value]) => [name, value]),
  );
  if (fields.get("master_link_status") === "down") {
    throw new Error("the primary is itself a replica, and its link is down");
  }
  if (fields.get("loading") === "1") throw new Error("the primary is loading its data");
  const runId = fields.get("run_id") ?? "";
  return {
    runId,
    historyIds: [fields.get("master_replid") ?? "", fields.get("master_replid2") ?? ""],
    lineage: { id: fields.get("minikv_lineage") ?? runId, beganEmpty: beganEmpty(fields, kind) },
    hasKeys: /^db\d+:keys=[1-9]/m.test(text),
    usedBytes: kind === "minikv" ? Number(fields.get("used_memory")) || 0 : 0,
  };
}

/** A server that names no lineage began empty if it keeps no log, loaded nothing and followed nobody. */
function beganEmpty(fields: ReadonlyMap<string, string>, kind: PrimaryKind): boolean {
  if (fields.has("minikv_lineage")) return fields.get("minikv_lineage_began_empty") === "1";
  return fields.get("aof_enabled") === "0" && fields.get("role") === "master" &&
    NO_HISTORY.test(fields.get("master_replid2") ?? "") &&
    (kind === "minikv" || fields.get("rdb_last_load_keys_loaded") === "0");
}
