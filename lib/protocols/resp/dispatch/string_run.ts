/**
 * Runs several plain GETs and SETs in one step. They are most of a cache's traffic, and framing and
 * dispatching each in the general way takes nearly as long as the command itself.
 */

import { type Region, Slice } from "../../../memory/bytes.ts";
import { firstCommandSlot } from "../../../stats/counters.ts";
import { KeyRun, MAX_NAMES } from "../../../store/mod.ts";
import { setString } from "../../../store/types/string/mod.ts";
import type { Input } from "../../input.ts";
import * as bulks from "../wire/bulk.ts";
import type { CommandCall } from "./command_call.ts";
import { type Command, SMALL_REPLY_BYTES } from "./command.ts";
import { TABLE } from "../table.ts";

const { NOT_SHORT, readBulk } = bulks;

const GET = TABLE.find(Slice.of("get"))!;
const SET = TABLE.find(Slice.of("set"))!;
const FIRST_SLOT = firstCommandSlot("resp");

// `*2\r\n` `$3\r\n` `get\r`, as little-endian words, and then `\n`.
const GET_ARRAY = 0x0a0d322a;
const SET_ARRAY = 0x0a0d332a;
const NAME_LINE = 0x0a0d3324;
const GET_NAME = 0x0d746567;
const SET_NAME = 0x0d746573;
const LOWER_CASE = 0x202020;
const LF = 0x0a;
const HEAD_BYTES = 13;

// One step runs at a time, so a thread needs only one list.
//   frame:  | where it ends | key's start, length | value's start, length |
const END = 0;
const KEY = 1;
const VALUE = 3;
const FRAME_WORDS = 5;
/** The start of a GET's value. */
const NO_VALUE = -1;
const frames = new Int32Array(MAX_NAMES * FRAME_WORDS);
const value = new Slice();

export class StringRun {
  /** Of the last `run`: whether it refused a request, and the command that it ended with. */
  hasRefused = false;
  lastCommand: Command = GET;
  declare private readonly call: CommandCall;
  declare private readonly keys: KeyRun;

  constructor(call: CommandCall) {
    this.call = call;
    this.keys = new KeyRun(call.store);
  }

  /** Frames those that the input starts with. Returns whether there are any. */
  find({ region, start, end }: Input, database: number): boolean {
    const { keys, call: { store: { hasher } } } = this;
    keys.begin();
    for (let at = start, frame = 0; frame < frames.length; frame += FRAME_WORDS) {
      at = frames[frame + END] = readFrame(region, at, end, frame);
      if (at === NOT_SHORT) break;
      const key = frames[frame + KEY];
      const keyBytes = frames[frame + KEY + 1];
      keys.add(key, keyBytes, hasher.hashRange(region, key, keyBytes, database));
    }
    return keys.count > 0;
  }

  /** Runs and consumes them as the call's client, until its output is full. Returns how many. */
  run(input: Input): number {
    const { call, keys } = this;
    const { client, store, reply: { output } } = call;
    keys.fetch();
    this.hasRefused = false;
    let count = 0;
    do {
      const replyStart = output.length;
      try {
        this.#runOne(input.region, count);
      } catch (error) {
        client.refuse(error, replyStart);
        this.hasRefused = true;
      }
      store.unlock();
      // Without room for a refusal the step could throw, and drop the replies to earlier writes.
    } while (++count < keys.count && !output.isFull && output.hasRoom(SMALL_REPLY_BYTES));
    const last = (count - 1) * FRAME_WORDS;
    this.lastCommand = frames[last + VALUE] === NO_VALUE ? GET : SET;
    call.key.name.clear();
    value.clear();
    input.consume(frames[last + END] - input.start);
    return count;
  }

  #runOne(region: Region, index: number): void {
    const { call, keys } = this;
    const key = keys.aim(index, region, call.client.database, call.key);
    const valueAt = index * FRAME_WORDS + VALUE;
    const isGet = frames[valueAt] === NO_VALUE;
    call.context.counters.increment(FIRST_SLOT + (isGet ? GET : SET).index);
    call.reply.output.reserve(SMALL_REPLY_BYTES);
    if (isGet) {
      keys.lockToRead(index, key);
      return GET.run!(call);
    }
    call.store.lock(key);
    call.store.beginWrite();
    setString(key, value.point(region, frames[valueAt], frames[valueAt + 1]));
    call.reply.ok();
  }
}

/** Returns where the request ends, or `NOT_SHORT` for anything but a short GET or SET. */
function readFrame(region: Region, start: number, end: number, frame: number): number {
  const { view } = region;
  if (start + HEAD_BYTES > end) return NOT_SHORT;
  const array = view.getInt32(start, true);
  const name = view.getInt32(start + 8, true) | LOWER_CASE;
  const isGet = array === GET_ARRAY && name === GET_NAME;
  if (
    !(isGet || (array === SET_ARRAY && name === SET_NAME)) ||
    view.getInt32(start + 4, true) !== NAME_LINE || view.getUint8(start + 12) !== LF
  ) return NOT_SHORT;
  const keyEnd = readBulk(region, start + HEAD_BYTES, end, frames, frame + KEY);
  frames[frame + VALUE] = NO_VALUE;
  return isGet || keyEnd === NOT_SHORT
    ? keyEnd
    : readBulk(region, keyEnd, end, frames, frame + VALUE);
}
