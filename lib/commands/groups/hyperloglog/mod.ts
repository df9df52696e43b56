/** HyperLogLog: counting distinct elements in at most 12 KiB, with a standard error of 0.81%. */

import { Slice } from "../../../memory/bytes.ts";
import { EventClass } from "../../../messaging/mod.ts";
import { endUnchanged, type Key, StoreError } from "../../../store/mod.ts";
import { distinctKeys } from "../../../store/types/set/mod.ts";
import { countReads } from "../../../store/types/sorted_set/mod.ts";
import { patchString } from "../../../store/types/string/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { type CommandGroup, GROW, GROW_FAST, keyAt, keysFrom, READ } from "../../rows/mod.ts";
import { mergeDense, pairOffset, raisingPatch } from "./dense.ts";
import { outdateCount, WorkingCopy } from "./working_copy.ts";
import { estimate } from "./estimate.ts";
import { offerOf } from "./hash.ts";
import { COUNT_AT, holdsCounter, isCountStale, isDense, REGISTERS } from "./layout.ts";
import { mergeSparse } from "./sparse.ts";

export const HYPERLOGLOG_COMMANDS: CommandGroup = {
  group: "hyperloglog",
  commands: [
    {
      name: "pfadd",
      arity: -2,
      flags: GROW_FAST,
      keys: [keyAt(1, "RW insert")],
      summary: "Adds elements to a HyperLogLog",
      run: pfadd,
    },
    {
      name: "pfcount",
      arity: -2,
      flags: READ,
      traits: ["from_primary"],
      keys: [keysFrom(1, "RW access")],
      mayWrite: true,
      summary: "Estimates how many distinct elements HyperLogLogs have seen",
      run: pfcount,
    },
    {
      name: "pfmerge",
      arity: -2,
      flags: GROW,
      keys: [keyAt(1, "RW access insert"), keysFrom(2, "RO access")],
      summary: "Merges HyperLogLogs into the first",
      run: pfmerge,
    },
  ],
};

const copy = new WorkingCopy();
const merged = new Uint8Array(REGISTERS);
const countPatch = Slice.of(new Uint8Array(8));

function pfadd(call: CommandCall): void {
  const { key } = call;
  const changed = holdsCounter(key) && isDense(key.value) ? addInPlace(call) : addThroughCopy(call);
  if (!changed) endUnchanged(key);
  else call.notify(EventClass.String, "pfadd", key);
  call.reply.boolean(changed);
}

/** A dense value keeps its size, so each register is patched where it is. */
function addInPlace({ key, args, count }: CommandCall): boolean {
  let changed = false;
  for (let index = 2; index < count; index++) {
    const { register, rank } = offerOf(args[index]);
    const patch = raisingPatch(key.value, register, rank);
    if (patch === null) continue;
    patchString(key, pairOffset(register), patch);
    changed = true;
  }
  if (changed) outdateCount(key);
  return changed;
}

function addThroughCopy({ key, args, count }: CommandCall): boolean {
  let changed = !key.exists();
  copy.open(key);
  for (let index = 2; index < count; index++) {
    const { register, rank } = offerOf(args[index]);
    if (copy.raise(register, rank)) changed = true;
  }
  if (changed) copy.save(key);
  return changed;
}

function pfcount(call: CommandCall): void {
  const { key, keyCount, reply } = call;
  const isOne = keyCount === 1 && holdsCounter(key);
  if (isOne && !isCountStale(key.value)) {
    key.hit();
    const { region, start } = key.value;
    return reply.integer(region.view.getBigUint64(start + COUNT_AT, true));
  }
  const keys = call.keys.slice(0, keyCount);
  const count = BigInt(estimate(merge(keys)));
  countReads(keys);
  if (isOne) cacheCount(key, count);
  reply.integer(count);
}

/** The cache only saves time, so a store that takes no writes still answers. */
function cacheCount(key: Key, count: bigint): void {
  countPatch.region.view.setBigUint64(0, count, true);
  try {
    patchString(key, COUNT_AT, countPatch);
  } catch (error) {
    if (!(error instanceof StoreError)) throw error;
  }
}

function pfmerge(call: CommandCall): void {
  const { key } = call;
  const keys = call.keys.slice(0, call.keyCount);
  const ranks = merge(keys);
  copy.open(key);
  if (keys.some((source) => source.exists() && isDense(source.value))) copy.fill(ranks);
  else {
    for (let register = 0; register < REGISTERS; register++) {
      if (ranks[register] > 0) copy.raise(register, ranks[register]);
    }
  }
  copy.plan(key);
  countReads(keys);
  copy.save(key);
  call.notify(EventClass.String, "pfadd", key);
  call.reply.ok();
}

/** The highest rank that the keys have for each register, until the next call. */
function merge(keys: readonly Key[]): Uint8Array {
  merged.fill(0);
  for (const key of distinctKeys(keys)) {
    holdsCounter(key);
    if (isDense(key.value)) mergeDense(key.value, merged);
    else mergeSparse(key.value, merged);
  }
  return merged;
}
