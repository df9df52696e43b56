/**
 * Frames a run of simple requests in one pass, and has the store fetch their keys together. A simple
 * request is whole, short and well formed, and gives a command of one key a number of arguments that
 * it takes. The run ends before any other request, which is left to the `Parser` and its errors.
 */

import { type Region, sameBytes, Slice } from "../../memory/bytes.ts";
import { MAX_NAMES } from "../../store/name_list.ts";
import type { Prefetcher } from "../../store/prefetch.ts";
import type { Input } from "../input.ts";
import type { Call } from "./call.ts";
import type { Command } from "./command.ts";
import type { CommandTable } from "./lookup.ts";

const MAX_REQUESTS = MAX_NAMES;
const MAX_ARGUMENTS = 9;
const NOT_SIMPLE = -1;

// Pieces of a request, as little-endian words.
const CRLF = 0x0a0d;
/** `*`, a digit and CRLF; with `$`, likewise. */
const ARRAY_LINE = 0x2a | CRLF << 16;
const BULK_LINE = 0x24 | CRLF << 16;
const BUT_THE_DIGIT = ~0xff00;
const DOLLAR = 0x24;
const ZERO = 0x30;
/** A length has at most four digits, which keeps it under every limit of the parser. */
const MAX_LENGTH = 9999;
const MAX_BULK_LINE_BYTES = "$9999\r\n".length;

// One batch runs at a time, so a thread needs only one list.
//   frame:  | command's index | key's hash | argument count | start, length | start, length | …
const COMMAND = 0;
const HASH = 1;
const COUNT = 2;
const ARGUMENTS = 3;
const KEY = ARGUMENTS + 2;
const FRAME_WORDS = ARGUMENTS + 2 * MAX_ARGUMENTS;
const frames = new Int32Array(MAX_REQUESTS * FRAME_WORDS);
const verb = new Slice();

export class Pipeline {
  /** Of the request that `take` last gave. */
  requestBytes = 0;
  keyHash = 0;
  /** The frames not yet taken. */
  #next = 0;
  #end = 0;
  declare private readonly table: CommandTable;
  declare private readonly prefetcher: Prefetcher;

  constructor(table: CommandTable, prefetcher: Prefetcher) {
    this.table = table;
    this.prefetcher = prefetcher;
  }

  /**
   * Aims the call's arguments at the request that the input starts with, if that is a simple one.
   * Consume it before the next call. A simple request does not change its connection's `database`.
   */
  take(call: Call, { region, start, end }: Input, database: number): Command | null {
    if (start >= this.prefetcher.horizon) this.#scan(region, start, end, database);
    const frame = this.#next;
    if (frame === this.#end) return null;
    this.#next = frame + FRAME_WORDS;
    const count = call.count = frames[frame + COUNT];
    let argumentEnd = 0;
    for (let index = 0, at = frame + ARGUMENTS; index < count; index++, at += 2) {
      call.aim(index, region, frames[at], frames[at + 1]);
      argumentEnd = frames[at] + frames[at + 1];
    }
    this.requestBytes = argumentEnd + 2 - start;
    this.keyHash = frames[frame + HASH];
    return this.table.commands[frames[frame + COMMAND]];
  }

  #scan(region: Region, start: number, end: number, database: number): void {
    const { prefetcher } = this;
    prefetcher.begin(region, database);
    verb.region = region;
    let at = start;
    let frame = 0;
    for (; frame < frames.length && at < end; frame += FRAME_WORDS) {
      const next = readFrame(region, at, end, frame);
      if (next === NOT_SIMPLE || !this.#admit(region, frame)) break;
      at = next;
    }
    verb.clear();
    this.#next = 0;
    this.#end = frame;
    prefetcher.horizon = Math.max(at, start + 1);
    prefetcher.fetch();
  }

  /** Finds the frame's command, and lists for the store what that will look for. */
  #admit(region: Region, frame: number): boolean {
    const count = frames[frame + COUNT];
    verb.start = frames[frame + ARGUMENTS];
    verb.length = frames[frame + ARGUMENTS + 1];
    const command = this.table.find(verb);
    if (command === null || !command.isSimple(count)) return false;
    frames[frame + COMMAND] = command.index;
    frames[frame + HASH] = repeatsKey(region, frame)
      ? frames[frame - FRAME_WORDS + HASH]
      : this.prefetcher.add(frames[frame + KEY], frames[frame + KEY + 1]);
    if (command.memberAt !== 0) {
      const member = frame + ARGUMENTS + 2 * (command.memberAt < 0 ? count - 1 : command.memberAt);
      this.prefetcher.addMember(frames[member], frames[member + 1]);
    }
    return true;
  }
}

/** Whether the frame has the key of the one before. Keys tend to differ in their last byte. */
function repeatsKey(region: Region, frame: number): boolean {
  const length = frames[frame + KEY + 1];
  if (frame === 0 || length !== frames[frame - FRAME_WORDS + KEY + 1]) return false;
  const start = frames[frame + KEY];
  const earlier = frames[frame - FRAME_WORDS + KEY];
  return region.bytes[start + length - 1] === region.bytes[earlier + length - 1] &&
    sameBytes(region, start, region, earlier, length);
}

/** Fills in the frame's arguments. Returns where the request ends, or `NOT_SIMPLE`. */
function readFrame({ bytes, view }: Region, start: number, end: number, frame: number): number {
  if (start + 4 > end) return NOT_SIMPLE;
  const arrayLine = view.getInt32(start, true);
  const count = ((arrayLine >> 8) & 0xff) - ZERO;
  if ((arrayLine & BUT_THE_DIGIT) !== ARRAY_LINE || count < 2 || count > MAX_ARGUMENTS) {
    return NOT_SIMPLE;
  }
  frames[frame + COUNT] = count;
  let at = start + 4;
  for (let slot = frame + ARGUMENTS, stop = slot + 2 * count; slot < stop; slot += 2) {
    if (at + MAX_BULK_LINE_BYTES > end) return NOT_SIMPLE;
    const line = view.getInt32(at, true);
    let length = ((line >> 8) & 0xff) - ZERO;
    if (length < 0 || length > 9) return NOT_SIMPLE;
    if ((line & BUT_THE_DIGIT) === BULK_LINE) {
      at += 4;
    } else {
      if ((line & 0xff) !== DOLLAR || length === 0) return NOT_SIMPLE;
      for (at += 2; length * 10 <= MAX_LENGTH; at++) {
        const digit = bytes[at] - ZERO;
        if (digit < 0 || digit > 9) break;
        length = length * 10 + digit;
      }
      if (view.getUint16(at, true) !== CRLF) return NOT_SIMPLE;
      at += 2;
    }
    frames[slot] = at;
    frames[slot + 1] = length;
    at += length + 2;
    if (at > end || view.getUint16(at - 2, true) !== CRLF) return NOT_SIMPLE;
  }
  return at;
}
