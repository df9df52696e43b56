/**
 * Fetches the cluster's function libraries for a group that has lost its own. Clients load a library on
 * each primary that has slots, so any other such group has them all.
 */

import { messageOf } from "../../../base/errors.ts";
import { Slice } from "../../../memory/bytes.ts";
import { hasValidFooter, readLibraries } from "../../../rdb/mod.ts";
import { visit } from "../../../replication/replica/connect.ts";
import { REGISTRY_BYTES } from "../../../store/mod.ts";
import { addressOf as linkAddressOf } from "../../link.ts";
import { addressOf, type ClusterMap, isVacant, type ManagedGroup } from "../records.ts";
import type { LocalNode } from "./local_node.ts";
import { askStanding } from "./peers.ts";

export class Librarian {
  /** Why the last attempt failed. */
  failure: string | null = null;
  /** Sources that the serving threads have yet to be given, and the term for which they were fetched. */
  #fetched: { term: number; sources: Uint8Array[] } | null = null;
  #installedTerm = 0;

  constructor(private readonly node: LocalNode) {}

  get hasFetched(): boolean {
    return this.#fetched !== null;
  }

  /** Whether this node has given its group the libraries, or no other group has any to give. */
  isDone(map: ClusterMap, group: ManagedGroup): boolean {
    return this.#installedTerm === group.seat.term || keepersOf(map).length === 0;
  }

  /** Asks one other group, if this node has the seat of one that lacks them. Never rejects. */
  async fetch(timeoutMs: number): Promise<void> {
    const { map, group, run, mirror: { nodes }, host: { logger } } = this.node;
    if (!group?.lacksLibraries || group.seat.run !== run || this.isDone(map!, group)) {
      this.failure = null;
      return;
    }
    const running = keepersOf(map!).filter((keeper) => !isVacant(keeper, nodes));
    if (running.length === 0) {
      this.failure = "no other group that has them is running";
      return;
    }
    const keeper = running[Math.floor(Math.random() * running.length)];
    const from = addressOf(nodes.get(keeper.primary)!);
    try {
      this.#fetched = { term: group.seat.term, sources: await this.#ask(keeper, timeoutMs) };
    } catch (error) {
      const cause = `${from}: ${messageOf(error)}`;
      if (this.failure === null) logger.warn("cannot fetch the function libraries", { cause });
      this.failure = cause;
    }
  }

  /** Passes on what has been fetched for this seat, if anything. Resolves to whether that worked. */
  async install(
    group: ManagedGroup | undefined,
    give: (sources: Uint8Array[]) => Promise<void>,
  ): Promise<boolean> {
    const fetched = this.#fetched;
    this.#fetched = null;
    if (fetched === null || fetched.term !== group?.seat.term) return false;
    if (this.#installedTerm === fetched.term) return false;
    try {
      await give(fetched.sources);
    } catch (error) {
      this.failure = `cannot store them: ${messageOf(error)}`;
      return false;
    }
    this.#installedTerm = fetched.term;
    this.failure = null;
    this.node.host.logger.info("took the function libraries", { count: fetched.sources.length });
    return true;
  }

  #ask(keeper: ManagedGroup, timeoutMs: number): Promise<Uint8Array[]> {
    const { host: { settings }, mirror: { nodes }, stopping } = this.node;
    const primary = nodes.get(keeper.primary)!;
    return visit(linkAddressOf(primary, settings), settings, timeoutMs, stopping, async (peer) => {
      // One that has restarted empty may still be in the map.
      const { isServing, history } = await askStanding(peer, primary, keeper, 0);
      if (!isServing || history !== keeper.histories[0]) throw new Error("it is not serving");
      const reply = await peer.ask("FUNCTION", "DUMP");
      const length = Number(/^\$(\d+)$/.exec(reply)?.[1]);
      if (!(length <= REGISTRY_BYTES)) throw new Error(`it answered "${reply}"`);
      const payload = Slice.ofLatin1(await peer.readText(length));
      if (!hasValidFooter(payload)) throw new Error("its libraries arrived damaged");
      return readLibraries(payload, REGISTRY_BYTES);
    });
  }
}

function keepersOf({ groups }: ClusterMap): ManagedGroup[] {
  return groups.filter(({ slots, lacksLibraries }) => slots.length > 0 && !lacksLibraries);
}
