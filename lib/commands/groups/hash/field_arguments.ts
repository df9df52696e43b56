/** The arguments of the commands that name their fields as `FIELDS count field…`, with Redis's errors. */

import type { Slice } from "../../../memory/bytes.ts";
import { type Elements, NEVER } from "../../../store/mod.ts";
import { KEEP_DEADLINE, MAX_FIELD_DEADLINE } from "../../../store/types/hash/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, quote, wrongArity } from "../../errors.ts";
import { MAX_INT64 } from "../../values/integers.ts";
import {
  invalidTime,
  MILLISECONDS,
  readDeadline,
  SECONDS,
  type TimeUnit,
  UNIX_MILLISECONDS,
  UNIX_SECONDS,
} from "../shared/deadline.ts";

const MAX_FIELD_COUNT = 2 ** 31 - 1;

/** Some arguments: `count` of them from `first` on, `step` apart. */
export class FieldList implements Elements {
  constructor(
    private readonly args: readonly Slice[],
    private readonly first: number,
    readonly count: number,
    private readonly step = 1,
  ) {}

  at(index: number): Slice {
    return this.args[this.first + index * this.step];
  }

  /** The position of the argument after them. */
  get end(): number {
    return this.first + this.count * this.step;
  }

  /** The fields alone, of a list of fields and their values. */
  withoutValues(): FieldList {
    return new FieldList(this.args, this.first, this.count / 2, 2);
  }
}

/** For a command that has nothing after its key but the fields. */
export function parseOnlyFields(call: CommandCall): FieldList {
  // Valkey takes any word here, and passes the command on as it came.
  if (!call.is(2, "fields") && !call.store.isApplier) {
    throw new CommandError("ERR Mandatory argument FIELDS is missing or not at the right position");
  }
  const count = call.integerIn(3, 1, MAX_INT64, "ERR Number of fields must be a positive integer");
  if (count === call.count - 4) return new FieldList(call.args, 4, count);
  throw new CommandError("ERR The `numfields` parameter must match the number of arguments");
}

/** A deadline that may be past, but is never taken for `NEVER`. */
export function parseFieldDeadline(call: CommandCall, index: number, unit: TimeUnit): number {
  if (call.integer(index) < 0) throw new CommandError("ERR invalid expire time, must be >= 0");
  const deadline = readDeadline(call, index, unit);
  // Valkey allows later ones, and a follower must take what its primary has taken.
  if (deadline > MAX_FIELD_DEADLINE && call.caller.origin !== "primary") throw invalidTime(call);
  return Math.max(deadline, 1);
}

export interface Expiration {
  readonly fields: FieldList;
  /** Some of "nx", "xx", "gt" and "lt". */
  readonly conditions: ReadonlySet<string>;
}

/** What follows the time in HEXPIRE and its kin. */
export function parseExpiration(call: CommandCall): Expiration {
  const conditions = new Set<string>();
  let fields: FieldList | null = null;
  for (let index = 3; index < call.count;) {
    const word = wordAt(call, index, ["fields", "nx", "xx", "gt", "lt"]);
    if (word !== "fields") {
      conditions.add(word);
      index++;
      continue;
    }
    if (fields === null && index + 2 >= call.count) {
      throw new CommandError("ERR FIELDS requires at least numfields and one field argument");
    }
    fields = parseFields(
      call,
      index,
      fields,
      1,
      "ERR Parameter `numFields` should be greater than 0",
    );
    index = fields.end;
  }
  if (fields === null) throw new CommandError("ERR missing FIELDS argument");
  // Valkey lets XX go with GT or LT, as EXPIRE does.
  const mayPair = conditions.has("xx") && !conditions.has("nx");
  if (conditions.size > (mayPair ? 2 : 1)) {
    throw new CommandError("ERR Multiple condition flags specified");
  }
  return { fields, conditions };
}

export interface FieldOptions {
  /** For HSETEX, the fields and their values in turn. */
  readonly fields: FieldList;
  /** A time, `NEVER` for PERSIST, `KEEP_DEADLINE` for KEEPTTL, or undefined if none is given. */
  readonly deadline: number | undefined;
  /** Whether all the fields must exist (FXX) or none may (FNX), and likewise the key (XX and NX). */
  readonly wantsFields: boolean | undefined;
  readonly wantsKey: boolean | undefined;
}

const TIME_UNITS = new Map([
  ["ex", SECONDS],
  ["px", MILLISECONDS],
  ["exat", UNIX_SECONDS],
  ["pxat", UNIX_MILLISECONDS],
]);
const GET_WORDS = ["fields", ...TIME_UNITS.keys(), "persist"];
const SET_WORDS = ["fields", ...TIME_UNITS.keys(), "keepttl", "fxx", "fnx", "xx", "nx"];

/** What follows the key in HGETEX or HSETEX. */
export function parseFieldOptions(call: CommandCall, kind: "get" | "set"): FieldOptions {
  const isSet = kind === "set";
  let fields: FieldList | null = null;
  let deadline, wantsFields, wantsKey;
  for (let index = 2; index < call.count; index++) {
    const word = wordAt(call, index, isSet ? SET_WORDS : GET_WORDS);
    if (word === "fields") {
      if (fields === null && index + 1 === call.count) throw wrongArity(call.command.name);
      fields = parseFields(call, index, fields, isSet ? 2 : 1, "ERR invalid number of fields");
      index = fields.end - 1;
    } else if (word === "fxx" || word === "fnx") {
      if (wantsFields !== undefined) throw onlyOneOf("FXX or FNX");
      wantsFields = word === "fxx";
    } else if (word === "xx" || word === "nx") {
      if (wantsKey !== undefined) throw onlyOneOf("XX or NX");
      wantsKey = word === "xx";
    } else {
      if (deadline !== undefined) {
        throw onlyOneOf(`EX, PX, EXAT, PXAT or ${isSet ? "KEEPTTL" : "PERSIST"}`);
      }
      const unit = TIME_UNITS.get(word);
      if (unit === undefined) deadline = isSet ? KEEP_DEADLINE : NEVER;
      else if (++index < call.count) deadline = parseFieldDeadline(call, index, unit);
      else throw new CommandError("ERR missing expire time");
    }
  }
  if (fields === null) throw new CommandError("ERR missing FIELDS argument");
  return { fields, deadline, wantsFields, wantsKey };
}

/** Reads on from the word FIELDS at `index`. `width` is the number of arguments for each field. */
function parseFields(
  call: CommandCall,
  index: number,
  earlier: FieldList | null,
  width: 1 | 2,
  badCount: string,
): FieldList {
  if (earlier !== null) throw new CommandError("ERR FIELDS keyword specified multiple times");
  const count = call.integerIn(index + 1, 1, MAX_FIELD_COUNT, badCount);
  const fields = new FieldList(call.args, index + 2, count * width);
  if (fields.end > call.count) throw new CommandError("ERR wrong number of arguments");
  return fields;
}

function wordAt(call: CommandCall, index: number, words: readonly string[]): string {
  const word = words.find((each) => call.is(index, each));
  if (word !== undefined) return word;
  throw new CommandError(
    `ERR unknown argument: ${quote(call.args[index]).replace(/[\r\n]+$/, "")}`,
  );
}

function onlyOneOf(words: string): CommandError {
  return new CommandError(`ERR Only one of ${words} arguments can be specified`);
}
