/** The reply to `get`, `gets`, `gat` and `gats`, made a piece at a time to bound its memory. */

import { Slice } from "../../memory/bytes.ts";
import { type Key, Mark, type Store, ValueType } from "../../store/mod.ts";
import type { Input } from "../input.ts";
import type { Line } from "../line.ts";
import type { Output } from "../output.ts";
import type { ClientConnection } from "../protocol.ts";
import { writeValueBlock } from "../value_block.ts";
import { BAD_FORMAT, clientError } from "./errors.ts";
import { MAX_KEY_BYTES, type Request } from "./request.ts";

export const NO_TOUCH = -1;

const END = Slice.of("END\r\n");
const SPACE = 0x20;
/** A piece ends after this much, or after as many keys as a `KeyRun` holds. */
const PIECE_BYTES = 16 * 1024;

/** To these protocols, a key of any other type is a miss. */
export function holdsString(key: Key): boolean {
  return key.exists() && key.type === ValueType.String;
}

/** Moves the deadline of a key that exists, keeping its CAS version. */
export function touchKey(key: Key, deadline: number): void {
  key.annotate(deadline, key.marks | Mark.Fetched, true);
}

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

  answerPiece(store: Store, { key, keys, words }: Request): void {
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
        store.beginWrite();
      }
      if (key.readString()) {
        if (this.#deadline !== NO_TOUCH) touchKey(key, this.#deadline);
        writeValueBlock(output, key, true, this.#withVersions);
      }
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
