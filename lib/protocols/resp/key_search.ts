/** KEYS and SCAN: a walk over a database in short steps, each under one shard's lock. */

import { Slice } from "../../memory/bytes.ts";
import type { Key } from "../../store/key.ts";
import { scanKeys, shardOfCursor } from "../../store/keyspace.ts";
import { decimal } from "../numbers.ts";
import { Output } from "../output.ts";
import type { Job, Peer } from "./peer.ts";
import { Reply } from "./reply.ts";

const KEYS_PER_STEP = 64;

export class KeySearch implements Job {
  readonly #peer: Peer;
  readonly #accepts: (key: Key) => boolean;
  /** The names so far. They wait here because their number has to be sent first. */
  readonly #found: Reply;
  #foundCount = 0;
  #cursor: number;
  #keysLeft: number;

  /** Looks at about `keyCount` keys from `cursor` on and replies as SCAN; given `Infinity`, as KEYS. */
  constructor(peer: Peer, cursor: number, keyCount: number, accepts: (key: Key) => boolean) {
    this.#peer = peer;
    this.#accepts = accepts;
    this.#found = new Reply(new Output(peer.client.buffers));
    this.#cursor = cursor;
    this.#keysLeft = keyCount;
  }

  step(): boolean {
    const { context: { store }, database } = this.#peer;
    const shard = shardOfCursor(store, this.#cursor);
    if (shard !== undefined && !shard.locked) store.lockShard(shard.number);
    const count = Math.min(this.#keysLeft, KEYS_PER_STEP);
    const keysLeft = this.#keysLeft;
    this.#cursor = scanKeys(store, database, this.#cursor, count, this.#visit);
    // A shard that was left unfinished took the whole count, if only in other databases' keys.
    if (shardOfCursor(store, this.#cursor) === shard) {
      this.#keysLeft = Math.min(this.#keysLeft, keysLeft - count);
    }
    if (this.#cursor !== 0 && this.#keysLeft > 0) return false;
    this.#reply();
    return true;
  }

  close(): void {
    this.#found.output.clear();
  }

  readonly #visit = (key: Key): void => {
    this.#keysLeft--;
    if (!this.#accepts(key)) return;
    this.#found.bulk(key.name);
    this.#foundCount++;
  };

  #reply(): void {
    const { reply } = this.#peer;
    const { region, length } = this.#found.output;
    if (this.#keysLeft !== Infinity) {
      reply.array(2);
      reply.bulk(decimal(this.#cursor));
    }
    reply.array(this.#foundCount);
    reply.output.slice(new Slice().point(region, 0, length));
  }
}
