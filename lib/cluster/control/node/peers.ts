/** The one question that the control plane puts to other nodes, on links that it keeps open. */

import type { ClusterNode } from "../../../commands/cluster/slot_map.ts";
import type { Settings } from "../../../config/mod.ts";
import type { Peer } from "../../../replication/peer.ts";
import { addressOf, openLink } from "../../link.ts";
import { type ManagedGroup, type Position, shortHistory } from "../records.ts";

const IDLE_MS = 10_000;

export interface Answer extends Position {
  /** Whether it has promised not to open an election. */
  readonly vouches: boolean;
  /** Whether it is that group's primary, and its lease is good. */
  readonly isServing: boolean;
}

interface Link {
  readonly peer: Promise<Peer>;
  readonly closed: AbortController;
  idleTimer?: ReturnType<typeof setTimeout>;
}

/** As `Peers.ask`, on a link of the caller's. */
export async function askStanding(
  peer: Peer,
  node: ClusterNode,
  group: ManagedGroup,
  term: number,
): Promise<Answer> {
  const reply = await peer.ask("CLUSTER", "VOUCH", node.id, group.id, term);
  const [, vouches, serves, history, offset] = /^\+(\d) (\d) (\w+) (\d+)$/.exec(reply) ?? [];
  if (offset === undefined) throw new Error(`it answered "${reply}"`);
  const position = { history: shortHistory(history), offset: Number(offset) };
  return { vouches: vouches === "1", isServing: serves === "1", ...position };
}

export class Peers {
  /** The links that no question is using, by address. */
  readonly #idle = new Map<string, Link>();

  constructor(private readonly settings: Settings, private readonly stopping: AbortSignal) {
    stopping.addEventListener("abort", () => {
      for (const name of this.#idle.keys()) this.#take(name)!.closed.abort();
    });
  }

  /** Asks a member of `group` for its promise to the primary of `term`. With 0, only how it stands. */
  async ask(node: ClusterNode, group: ManagedGroup, term: number): Promise<Answer> {
    const address = addressOf(node, this.settings);
    const name = `${address.hostname} ${address.port}`;
    const closed = new AbortController();
    const link = this.#take(name) ??
      { peer: openLink(address, this.settings, closed.signal), closed };
    const close = (): void => link.closed.abort(new Error("it did not answer in time"));
    const timer = setTimeout(close, this.settings.clusterLeaseMs / 2);
    this.stopping.addEventListener("abort", close);
    try {
      const answer = await askStanding(await link.peer, node, group, term);
      this.#keep(name, link);
      return answer;
    } catch (error) {
      link.closed.abort(error);
      throw link.closed.signal.reason;
    } finally {
      clearTimeout(timer);
      this.stopping.removeEventListener("abort", close);
    }
  }

  #take(name: string): Link | undefined {
    const link = this.#idle.get(name);
    this.#idle.delete(name);
    clearTimeout(link?.idleTimer);
    return link;
  }

  #keep(name: string, link: Link): void {
    if (this.stopping.aborted || this.#idle.has(name)) return link.closed.abort();
    this.#idle.set(name, link);
    link.idleTimer = setTimeout(() => this.#take(name)!.closed.abort(), IDLE_MS);
  }
}
