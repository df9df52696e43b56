/** The parts of the request in hand. One serves a whole thread, so nothing in it outlives a step. */

import { Slice } from "../../../memory/bytes.ts";
import type { Context } from "../../../commands/context/context.ts";
import { Items, MAX_KEY_BYTES } from "../items.ts";
import { BAD_FORMAT, clientError } from "./errors.ts";
import { MetaFlags } from "./meta_flags.ts";

/** One more than `cas` takes, so that an extra word is noticed. */
const MAX_WORDS = 7;

export class Request {
  readonly verb = new Slice();
  /** The words after the verb, up to a command's `maxWords`. */
  readonly words: readonly Slice[] = Array.from({ length: MAX_WORDS }, () => new Slice());
  count = 0;
  readonly flags = new MetaFlags();
  declare readonly items: Items;

  constructor(context: Context) {
    this.items = new Items(context);
  }

  /** Refuses a first word that is too long for a key. Like memcached, it lets any byte through. */
  checkKey(): Slice {
    const name = this.words[0];
    if (name.length > MAX_KEY_BYTES) throw clientError(BAD_FORMAT);
    return name;
  }
}
