/** What a connection keeps for EXEC: its queued commands and watched keys, in its own buffers. */

import { copyBytes, EMPTY, type Region, Slice } from "../../memory/bytes.ts";
import { changedSince, type Key, sight } from "../../store/mod.ts";
import { type BufferAccount, BufferLimitError } from "../../buffers/pool.ts";
import { packArguments, packedBytes, unpackRequest } from "../dispatch/packed_request.ts";
import {
  isUnnamedWrite,
  joinSlots,
  NO_SLOT,
  type RoutedRow,
  slotOfRequest,
} from "../cluster/request_slot.ts";
import type { Writer } from "../admission/caller.ts";
import type { KeyedRequest } from "../dispatch/request/keyed_request.ts";

/** Records laid end to end in a buffer that grows up to the size of the largest request. */
class GrowingBuffer {
  region: Region = EMPTY.region;
  length = 0;

  constructor(private readonly buffers: BufferAccount, private readonly what: string) {}

  /** Adds `count` bytes and returns where they start. Throws `BufferLimitError`. */
  extend(count: number): number {
    const start = this.length;
    if (start + count > this.region.bytes.length) {
      const { requestBytes } = this.buffers.pool.limits;
      if (start + count > requestBytes) {
        throw new BufferLimitError(`${this.what} over ${requestBytes} bytes`);
      }
      const region = this.buffers.take(start + count);
      copyBytes(this.region, 0, region, 0, start);
      this.clear();
      this.region = region;
    }
    this.length = start + count;
    return start;
  }

  clear(): void {
    if (this.region !== EMPTY.region) this.buffers.give(this.region);
    this.region = EMPTY.region;
    this.length = 0;
  }
}

export class Transaction {
  /** Between MULTI and its end. */
  isOpen = false;
  /** A command was refused, so EXEC will run none. */
  isDoomed = false;
  commandCount = 0;
  /** Whether any queued command has these properties of a `Command`. */
  writes = false;
  mayWrite = false;
  deniesOom = false;
  /** As in `Queue`. */
  slot: number = NO_SLOT;
  hasUnnamedWrite = false;
  readonly #records: GrowingBuffer;

  constructor(buffers: BufferAccount) {
    this.#records = new GrowingBuffer(buffers, "transaction is");
  }

  get queuedBytes(): number {
    return this.#records.length;
  }

  add(request: KeyedRequest, command: Writer & RoutedRow & { readonly deniesOom: boolean }): void {
    const { args, count } = request;
    if (this.isDoomed) return;
    const start = this.#records.extend(packedBytes(args, count));
    packArguments(args, count, this.#records.region, start);
    this.commandCount++;
    this.writes ||= command.writes;
    this.mayWrite ||= command.mayWrite;
    this.deniesOom ||= command.deniesOom;
    if (request.store.slots === null) return;
    this.slot = joinSlots(this.slot, slotOfRequest(command, request));
    this.hasUnnamedWrite ||= isUnnamedWrite(command);
  }

  /** Aims the call at the command queued at `start`, 0 for the first. Returns the next's start. */
  load(call: KeyedRequest, start: number): number {
    return unpackRequest(call, this.#records.region, start);
  }

  doom(): void {
    this.isDoomed = true;
    this.slot = NO_SLOT;
    this.#records.clear();
  }

  end(): void {
    this.isOpen =
      this.isDoomed =
      this.writes =
      this.mayWrite =
      this.deniesOom =
      this.hasUnnamedWrite =
        false;
    this.commandCount = 0;
    this.slot = NO_SLOT;
    this.#records.clear();
  }
}

/** Each record: | version f64 | deadline f64 | creations f64 | database u32 | length u32 | name | */
const [VERSION, DEADLINE, CREATIONS, DATABASE, NAME_LENGTH, NAME] = [0, 8, 16, 24, 28, 32];
const name = new Slice();

export class WatchList {
  readonly #records: GrowingBuffer;
  #isIncomplete = false;

  constructor(buffers: BufferAccount) {
    this.#records = new GrowingBuffer(buffers, "watched keys are");
  }

  get isEmpty(): boolean {
    return this.#records.length === 0;
  }

  /** Adds the call's keys. If they do not fit they count as changed, in case EXEC is on its way. */
  add(call: KeyedRequest): void {
    const { keyCount } = call;
    let sizeBytes = 0;
    for (let index = 0; index < keyCount; index++) sizeBytes += NAME + call.argAt(index + 1).length;
    let at = this.#extend(sizeBytes);
    const { region, region: { view } } = this.#records;
    for (let index = 0; index < keyCount; index++) {
      const key = call.keyAt(index);
      const { version, deadline, creations } = sight(key);
      view.setFloat64(at + VERSION, version, true);
      view.setFloat64(at + DEADLINE, deadline, true);
      view.setFloat64(at + CREATIONS, creations, true);
      view.setUint32(at + DATABASE, key.database, true);
      view.setUint32(at + NAME_LENGTH, key.name.length, true);
      key.name.copyTo(region, at + NAME);
      at += NAME + key.name.length;
    }
  }

  /** Asks for the shard of every watched key, for `Store.lockWanted`. */
  wantShards({ key, store }: KeyedRequest): void {
    for (let at = 0; at < this.#records.length; at += NAME + key.name.length) {
      store.want(this.#aim(key, at));
    }
  }

  /** The shards must be locked. */
  hasChanged({ key }: KeyedRequest): boolean {
    if (this.#isIncomplete) return true;
    const { view } = this.#records.region;
    for (let at = 0; at < this.#records.length; at += NAME + key.name.length) {
      const sighting = {
        version: view.getFloat64(at + VERSION, true),
        deadline: view.getFloat64(at + DEADLINE, true),
        creations: view.getFloat64(at + CREATIONS, true),
      };
      if (changedSince(this.#aim(key, at), sighting)) return true;
    }
    return false;
  }

  clear(): void {
    this.#records.clear();
    this.#isIncomplete = false;
  }

  #extend(count: number): number {
    try {
      return this.#records.extend(count);
    } catch (error) {
      this.#isIncomplete = true;
      throw error;
    }
  }

  #aim(key: Key, at: number): Key {
    const { region, region: { view } } = this.#records;
    name.point(region, at + NAME, view.getUint32(at + NAME_LENGTH, true));
    key.point(view.getUint32(at + DATABASE, true), name);
    name.clear();
    return key;
  }
}
