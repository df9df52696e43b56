/** Writes a key's value in the plainest encoding of its type. Redis picks its own as it loads. */

import { Slice } from "../../memory/bytes.ts";
import { type Key, NEVER, ValueType } from "../../store/mod.ts";
import { hashType } from "../../store/types/hash/mod.ts";
import { ListCursor, listLength } from "../../store/types/list/mod.ts";
import { setType } from "../../store/types/set/mod.ts";
import { memberCount, visitRanks } from "../../store/types/sorted_set/mod.ts";
import {
  type Dialect,
  Encoding,
  FIELD_DEADLINES_VERSION,
  RELEASED_ENTRIES_VERSION,
} from "../format.ts";
import type { Output, Writing } from "./output.ts";
import { needsFullForm, writeStream } from "./stream.ts";

interface ValueWriter {
  readonly encoding: number;
  /** The oldest version of the format that has the encoding, if `WRITTEN_VERSION` does not. */
  readonly version?: number;
  write(output: Output, key: Key): Writing;
}

/** About this much of a value is written between two looks at whether the output is full. */
const STRIDE_BYTES = 2 * 1024;

export function writeAtOnce(writer: ValueWriter, output: Output, key: Key): void {
  const writing = writer.write(output, key);
  while (!writing.next().done);
}

/** The key exists, and its shard is locked. */
export function writerOf(key: Key, dialect: Dialect = "redis"): ValueWriter {
  const { type } = key;
  if (type === ValueType.Hash && hashType.firstDeadline(key) !== NEVER) {
    return dialect === "redis" ? HASH_WITH_DEADLINES : VALKEY_HASH_WITH_DEADLINES;
  }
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
  *write(output, key) {
    const earliest = hashType.firstDeadline(key);
    output.time(earliest);
    yield* writeRecords(output, key, hashType, (field, value, deadline) => {
      output.length(deadline === NEVER ? 0 : deadline - earliest + 1);
      output.string(field);
      output.string(value);
    });
  },
};

const VALKEY_HASH_WITH_DEADLINES: ValueWriter = {
  encoding: Encoding.ValkeyHashWithDeadlines % 256,
  write: (output, key) =>
    writeRecords(output, key, hashType, (field, value, deadline) => {
      output.string(field);
      output.string(value);
      output.time(deadline === NEVER ? -1 : deadline);
    }),
};

const PLAIN_WRITERS: Record<ValueType, ValueWriter> = {
  [ValueType.String]: { encoding: Encoding.String, write: writeString },
  [ValueType.List]: { encoding: Encoding.List, write: writeList },
  [ValueType.Hash]: {
    encoding: Encoding.Hash,
    write: (output, key) =>
      writeRecords(output, key, hashType, (field, value) => {
        output.string(field);
        output.string(value);
      }),
  },
  [ValueType.Set]: {
    encoding: Encoding.Set,
    write: (output, key) => writeRecords(output, key, setType, (member) => output.string(member)),
  },
  [ValueType.SortedSet]: { encoding: Encoding.SortedSet, write: writeSortedSet },
  [ValueType.Stream]: { encoding: Encoding.StreamWithCounters, write: writeStream },
};

const part = new Slice();

function* writeString(output: Output, key: Key): Writing {
  const { length } = key.value;
  output.length(length);
  for (let at = 0; at < length; at += STRIDE_BYTES) {
    if (output.isFull) yield;
    const { region, start } = key.value;
    output.bytes(part.point(region, start + at, Math.min(STRIDE_BYTES, length - at)));
  }
}

function* writeList(output: Output, key: Key): Writing {
  const length = listLength(key);
  const cursor = new ListCursor().seek(key, 0);
  output.length(length);
  for (let index = 0; index < length; index++) {
    if (output.isFull) {
      yield;
      cursor.seek(key, index);
    }
    output.string(cursor.next());
  }
}

function* writeRecords(
  output: Output,
  key: Key,
  type: typeof hashType | typeof setType,
  writeRecord: (member: Slice, value: Slice, deadline: number) => void,
): Writing {
  const length = type.length(key);
  const stride = strideOf(key, length);
  output.length(length);
  for (let cursor = 0; (cursor = type.scan(key, cursor, stride, writeRecord)) !== 0;) {
    if (output.isFull) yield;
  }
}

/** Highest first, so that Redis inserts each at the head of its skip list. */
function* writeSortedSet(output: Output, key: Key): Writing {
  const length = memberCount(key);
  const stride = strideOf(key, length);
  const visit = (member: Slice, score: number): void => {
    output.string(member);
    output.double(score);
  };
  output.length(length);
  for (let end = length; end > 0; end -= stride) {
    if (output.isFull) yield;
    const count = Math.min(stride, end);
    visitRanks(key, end - count, count, true, { visit });
  }
}

/** How many elements of average size make a stride. */
function strideOf(key: Key, length: number): number {
  return Math.ceil(STRIDE_BYTES * length / key.contentBytes);
}
