/**
 * The slot map that this node goes by, in shared memory. A request reads one byte, its slot's `Route`.
 * The record itself is parsed by a thread only when it has to name another node.
 *
 *   | lease f64 | words | progress | route u8 × slots | the last call that each thread has seen i32 |
 *
 * The map is replaced with every shard locked. A hold begins without a lock: a batch that was admitted
 * before it runs to its end, and the mover waits until every thread has shown that it is past that.
 */

import { Buffer } from "node:buffer";
import { Registry } from "../../memory/registry.ts";
import { SLOT_COUNT } from "../../memory/slot_hash.ts";
import { Lease } from "./lease.ts";
import { Pledge } from "./pledge.ts";
import {
  type ClusterNode,
  fillRanges,
  type Group,
  groupOf,
  type Move,
  type SlotMap,
} from "./slot_map.ts";

export const Route = {
  Unassigned: 0,
  Mine: 1,
  /** This node is a replica of the slot's primary. */
  MyPrimarys: 2,
  Foreign: 3,
  /** As `Mine` and `Foreign`, for the slots of a move that this node is sending or receiving. */
  Leaving: 4,
  Arriving: 5,
} as const;

/** What becomes of requests for the slots of a move. */
export const Hold = {
  None: 0,
  Waiting: 1,
  /** The map has been too long in saying who owns them, so they are refused. */
  InDoubt: 2,
} as const;
export type Hold = (typeof Hold)[keyof typeof Hold];

/** Indexes into `Topology.progress`. `IsCarrying` is 1 once a thread has taken up the move. */
export const Progress = { IsCarrying: 0, Keys: 1, CopiedKeys: 2, Bytes: 3 } as const;

/** Survives `postMessage`. */
export interface TopologyMemory {
  readonly state: SharedArrayBuffer;
  readonly record: SharedArrayBuffer;
  readonly pledge: SharedArrayBuffer;
  readonly threadCount: number;
}

/** Enough for a map in which every slot is a range of its own, among thousands of nodes. */
const RECORD_BYTES = 8 * 2 ** 20;
/** The serving threads are called for each change, and by `rollCall`. */
const [HOLD, CHANGES, CALLS] = [0, 1, 2];
const [WORDS_AT, PROGRESS_AT, ROUTES_AT] = [8, 64, 128];
const SEEN_AT = ROUTES_AT + SLOT_COUNT;
const NO_GROUP = -1;
const NO_MAP: SlotMap = { clusterId: "", version: 0, nodes: [], groups: [], moves: [] };

/** A map, indexed, as one node sees it. */
export class MapView {
  /** Undefined on a spare. */
  readonly myGroup: Group | undefined;
  /** The move that this node, as a primary, sends or receives. */
  readonly myMove: Move | undefined;
  readonly #nodes: ReadonlyMap<string, ClusterNode>;
  readonly #owners = new Int16Array(SLOT_COUNT).fill(NO_GROUP);

  constructor(readonly map: SlotMap, readonly myId: string) {
    const mine = this.myGroup = groupOf(map, myId);
    this.myMove = mine?.primary === myId
      ? map.moves.find(({ from, to }) => from === mine.id || to === mine.id)
      : undefined;
    this.#nodes = new Map(map.nodes.map((node) => [node.id, node]));
    map.groups.forEach(({ slots }, index) => fillRanges(this.#owners, slots, index));
  }

  node(id: string): ClusterNode | undefined {
    return this.#nodes.get(id);
  }

  ownerOf(slot: number): Group | undefined {
    return this.map.groups[this.#owners[slot]];
  }

  /** A `Route` for each slot. */
  routes(): Uint8Array {
    const { myGroup, myMove } = this;
    const routes = new Uint8Array(SLOT_COUNT);
    for (const { slots } of this.map.groups) fillRanges(routes, slots, Route.Foreign);
    if (myGroup === undefined) return routes;
    fillRanges(
      routes,
      myGroup.slots,
      myGroup.primary === this.myId ? Route.Mine : Route.MyPrimarys,
    );
    if (myMove !== undefined) {
      fillRanges(routes, myMove.slots, myMove.from === myGroup.id ? Route.Leaving : Route.Arriving);
    }
    return routes;
  }
}

export class Topology {
  declare readonly routes: Uint8Array;
  declare readonly lease: Lease;
  /**
   * Whether there was a hold when this thread last answered a call. Until then the mover waits for it,
   * so a script that began before the hold may go on using the move's slots.
   */
  hasSeenHold = false;
  readonly pledge: Pledge;
  /** Of this node's move, by `Progress`. */
  readonly progress: Float64Array;
  declare private readonly words: Int32Array<SharedArrayBuffer>;
  readonly #seen: Int32Array<SharedArrayBuffer>;
  readonly #record: Registry;
  #view = new MapView(NO_MAP, "");
  #viewVersion = 0;

  static reserve(threadCount: number): TopologyMemory {
    const state = new SharedArrayBuffer(SEEN_AT + threadCount * 4);
    return { state, record: Registry.reserve(RECORD_BYTES), pledge: Pledge.reserve(), threadCount };
  }

  constructor({ state, record, pledge, threadCount }: TopologyMemory) {
    this.pledge = new Pledge(pledge);
    this.lease = new Lease(state, 0);
    this.words = new Int32Array(state, WORDS_AT, 3);
    this.progress = new Float64Array(state, PROGRESS_AT, Object.keys(Progress).length);
    this.routes = new Uint8Array(state, ROUTES_AT, SLOT_COUNT);
    this.#seen = new Int32Array(state, SEEN_AT, threadCount);
    this.#record = new Registry(record);
  }

  /** The same object until the map is replaced. Before the first map it has no node and no slot. */
  get view(): MapView {
    const { version } = this.#record;
    if (version === this.#viewVersion) return this.#view;
    const { map, myId } = JSON.parse(new TextDecoder().decode(this.#record.get("map")!));
    this.#viewVersion = version;
    return this.#view = new MapView(map, myId);
  }

  /** Read it before a route: a hold ends only after the routes have changed. */
  get hold(): Hold {
    return Atomics.load(this.words, HOLD) as Hold;
  }

  /** Every shard must be locked. Returns whether this node's move has ended or is another. */
  publish(view: MapView): boolean {
    const { map, myId, myMove } = view;
    const isOtherMove = myMove?.id !== this.view.myMove?.id;
    if (!this.#record.set("map", Buffer.from(JSON.stringify({ map, myId })))) {
      throw new Error(`the slot map takes over ${RECORD_BYTES} bytes`);
    }
    this.#view = view;
    this.#viewVersion = this.#record.version;
    this.routes.set(view.routes());
    if (isOtherMove) {
      this.progress.fill(0);
      Atomics.store(this.words, HOLD, Hold.None);
    }
    this.#announce();
    return isOtherMove;
  }

  /** Does nothing unless the hold is `from`. */
  changeHold(from: Hold, to: Hold): void {
    if (Atomics.compareExchange(this.words, HOLD, from, to) === from) this.#announce();
  }

  /** Each serving thread runs this until `signal` aborts. `onChange` follows a new map or hold. */
  async follow(thread: number, signal: AbortSignal, onChange: () => void): Promise<void> {
    signal.addEventListener("abort", () => Atomics.notify(this.words, CALLS));
    for (let lastChanges = -1; !signal.aborted;) {
      const calls = Atomics.load(this.words, CALLS);
      const changes = Atomics.load(this.words, CHANGES);
      this.hasSeenHold = this.hold !== Hold.None;
      Atomics.store(this.#seen, thread, calls);
      Atomics.notify(this.#seen, thread);
      if (changes !== lastChanges) onChange();
      lastChanges = changes;
      await Atomics.waitAsync(this.words, CALLS, calls).value;
    }
  }

  /** Resolves to whether, in that time, every batch that began before this call has ended. */
  async rollCall(timeoutMs: number): Promise<boolean> {
    const wanted = this.#call();
    const giveUpAt = performance.now() + timeoutMs;
    for (let thread = 0; thread < this.#seen.length;) {
      const seen = Atomics.load(this.#seen, thread);
      const leftMs = giveUpAt - performance.now();
      if (seen >= wanted) thread++;
      else if (leftMs <= 0) return false;
      else await Atomics.waitAsync(this.#seen, thread, seen, leftMs).value;
    }
    return true;
  }

  #announce(): void {
    Atomics.add(this.words, CHANGES, 1);
    this.#call();
  }

  #call(): number {
    const calls = Atomics.add(this.words, CALLS, 1) + 1;
    Atomics.notify(this.words, CALLS);
    return calls;
  }
}
