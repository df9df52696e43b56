/** The reply to `get`, `gets`, `gat` and `gats`, made a piece at a time to bound its memory. */

import { Slice } from "../../../memory/bytes.ts";
import type { Store } from "../../../store/mod.ts";
import type { Input } from "../../input.ts";
import type { Line } from "../../line.ts";
import type { Output } from "../../output.ts";
import type { ClientConnection } from "../../protocol.ts";
import { writeValueBlock } from "../../value_block.ts";
import { MAX_KEY_BYTES } from "../items.ts";
import { BAD_FORMAT, clientError } from "./errors.ts";
import type { Request } from "./request.ts";

export const NO_TOUCH = -1;

const END = Slice.of("END\r\n");
const SPACE = 0x20;
/** A piece ends after this much, or after as many keys as a `KeyRun` holds. */
const PIECE_BYTES = 16 * 1024;

export class Retrieval {
  /** Whether keys on the line are still to be answered. */
  isActive = false;
  #withVersions = false;
  #deadline = NO_TOUCH;
  declare private readonly input: Input;
  declare private readonly output: Output;
  declare private readonly line: Line;

  constructor(client: ClientConnection, line: Line) {
    this.input = client.input;
    this.output = client.output;
    this.line = line;
  }

  /** Takes on the rest of the line, or refuses it whole if a key is too long. */
  begin(withVersions: boolean, deadline: number): void {
    this.#checkKeys();
    this.#withVersions = withVersions;
    this.#deadline = deadline;
    this.isActive = true;
  }

  answerPiece(store: Store, { items, keys, words }: Request): void {
    const { key } = items;
    const name = words[0];
    const { input, line, output } = this;
    const fullAt = output.length + PIECE_BYTES;
    keys.begin();
    while (!keys.isFull && line.word(name)) {
      keys.add(name.start, name.length, store.prefetcher.hashOf(name));
    }
    keys.fetch();
    for (let index = 0; index < keys.count; index++) {
      keys.aim(index, input.region, 0, key);
      if (output.length >= fullAt) return line.rewindTo(key.name);
      if (this.#deadline === NO_TOUCH) {
        keys.lockToRead(index, key);
      } else {
        store.lock(key);
        items.touch(key, this.#deadline);
      }
      if (key.readString()) writeValueBlock(output, key, true, this.#withVersions);
      store.unlock();
    }
    if (line.position < line.length) return;
    this.isActive = false;
    output.slice(END);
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
