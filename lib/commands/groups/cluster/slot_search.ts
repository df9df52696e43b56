/** CLUSTER GETKEYSINSLOT: a walk over the keys, in short steps, until it has enough of one slot's. */

import { Output } from "../../../buffers/output.ts";
import { Slice } from "../../../memory/bytes.ts";
import { slotOf } from "../../../memory/slot_hash.ts";
import { type Key, scanKeys, shardOfCursor } from "../../../store/mod.ts";
import type { Job, RespClient } from "../../client/resp_client.ts";
import { Reply } from "../../values/reply.ts";

const KEYS_PER_STEP = 256;

export class SlotSearch implements Job {
  /** The names wait here because their number has to be sent first. */
  readonly #found: Reply;
  #foundCount = 0;
  #cursor = 0;

  constructor(
    private readonly client: RespClient,
    private readonly slot: number,
    private readonly wanted: number,
  ) {
    this.#found = new Reply(new Output(client.connection.buffers));
  }

  step(): boolean {
    const { context: { store }, reply } = this.client;
    const shard = shardOfCursor(store, this.#cursor)!;
    if (!shard.locked) store.lockShard(shard.number);
    this.#cursor = scanKeys(store, 0, this.#cursor, KEYS_PER_STEP, this.#visit);
    if (this.#cursor !== 0 && this.#foundCount < this.wanted) return false;
    const { region, length } = this.#found.output;
    reply.array(this.#foundCount);
    reply.output.slice(new Slice().point(region, 0, length));
    return true;
  }

  close(): void {
    this.#found.output.clear();
  }

  readonly #visit = ({ name }: Key): void => {
    if (this.#foundCount === this.wanted || slotOf(name) !== this.slot) return;
    this.#found.bulk(name);
    this.#foundCount++;
  };
}
