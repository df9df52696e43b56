/** The words of a command line, checked as they are read. One serves a whole thread. */

import { Slice } from "../../memory/bytes.ts";
import { Key, NEVER, type Store } from "../../store/mod.ts";
import { NOT_A_NUMBER, parseUnsigned } from "../../buffers/numbers.ts";

const MAX_KEY_BYTES = 250;
const MAX_TTL_SECONDS = 9223372036;
/** One more than any command with a fixed number takes, so that an extra word is noticed. */
const MAX_WORDS = 6;
const QUOTED_BYTES = 32;

/** A `CLIENT_ERROR` reply. */
export class ClientError extends Error {
  constructor(message: string, readonly closes: boolean) {
    super(message);
  }
}

/** What follows a line that we do not understand could be a payload, so this closes. */
export function badCommand(cause: string): ClientError {
  return new ClientError(`bad command: ${cause}`, true);
}

/** A client's word, fit for an error line. */
export function quote(word: Slice): string {
  const escape = (character: string): string =>
    `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`;
  const text = word.toLatin1().slice(0, QUOTED_BYTES).replace(/[^ -~]|["\\]/g, escape);
  return `"${text}${word.length > QUOTED_BYTES ? "..." : ""}"`;
}

export function checkKey(name: Slice): void {
  if (name.length > MAX_KEY_BYTES) throw badCommand(`key is over ${MAX_KEY_BYTES} bytes`);
  for (let index = 0; index < name.length; index++) {
    const byte = name.at(index);
    if (byte <= 0x20 || byte === 0x7f) {
      throw badCommand("key has whitespace or a control character");
    }
  }
}

export class Request {
  readonly verb = new Slice();
  readonly words: readonly Slice[] = Array.from({ length: MAX_WORDS }, () => new Slice());
  count = 0;
  readonly value = new Slice();
  declare readonly key: Key;
  declare private readonly store: Store;

  constructor(store: Store) {
    this.store = store;
    this.key = new Key(store);
  }

  /** The first word, if it can be a key's name. */
  firstKey(): Slice {
    checkKey(this.words[0]);
    return this.words[0];
  }

  number(index: number, name: string): number {
    const value = parseUnsigned(this.words[index]);
    if (value !== NOT_A_NUMBER) return value;
    throw badCommand(`${name} ${quote(this.words[index])} is not a number from 0 to 2^64-1`);
  }

  deadline(ttlSeconds: number): number {
    if (ttlSeconds > MAX_TTL_SECONDS) throw new ClientError("TTL is too large", false);
    return ttlSeconds === 0 ? NEVER : this.store.now + ttlSeconds * 1000;
  }
}
