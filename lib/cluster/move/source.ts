/** Sends the keys of a move, on the first serving thread of the primary that has them. */

import { messageOf } from "../../base/errors.ts";
import { giveWay, nextTurn, sleep } from "../../base/timers.ts";
import { maskOf, type Move } from "../../commands/cluster/slot_map.ts";
import { Hold, Progress, type Topology } from "../../commands/cluster/topology.ts";
import { type Address, formatAddress } from "../../config/mod.ts";
import type { Slice } from "../../memory/bytes.ts";
import { slotOf } from "../../memory/slot_hash.ts";
import type { Peer } from "../../replication/peer.ts";
import { libraryEntries } from "../../scripting/functions/source.ts";
import { type Key, scanShard } from "../../store/mod.ts";
import type { PartSender, Pieces, StreamPosition } from "../../wal/mod.ts";
import { addressOf, openLink } from "../link.ts";
import {
  countKeys,
  doubtLater,
  HOLD_LIMIT_MS,
  type MoveHost,
  SILENCE_LIMIT_MS,
  withAllLocked,
} from "./handover.ts";
import { markUnsettled } from "./strays.ts";

/** Requests are held once a round of catching up takes no longer than this, or after `MAX_ROUNDS`. */
const SHORT_ROUND_MS = 10;
const MAX_ROUNDS = 16;
const KEYS_PER_LOCK = 1024;
const ROLL_CALL_MS = 100;

export class MoveSource {
  readonly #ended = new AbortController();
  readonly #topology: Topology;
  readonly #mask: Uint8Array;
  readonly #target: Address;
  #timer: ReturnType<typeof setTimeout> | undefined;
  /** The target's next line, which may come at any time if it is a refusal. */
  #answer: Promise<string> = Promise.resolve("");
  #settledTime = 0;

  /** Throws unless the map has this node sending that move, and nothing has taken it up before. */
  constructor(private readonly host: MoveHost, readonly move: Move) {
    const { view, progress } = this.#topology = host.context.topology!;
    if (view.myMove?.id !== move.id || view.myGroup!.id !== move.from) {
      throw new Error("this node's map does not have it sending that move");
    }
    if (progress[Progress.IsCarrying] === 1) throw new Error("that move has been tried already");
    progress[Progress.IsCarrying] = 1;
    const { primary } = view.map.groups.find(({ id }) => id === move.to)!;
    this.#target = addressOf(view.node(primary)!, host.context.settings);
    this.#mask = maskOf(move.slots);
  }

  /** As `DataPlane.send`. */
  async run(): Promise<StreamPosition> {
    const { signal } = this.#ended;
    try {
      const position = await this.#send();
      doubtLater(this.host, this.move.id);
      return position;
    } catch (error) {
      // Nobody will give the slots away now. The map is adopted on this thread, so it is still this move's hold.
      if (this.#topology.view.myMove?.id === this.move.id) {
        this.#topology.changeHold(Hold.Waiting, Hold.None);
      }
      const cause = messageOf(signal.aborted ? signal.reason : error);
      throw new Error(`the transfer to ${formatAddress(this.#target)} failed: ${cause}`);
    } finally {
      clearTimeout(this.#timer);
      this.#ended.abort();
    }
  }

  cancel(cause: string): void {
    this.#ended.abort(new Error(cause));
  }

  async #send(): Promise<StreamPosition> {
    const { context: { settings, store }, stream } = this.host;
    const { signal } = this.#ended;
    this.#allow(SILENCE_LIMIT_MS);
    const peer = await openLink(this.#target, settings, signal);
    await peer.send("CLUSTER", "IMPORT", this.move.id);
    this.#listen(peer);
    const [roomBytes, roomKeys, libraries] = (await this.#expect(peer, "+ROOM")).map(Number);
    const keys = this.#topology.progress[Progress.Keys] = countKeys(store.slots!, this.#mask);
    await this.#requireRoom(keys, roomBytes, roomKeys);
    await withAllLocked(store, signal, () => markUnsettled(this.host.context, this.move));
    await peer.write(new TextEncoder().encode(`+SENDING ${keys}\r\n`));

    this.#followTime();
    const settledTime = (): number => this.#settledTime;
    const sender = stream.sendPart({ includes: this.#includes, settledTime, signal });
    await this.#write(peer, sender, sender.copyKeys());
    for (let round = 1; round <= MAX_ROUNDS; round++) {
      const startedAtMs = performance.now();
      await this.#write(peer, sender, sender.catchUp(false));
      await this.#expect(peer, "+HAVE");
      if (performance.now() - startedAtMs <= SHORT_ROUND_MS) break;
    }
    return await this.#handOver(peer, sender, libraries === 0);
  }

  /** Keeps `PartOptions.settledTime` up to date. It stands still while any thread runs a long script. */
  async #followTime(): Promise<void> {
    do {
      const time = this.host.context.store.clock();
      if (await this.#topology.rollCall(ROLL_CALL_MS)) this.#settledTime = time;
    } while (await sleep(ROLL_CALL_MS, this.#ended.signal));
  }

  async #handOver(
    peer: Peer,
    sender: PartSender,
    sendsLibraries: boolean,
  ): Promise<StreamPosition> {
    const { signal } = this.#ended;
    signal.throwIfAborted();
    this.#allow(HOLD_LIMIT_MS);
    this.#topology.changeHold(Hold.None, Hold.Waiting);
    if (!await this.#topology.rollCall(HOLD_LIMIT_MS)) throw new Error("a thread here is busy");
    // Clients load a library only where there are slots, so a new group has none until now.
    if (sendsLibraries) sender.addEntries(libraryEntries(this.host.context.store.registry));
    for await (const bytes of sender.catchUp(true)) await peer.write(bytes);
    const [historyId, offset] = await this.#expect(peer, "+HAVE");
    signal.throwIfAborted();
    return { historyId, offset: Number(offset) };
  }

  readonly #includes = (name: Slice): boolean => this.#mask[slotOf(name)] === 1;

  async #requireRoom(keys: number, roomBytes: number, roomKeys: number): Promise<void> {
    if (keys > roomKeys) {
      throw new Error(
        `they have ${keys} keys, and it has room for ${roomKeys}: restart it with a higher max-keys`,
      );
    }
    if (this.host.context.store.budget.usedBytes <= roomBytes) return;
    const bytes = await this.#measure();
    if (bytes <= roomBytes) return;
    throw new Error(
      `they take ${bytes} bytes, and it has room for ${roomBytes}: raise its max-memory-bytes`,
    );
  }

  async #measure(): Promise<number> {
    const { store } = this.host.context;
    let bytes = 0;
    const add = (key: Key): void => {
      if (this.#includes(key.name)) bytes += key.accountedBytes;
    };
    for (const shard of store.shards) {
      for (let cursor = 0, isDone = false; !isDone;) {
        if (store.lockForUpkeep([shard])) {
          cursor = store.endUnitAfter(() => scanShard(shard, cursor, KEYS_PER_LOCK, add));
          isDone = cursor === 0;
        }
        await (giveWay() ?? nextTurn());
        this.#ended.signal.throwIfAborted();
        this.#allow(SILENCE_LIMIT_MS);
      }
    }
    return bytes;
  }

  async #write(peer: Peer, sender: PartSender, pieces: Pieces): Promise<void> {
    const { progress } = this.#topology;
    for await (const bytes of pieces) {
      // A refusal says more than the broken pipe that follows it.
      await peer.write(bytes).catch(() =>
        this.#answer.then(() => Promise.reject(new Error("the link broke")))
      );
      this.#allow(SILENCE_LIMIT_MS);
      progress[Progress.Bytes] += bytes.length;
      progress[Progress.CopiedKeys] = sender.copiedKeys;
    }
  }

  #listen(peer: Peer): void {
    this.#answer = peer.readLine().then((line) => {
      if (line.startsWith("-")) throw new Error(`it refused: ${line.replace(/^-(ERR )?/, "")}`);
      return line;
    });
    // Whoever awaits it next is told.
    this.#answer.catch(() => {});
  }

  /** Returns the words that follow. */
  async #expect(peer: Peer, word: string): Promise<string[]> {
    const [first, ...rest] = (await this.#answer).split(" ");
    if (first !== word) throw new Error("it does not answer as a MiniKV node does");
    this.#listen(peer);
    return rest;
  }

  /** Ends the move unless this is called again in that time. */
  #allow(timeMs: number): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.cancel(`it did not answer in ${timeMs / 1000}s`), timeMs);
  }
}
