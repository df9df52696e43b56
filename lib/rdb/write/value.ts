/** Writes a key's value in the plainest encoding of its type. Redis picks its own as it loads. */

import { type Key, NEVER, ValueType } from "../../store/mod.ts";
import { hashType } from "../../store/types/hash/mod.ts";
import { ListCursor, listLength } from "../../store/types/list/mod.ts";
import { setType } from "../../store/types/set/mod.ts";
import { memberCount, visitRanks } from "../../store/types/sorted_set/mod.ts";
import { Encoding, FIELD_DEADLINES_VERSION, RELEASED_ENTRIES_VERSION } from "../format.ts";
import type { Output } from "./output.ts";
import { needsFullForm, writeStream } from "./stream.ts";

interface ValueWriter {
  readonly encoding: number;
  /** The oldest version of the format that has the encoding, if `WRITTEN_VERSION` does not. */
  readonly version?: number;
  write(output: Output, key: Key): void;
}

/** The key exists, and its shard is locked. */
export function writerOf(key: Key): ValueWriter {
  const { type } = key;
  if (type === ValueType.Hash && hashType.firstDeadline(key) !== NEVER) return HASH_WITH_DEADLINES;
  return type === ValueType.Stream && needsFullForm(key) ? FULL_STREAM : PLAIN_WRITERS[type];
}

const FULL_STREAM: ValueWriter = {
  encoding: Encoding.StreamWithReleasedEntries,
  version: RELEASED_ENTRIES_VERSION,
  write: (output, key) => writeStream(output, key, true),
};

const HASH_WITH_DEADLINES: ValueWriter = {
  encoding: Encoding.HashWithDeadlines,
  version: FIELD_DEADLINES_VERSION,
  write(output, key) {
    const earliest = hashType.firstDeadline(key);
    output.time(earliest);
    output.length(hashType.length(key));
    hashType.forEach(key, (field, value, deadline) => {
      output.length(deadline === NEVER ? 0 : deadline - earliest + 1);
      output.string(field);
      output.string(value);
    });
  },
};

const PLAIN_WRITERS: Record<ValueType, ValueWriter> = {
  [ValueType.String]: {
    encoding: Encoding.String,
    write: (output, key) => output.string(key.value),
  },
  [ValueType.List]: {
    encoding: Encoding.List,
    write(output, key) {
      const length = listLength(key);
      const cursor = new ListCursor().seek(key, 0);
      output.length(length);
      for (let index = 0; index < length; index++) output.string(cursor.next());
    },
  },
  [ValueType.Hash]: {
    encoding: Encoding.Hash,
    write(output, key) {
      output.length(hashType.length(key));
      hashType.forEach(key, (field, value) => {
        output.string(field);
        output.string(value);
      });
    },
  },
  [ValueType.Set]: {
    encoding: Encoding.Set,
    write(output, key) {
      output.length(setType.length(key));
      setType.forEach(key, (member) => output.string(member));
    },
  },
  [ValueType.SortedSet]: {
    encoding: Encoding.SortedSet,
    write(output, key) {
      const count = memberCount(key);
      output.length(count);
      // Highest first, so that Redis inserts each at the head of its skip list.
      visitRanks(key, 0, count, true, {
        visit(member, score) {
          output.string(member);
          output.double(score);
        },
      });
    },
  },
  [ValueType.Stream]: { encoding: Encoding.StreamWithCounters, write: writeStream },
};
