/** ZUNION, ZINTER and ZDIFF, their STORE forms, and ZINTERCARD. */

import { EventClass } from "../../../messaging/mod.ts";
import type { Key } from "../../../store/mod.ts";
import { distinctKeys } from "../../../store/types/set/mod.ts";
import {
  type Aggregate,
  checkSource,
  COUNT,
  countReads,
  difference,
  intersection,
  intersectionSize,
  MAX,
  MIN,
  type ScratchScores,
  type Source,
  SUM,
  totalSize,
  union,
} from "../../../store/types/sorted_set/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import type { Handler } from "../../rows/mod.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";
import { notifyStored } from "../shared/collection.ts";
import { openMembers, shapeFor } from "./reply.ts";

export type Operation = "union" | "intersection" | "difference";

/** Each mention of a key adds to the scores, so a large one named over and over has to be refused. */
const MAX_MEAN_MENTIONS = 8;
const FREELY_REPEATED_MEMBERS = 1_000_000;

interface Options {
  sources: Source[];
  aggregate: Aggregate;
  withScores: boolean;
}

export function replyWith(operation: Operation): Handler {
  return (call) => {
    const { reply } = call;
    const keys = readKeys(call);
    const options = readOptions(call, keys, operation !== "difference", true);
    const result = combine(operation, keys, options);
    result.visitInOrder(openMembers(reply, result.count, shapeFor(reply, options.withScores)));
    countReads(keys);
  };
}

export function storeResult(operation: Operation): Handler {
  return (call) => {
    const keys = readKeys(call);
    const options = readOptions(call, keys, operation !== "difference", false);
    const result = combine(operation, keys, options);
    const hadKey = call.key.exists();
    result.saveTo(call.key, keys);
    notifyStored(call, EventClass.SortedSet, hadKey);
    call.reply.integer(result.count);
  };
}

export function zintercard(call: CommandCall): void {
  const keys = readKeys(call);
  let limit = 0;
  for (let index = firstOption(call, keys); index < call.count; index += 2) {
    if (!call.is(index, "limit") || index + 1 === call.count) throw new CommandError(SYNTAX_ERROR);
    limit = call.natural(index + 1, "ERR LIMIT can't be negative");
  }
  call.reply.integer(intersectionSize(keys, limit || Infinity));
  countReads(keys);
}

function combine(
  operation: Operation,
  keys: Key[],
  { sources, aggregate }: Options,
): ScratchScores {
  if (operation === "difference") return difference(keys);
  const allowed = totalSize(distinctKeys(keys)) * MAX_MEAN_MENTIONS + FREELY_REPEATED_MEMBERS;
  if (totalSize(keys) > allowed) {
    throw new CommandError("ERR input keys are repeated too often: name each once, with WEIGHTS");
  }
  return (operation === "union" ? union : intersection)(sources, aggregate);
}

/** The source keys, which come after a target if there is one. */
function readKeys(call: CommandCall): Key[] {
  const { keyCountAt, name } = call.command;
  const count = call.integer(keyCountAt);
  if (count < 1) throw new CommandError(`ERR at least 1 input key is needed for '${name}' command`);
  if (keyCountAt + count >= call.count) throw new CommandError(SYNTAX_ERROR);
  const keys = call.keys.slice(call.keyCount - count, call.keyCount);
  keys.forEach(checkSource);
  return keys;
}

function firstOption(call: CommandCall, keys: readonly Key[]): number {
  return call.command.keyCountAt + keys.length + 1;
}

function readOptions(call: CommandCall, keys: Key[], merges: boolean, replies: boolean): Options {
  const sources = keys.map((key) => ({ key, weight: 1 }));
  const options = { sources, aggregate: SUM, withScores: false };
  for (let index = firstOption(call, keys); index < call.count; index++) {
    if (merges && call.is(index, "weights") && index + keys.length < call.count) {
      for (const source of sources) {
        source.weight = call.double(++index, "ERR weight value is not a float");
      }
    } else if (merges && call.is(index, "aggregate")) {
      options.aggregate = aggregateAt(call, ++index);
    } else if (replies && call.is(index, "withscores")) options.withScores = true;
    else throw new CommandError(SYNTAX_ERROR);
  }
  return options;
}

function aggregateAt(call: CommandCall, index: number): Aggregate {
  if (call.is(index, "sum")) return SUM;
  if (call.is(index, "min")) return MIN;
  if (call.is(index, "max")) return MAX;
  if (call.is(index, "count")) return COUNT;
  throw new CommandError(SYNTAX_ERROR);
}
