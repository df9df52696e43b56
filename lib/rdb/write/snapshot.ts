/**
 * Writes a snapshot of a store that goes on serving. It walks each shard in the order of its hashes,
 * a few keys for each hold of the lock, so every key is whole and none comes twice.
 */

import { Slice } from "../../memory/bytes.ts";
import {
  DATABASE_COUNT,
  databaseStats,
  type Key,
  NEVER,
  scanShard,
  type Store,
} from "../../store/mod.ts";
import { VERSION } from "../../base/version.ts";
import { Crc64 } from "../crc64.ts";
import { FIELD_DEADLINES_VERSION, MAGIC, Opcode, WRITTEN_VERSION } from "../format.ts";
import { writeLibraries } from "../libraries.ts";
import { Output } from "./output.ts";
import { writerOf } from "./value.ts";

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
    const writer = writerOf(key);
    output.byte(writer.encoding);
    output.string(key.name);
    writer.write(output, key);
  };

  writeHeader(output, versionFor(store));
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

/**
 * This lets an older Redis refuse the file at its header. A value may still need more than the header
 * says. That is safe: Redis reads any encoding that it knows, and refuses the file at any other.
 */
function versionFor(store: Store): number {
  for (let database = 0; database < DATABASE_COUNT; database++) {
    if (databaseStats(store, database).withExpiringElements > 0) return FIELD_DEADLINES_VERSION;
  }
  return WRITTEN_VERSION;
}

function writeHeader(output: Output, version: number): void {
  output.bytes(Slice.of(MAGIC + String(version).padStart(4, "0")));
  output.byte(Opcode.Attribute);
  output.string(Slice.of("minikv-ver"));
  output.string(Slice.of(VERSION));
}
