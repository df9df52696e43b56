/** The pops that wait for an element. */

import { ValueType } from "../../../store/mod.ts";
import { End } from "../../../store/types/list/mod.ts";
import {
  type CommandGroup,
  type CommandSpec,
  countedKeys,
  keyAt,
  keysFrom,
} from "../../rows/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { awaitKey } from "../shared/blocking.ts";
import { parseMultiPop, parseSide } from "../shared/collection.ts";
import { readTimeoutSecondsAsMs } from "../shared/timeout.ts";
import { ENDS, moveElement, popNamed, popOne } from "./write.ts";

export const BLOCKING_LIST_COMMANDS: CommandGroup = {
  group: "list",
  commands: [
    popping(
      "blpop",
      End.Head,
      "Takes the head of the first list that has one, waiting if none has",
    ),
    popping(
      "brpop",
      End.Tail,
      "Takes the tail of the first list that has one, waiting if none has",
    ),
    {
      name: "blmove",
      arity: 6,
      flags: ["write", "denyoom", "blocking"],
      keys: [keyAt(1, "RW access delete"), keyAt(2, "RW insert")],
      summary: "As LMOVE, waiting for an element",
      run: (call) => move(call, parseSide(call, 3, ENDS), parseSide(call, 4, ENDS)),
    },
    {
      name: "brpoplpush",
      arity: 4,
      flags: ["write", "denyoom", "blocking"],
      keys: [keyAt(1, "RW access delete"), keyAt(2, "RW insert")],
      summary: "As RPOPLPUSH, waiting for an element",
      run: (call) => move(call, End.Tail, End.Head),
    },
    {
      name: "blmpop",
      arity: -5,
      flags: ["write", "blocking"],
      keys: [countedKeys(2, "RW access delete")],
      summary: "As LMPOP, waiting for an element",
      run: popMany,
    },
  ],
};

function popping(name: string, end: End, summary: string): CommandSpec {
  const run = (call: CommandCall): void => pop(call, end);
  return {
    name,
    arity: -3,
    flags: ["write", "blocking"],
    keys: [keysFrom(1, "RW access delete", { last: -2 })],
    slow: false,
    summary,
    run,
  };
}

function pop(call: CommandCall, end: End): void {
  const key = awaitKey(call, ValueType.List, readTimeoutSecondsAsMs(call, call.count - 1));
  if (key === null) return;
  call.reply.array(2);
  call.reply.bulk(key.name);
  popOne(call, key, end);
}

function move(call: CommandCall, from: End, to: End): void {
  const timeoutMs = readTimeoutSecondsAsMs(call, call.count - 1);
  // In a transaction it is LMOVE, whose reply for an empty list is not that of a timeout.
  const isPlainMove = !call.mayWait && !call.isRetry;
  if (isPlainMove || awaitKey(call, ValueType.List, timeoutMs, 1) !== null) {
    moveElement(call, from, to);
  }
}

function popMany(call: CommandCall): void {
  const { side, count } = parseMultiPop(call, ENDS);
  const key = awaitKey(call, ValueType.List, readTimeoutSecondsAsMs(call, 1));
  if (key !== null) popNamed(call, key, side, count);
}
