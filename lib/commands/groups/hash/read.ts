/** The commands that read a hash. */

import type { Slice } from "../../../memory/bytes.ts";
import { type Key, sampleSize, ValueType } from "../../../store/mod.ts";
import { hashType as hashes } from "../../../store/types/hash/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import type { Reply } from "../../values/reply.ts";
import {
  expectAllMembers,
  parseSampleCount,
  readForSample,
  replyWithScan,
} from "../shared/collection.ts";

export function hget({ key, args, reply }: CommandCall): void {
  replyWithValue(reply, readField(key, args[2]));
}

export function hmget({ key, args, count, reply }: CommandCall): void {
  const exists = key.read(ValueType.Hash);
  reply.array(count - 2);
  for (let index = 2; index < count; index++) {
    replyWithValue(reply, exists ? hashes.get(key, args[index]) : null);
  }
}

export function hexists({ key, args, reply }: CommandCall): void {
  reply.boolean(readField(key, args[2]) !== null);
}

export function hstrlen({ key, args, reply }: CommandCall): void {
  reply.integer(readField(key, args[2])?.length ?? 0);
}

export function hkeys({ key, reply }: CommandCall): void {
  if (!readForWalk(key)) return reply.array(0);
  reply.array(hashes.length(key));
  hashes.forEach(key, (field) => reply.bulk(field));
}

export function hvals({ key, reply }: CommandCall): void {
  if (!readForWalk(key)) return reply.array(0);
  reply.array(hashes.length(key));
  hashes.forEach(key, (_, value) => reply.bulk(value));
}

export function hgetall(call: CommandCall): void {
  const { key, reply } = call;
  if (!readForWalk(key)) return reply.map(0);
  reply.map(hashes.length(key));
  expectAllMembers(call);
  hashes.forEach(key, (field, value) => {
    reply.bulk(field);
    reply.bulk(value);
  });
}

export function hrandfield(call: CommandCall): void {
  const { key, reply } = call;
  if (call.count === 2) {
    return replyWithValue(reply, readForWalk(key, 1) ? hashes.pick(key) : null);
  }
  const count = parseSampleCount(call, "withvalues");
  if (!readForSample(call, ValueType.Hash, count)) return reply.array(0);
  hashes.clearWay(key, Math.abs(count));
  const size = sampleSize(hashes.length(key), count);
  if (call.count === 3) {
    reply.array(size);
    return hashes.sample(key, count, (field) => reply.bulk(field));
  }
  reply.pairs(size);
  hashes.sample(key, count, (field, value) => {
    reply.pair();
    reply.bulk(field);
    reply.bulk(value);
  });
}

export function hscan(call: CommandCall): void {
  replyWithScan(call, ValueType.Hash, 2, (cursor, count, emit) => {
    return hashes.scan(call.key, cursor, count, (field, value) => {
      if (emit(field)) call.reply.bulk(value);
    });
  });
}

function readForWalk(key: Key, count?: number): boolean {
  const exists = key.read(ValueType.Hash);
  if (exists) hashes.clearWay(key, count);
  return exists;
}

function readField(key: Key, field: Slice): Slice | null {
  return key.read(ValueType.Hash) ? hashes.get(key, field) : null;
}

function replyWithValue(reply: Reply, value: Slice | null): void {
  if (value === null) reply.null();
  else reply.bulk(value);
}
