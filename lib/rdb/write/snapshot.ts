/**
 * Writes a snapshot of a store that goes on serving. It walks each shard in the order of its hashes,
 * a few keys for each hold of the lock, so every key is whole and none comes twice.
 */

import { Slice } from "../../memory/bytes.ts";
import { type Key, NEVER, scanShard, type Store } from "../../store/mod.ts";
import { VERSION } from "../../base/version.ts";
import { Crc64 } from "../crc64.ts";
import { MAGIC, Opcode, WRITTEN_VERSION } from "../format.ts";
import { writeLibraries } from "../libraries.ts";
import { Output } from "./output.ts";
import { VALUE_WRITERS } from "./value.ts";

/** A piece ends with the step that takes it past this. */
const PIECE_BYTES = 64 * 1024;
const KEYS_PER_STEP = 8;

/** Yields the file in pieces, each valid until the next is asked for. Nothing is locked in between. */
export function* writeSnapshot(store: Store): Generator<Uint8Array, void, void> {
  const output = new Output();
  const checksum = new Crc64();
  let database = -1;

  const writeKey = (key: Key): void => {
    const { deadline } = key;
    if (deadline !== NEVER && deadline <= store.now) return;
    if (key.database !== database) {
      output.byte(Opcode.Database);
      output.length(database = key.database);
    }
    if (deadline !== NEVER) {
      output.byte(Opcode.DeadlineMs);
      output.time(deadline);
    }
    const writer = VALUE_WRITERS[key.type];
    output.byte(writer.encoding);
    output.string(key.name);
    writer.write(output, key);
  };

  writeHeader(output);
  writeLibraries(output, store.registry);
  for (const shard of store.shards) {
    let cursor = 0;
    do {
      store.tick();
      store.lockShard(shard.number);
      try {
        do cursor = scanShard(shard, cursor, KEYS_PER_STEP, writeKey); while (
          cursor !== 0 && output.sizeBytes < PIECE_BYTES
        );
      } finally {
        store.unlock();
      }
      checksum.add(output.region, 0, output.sizeBytes);
      yield output.region.bytes.subarray(0, output.sizeBytes);
      output.sizeBytes = 0;
    } while (cursor !== 0);
  }
  output.byte(Opcode.End);
  output.uint64(checksum.add(output.region, 0, output.sizeBytes).value);
  yield output.region.bytes.subarray(0, output.sizeBytes);
}

function writeHeader(output: Output): void {
  output.bytes(Slice.of(MAGIC + String(WRITTEN_VERSION).padStart(4, "0")));
  output.byte(Opcode.Attribute);
  output.string(Slice.of("minikv-ver"));
  output.string(Slice.of(VERSION));
}
