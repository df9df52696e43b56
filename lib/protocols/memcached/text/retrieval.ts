/** The reply to `get`, `gets`, `gat` and `gats`, made a piece at a time to bound its memory. */

import { Slice } from "../../../memory/bytes.ts";
import { MAX_NAMES, type Store } from "../../../store/mod.ts";
import type { Input } from "../../../buffers/input.ts";
import type { Line } from "../../../buffers/line.ts";
import type { Output } from "../../../buffers/output.ts";
import type { ClientConnection } from "../../../commands/context/context.ts";
import { Access, type PlainCaller } from "../../plain_caller.ts";
import { writeValueBlock } from "../../text/value_block.ts";
import { deadlineOf } from "../exptime.ts";
import { type Items, MAX_KEY_BYTES } from "../items.ts";
import { BAD_FORMAT, clientError } from "./errors.ts";

export const NO_TOUCH = -1;

const END = Slice.of("END\r\n");
const SPACE = 0x20;
/** A piece ends after this much, or after as many keys as the store fetches together. */
const PIECE_BYTES = 16 * 1024;

const names: readonly Slice[] = Array.from({ length: MAX_NAMES }, () => new Slice());

export class Retrieval {
  /** Whether keys on the line are still to be answered. */
  isActive = false;
  #withVersions = false;
  #exptime = NO_TOUCH;
  declare private readonly input: Input;
  declare private readonly output: Output;
  declare private readonly line: Line;

  constructor(client: ClientConnection, line: Line) {
    this.input = client.input;
    this.output = client.output;
    this.line = line;
  }

  /** Takes on the rest of the line, or refuses it whole if a key is too long. */
  begin(withVersions: boolean, exptime: number): void {
    this.#checkKeys();
    this.#withVersions = withVersions;
    this.#exptime = exptime;
    this.isActive = true;
  }

  answerPiece(caller: PlainCaller, store: Store, items: Items): void {
    const { line, output } = this;
    const fullAt = output.length + PIECE_BYTES;
    const access = this.#exptime === NO_TOUCH ? Access.Get : Access.GetAndExpire;
    const count = line.words(names);
    if (count > 1) this.#prefetch(store, count);
    const end = line.position;
    for (let index = 0; index < count; index++) {
      // The next piece starts here if this one is full, or the key is held.
      line.rewindTo(names[index]);
      if (output.length >= fullAt) return;
      const key = caller.lock(access, names[index]);
      if (this.#exptime !== NO_TOUCH) items.touch(key, deadlineOf(this.#exptime, store));
      if (key.readString()) writeValueBlock(output, key, true, this.#withVersions);
      store.unlock();
    }
    line.position = end;
    if (end < line.length) return;
    this.isActive = false;
    output.slice(END);
  }

  #prefetch({ prefetcher }: Store, count: number): void {
    prefetcher.begin(this.input.region);
    for (let index = 0; index < count; index++) {
      prefetcher.addName(names[index].start, names[index].length);
    }
    prefetcher.fetch();
  }

  /** Leaps a longest key's length at a time and backs up to a space, so it reads few bytes. */
  #checkKeys(): void {
    const { position, length } = this.line;
    for (let from = position; from + MAX_KEY_BYTES < length;) {
      let at = from + MAX_KEY_BYTES;
      while (at >= from && this.input.at(at) !== SPACE) at--;
      if (at < from) throw clientError(BAD_FORMAT);
      from = at + 1;
    }
  }
}
