/** The parts of the request in hand. One serves a whole thread, so nothing in it outlives a step. */

import { Slice } from "../../memory/bytes.ts";
import { Key, KeyRun, type Store } from "../../store/mod.ts";
import { BAD_FORMAT, clientError } from "./errors.ts";
import { MetaFlags } from "./meta_flags.ts";
import { Write } from "./write.ts";

export const MAX_KEY_BYTES = 250;
/** One more than `cas` takes, so that an extra word is noticed. */
const MAX_WORDS = 7;

export class Request {
  readonly verb = new Slice();
  /** The words after the verb, up to a command's `maxWords`. */
  readonly words: readonly Slice[] = Array.from({ length: MAX_WORDS }, () => new Slice());
  count = 0;
  readonly flags = new MetaFlags();
  readonly write = new Write();
  declare readonly key: Key;
  declare readonly keys: KeyRun;
  declare private readonly store: Store;

  constructor(store: Store) {
    this.store = store;
    this.key = new Key(store);
    this.keys = new KeyRun(store);
  }

  /** Refuses a first word that is too long for a key. Like memcached, it lets any byte through. */
  checkKey(): Slice {
    const name = this.words[0];
    if (name.length > MAX_KEY_BYTES) throw clientError(BAD_FORMAT);
    return name;
  }

  /** Locks a key of database 0 until the step ends. */
  lock(name: Slice): Key {
    this.store.lock(this.key.point(0, name));
    return this.key;
  }
}
