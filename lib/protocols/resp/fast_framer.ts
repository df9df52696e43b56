/**
 * The fast path: frames several simple requests in one pass, and has the store fetch their keys together.
 * A simple request is whole, short and well formed, and passes `Command.isSimple`.
 * Any other request is left to the `Parser` and its errors. Nothing here knows what a
 * command means, and with `fast-path = no` nothing here is used.
 */

import { type Region, sameBytes, Slice } from "../../memory/bytes.ts";
import type { Hasher } from "../../memory/hash.ts";
import { MAX_NAMES, type Prefetcher, type Store } from "../../store/mod.ts";
import type { Input } from "../../buffers/input.ts";
import * as execution from "../../commands/dispatch/execute.ts";
import * as bulks from "./bulk.ts";
import type { CommandCall } from "../../commands/dispatch/command_call.ts";
import type { Command } from "../../commands/rows/command.ts";
import type { CommandTable } from "../../commands/rows/lookup.ts";

// Local copies: V8 folds a module's own constants into its code, but loads imported ones each time.
const { NOT_SHORT, readBulk } = bulks;
const { NOT_HASHED } = execution;

const MAX_REQUESTS = MAX_NAMES;
const MAX_ARGUMENTS = 9;
/** The length of no key. */
const NO_KEY = -1;

/** `*`, a digit and CRLF, as a little-endian word. */
const ARRAY_LINE = 0x0a0d002a;
const BUT_THE_DIGIT = ~0xff00;
const ZERO = 0x30;

// One step runs at a time, so a thread needs only one list.
//   frame:  | command's index | key's hash | where it ends | argument count | start, length | start, length | …
const COMMAND = 0;
const HASH = 1;
const END = 2;
const COUNT = 3;
const ARGUMENTS = 4;
const KEY = ARGUMENTS + 2;
const FRAME_WORDS = ARGUMENTS + 2 * MAX_ARGUMENTS;
const frames = new Int32Array(MAX_REQUESTS * FRAME_WORDS);
const verb = new Slice();

export class FastFramer {
  /** How many requests `frame` last found. */
  count = 0;
  // The key that was listed last.
  #keyStart = 0;
  #keyBytes = NO_KEY;
  #keyHash = 0;
  declare private readonly table: CommandTable;
  declare private readonly hasher: Hasher;
  declare private readonly prefetcher: Prefetcher;

  constructor(table: CommandTable, { hasher, prefetcher }: Store) {
    this.table = table;
    this.hasher = hasher;
    this.prefetcher = prefetcher;
  }

  /** Aims the call's arguments at one of the requests, and returns its command. */
  aim(index: number, call: CommandCall, region: Region): Command {
    const frame = index * FRAME_WORDS;
    const count = call.count = frames[frame + COUNT];
    for (let argument = 0, at = frame + ARGUMENTS; argument < count; argument++, at += 2) {
      call.aim(argument, region, frames[at], frames[at + 1]);
    }
    return this.table.commands[frames[frame + COMMAND]];
  }

  /** `NOT_HASHED` for a request whose keys are yet to be found. */
  keyHash(index: number): number {
    return frames[index * FRAME_WORDS + HASH];
  }

  /** Where one of the requests ends in the input's region. */
  end(index: number): number {
    return frames[index * FRAME_WORDS + END];
  }

  /** Frames the simple requests at the start of the input. Returns whether there are any. */
  frame({ region, start, end }: Input, database: number): boolean {
    const { prefetcher } = this;
    prefetcher.begin(region, database);
    this.#keyBytes = NO_KEY;
    verb.region = region;
    let at = start;
    let frame = 0;
    let command: Command | null = null;
    // A request's head is all that precedes its key, and tends to be that of the one before.
    for (let head = 0, headBytes = 0; frame < frames.length && at < end; frame += FRAME_WORDS) {
      if (frame > 0 && at + headBytes <= end && sameBytes(region, at, region, head, headBytes)) {
        repeatHead(frame);
      } else {
        const headEnd = this.#readHead(region, at, end, frame);
        if (headEnd === NOT_SHORT) break;
        command = this.table.commands[frames[frame + COMMAND]];
        head = at;
        headBytes = headEnd - at;
      }
      const next = readArguments(region, at + headBytes, end, frame);
      if (next === NOT_SHORT) break;
      this.#list(command!, region, frame);
      at = frames[frame + END] = next;
    }
    verb.clear();
    this.count = frame / FRAME_WORDS;
    prefetcher.fetch();
    return frame > 0;
  }

  /** Fills in the frame's command and its name. Returns where the name ends, or `NOT_SHORT`. */
  #readHead(region: Region, start: number, end: number, frame: number): number {
    if (start + 4 > end) return NOT_SHORT;
    const line = region.view.getInt32(start, true);
    const count = ((line >> 8) & 0xff) - ZERO;
    if ((line & BUT_THE_DIGIT) !== ARRAY_LINE || count < 2 || count > MAX_ARGUMENTS) {
      return NOT_SHORT;
    }
    const headEnd = readBulk(region, start + 4, end, frames, frame + ARGUMENTS);
    if (headEnd === NOT_SHORT) return NOT_SHORT;
    verb.start = frames[frame + ARGUMENTS];
    verb.length = frames[frame + ARGUMENTS + 1];
    const command = this.table.find(verb);
    if (command === null || !command.isSimple(count)) return NOT_SHORT;
    frames[frame + COMMAND] = command.index;
    frames[frame + COUNT] = count;
    return headEnd;
  }

  /** Hashes the frame's key, and lists for the store what the command will look for. */
  #list({ fetchedKeyAt, memberAt }: Command, region: Region, frame: number): void {
    const key = frame + ARGUMENTS + 2 * fetchedKeyAt;
    if (fetchedKeyAt !== 0) this.#listKey(region, frames[key], frames[key + 1]);
    frames[frame + HASH] = fetchedKeyAt === 1 ? this.#keyHash : NOT_HASHED;
    if (memberAt === 0) return;
    const member = frame + ARGUMENTS + 2 * (memberAt < 0 ? frames[frame + COUNT] - 1 : memberAt);
    this.prefetcher.addMember(frames[member], frames[member + 1]);
  }

  /** A run of requests for one key, as a queue gets, has it hashed and fetched once. */
  #listKey(region: Region, start: number, length: number): void {
    if (length === this.#keyBytes && sameBytes(region, start, region, this.#keyStart, length)) {
      return;
    }
    this.#keyStart = start;
    this.#keyBytes = length;
    this.#keyHash = this.hasher.hashRange(region, start, length) | 0;
    this.prefetcher.add(this.#keyHash);
  }
}

/** Gives the frame the command of the one before, and lets it share that one's name. */
function repeatHead(frame: number): void {
  const earlier = frame - FRAME_WORDS;
  frames[frame + COMMAND] = frames[earlier + COMMAND];
  frames[frame + COUNT] = frames[earlier + COUNT];
  frames[frame + ARGUMENTS] = frames[earlier + ARGUMENTS];
  frames[frame + ARGUMENTS + 1] = frames[earlier + ARGUMENTS + 1];
}

/** Fills in the arguments from the key on. Returns where the request ends, or `NOT_SHORT`. */
function readArguments(region: Region, start: number, end: number, frame: number): number {
  const stop = frame + ARGUMENTS + 2 * frames[frame + COUNT];
  let at = start;
  for (let slot = frame + KEY; slot < stop && at !== NOT_SHORT; slot += 2) {
    at = readBulk(region, at, end, frames, slot);
  }
  return at;
}
