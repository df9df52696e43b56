/** KEYS and SCAN: a walk over a database in short steps, each under one shard's lock. */

import { Slice } from "../../../memory/bytes.ts";
import { type Key, scanKeys, shardOfCursor, typeName, ValueType } from "../../../store/mod.ts";
import { decimal } from "../../../buffers/numbers.ts";
import { Output } from "../../../buffers/output.ts";
import { CommandError } from "../../errors.ts";
import type { Glob } from "../../../memory/glob.ts";
import type { Job, RespClient } from "../../client/resp_client.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { Reply } from "../../values/reply.ts";
import type { ScanOptions } from "../shared/scan.ts";

const KEYS_PER_STEP = 64;
/** In a transaction the whole walk holds every lock, so a costly pattern is refused there. */
const MAX_TRANSACTION_COST = 8;

export class KeySearch implements Job {
  readonly #client: RespClient;
  readonly #pattern: Glob | null;
  readonly #types: readonly ValueType[];
  /** The names so far. They wait here because their number has to be sent first. */
  readonly #found: Reply;
  #foundCount = 0;
  #cursor: number;
  #keysLeft: number;

  /** Looks at about `count` keys from `cursor` on and replies as SCAN; given `Infinity`, as KEYS. */
  constructor(
    { client, mayWait }: CommandCall,
    cursor: number,
    { pattern, count, type }: ScanOptions,
  ) {
    if (!mayWait && (pattern?.cost ?? 1) > MAX_TRANSACTION_COST) {
      throw new CommandError("ERR pattern is too long to match inside a transaction");
    }
    this.#client = client;
    this.#pattern = pattern;
    this.#types = Object.values(ValueType).filter((value) => type?.isWord(typeName(value)) ?? true);
    this.#found = new Reply(new Output(client.connection.buffers));
    this.#cursor = cursor;
    this.#keysLeft = count;
  }

  step(): boolean {
    const { context: { store }, database } = this.#client;
    const shard = shardOfCursor(store, this.#cursor);
    if (shard !== undefined && !shard.locked) store.lockShard(shard.number);
    const count = Math.min(this.#keysLeft, Math.ceil(KEYS_PER_STEP / (this.#pattern?.cost ?? 1)));
    const keysLeft = this.#keysLeft;
    this.#cursor = scanKeys(store, database, this.#cursor, count, this.#visit);
    // A shard that was left unfinished took the whole count, if only in keys that have expired.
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
    if (!this.#types.includes(key.type) || this.#pattern?.matches(key.name) === false) return;
    this.#found.bulk(key.name);
    this.#foundCount++;
  };

  #reply(): void {
    const { reply } = this.#client;
    const { region, length } = this.#found.output;
    if (this.#keysLeft !== Infinity) {
      reply.array(2);
      reply.bulk(decimal(this.#cursor));
    }
    reply.array(this.#foundCount);
    reply.output.slice(new Slice().point(region, 0, length));
  }
}
