/** The commands of streams. */

import { ValueType } from "../../../store/mod.ts";
import {
  type CommandGroup,
  GROW,
  GROW_FAST,
  type KeyRange,
  ONE_KEY,
  READ,
  READ_FAST,
  WRITE,
  WRITE_FAST,
} from "../../rows/command.ts";
import { replyWithLength } from "../shared/collection.ts";
import { HELP } from "../shared/help.ts";
import { xautoclaim, xclaim } from "./claim.ts";
import { xadd, xdel, xrange, xsetid, xtrim } from "./entries.ts";
import {
  createConsumer,
  createGroup,
  deleteConsumer,
  destroyGroup,
  setGroupId,
  xack,
} from "./groups.ts";
import { describeConsumers, describeGroups, describeStream } from "./info.ts";
import { xpending } from "./pending.ts";
import { xread, xreadgroup } from "./read.ts";
import { findStreamKeys } from "./read_options.ts";

const KEY_AFTER_SUBCOMMAND: KeyRange = [2, 2, 1];

export const STREAM_COMMANDS: CommandGroup = {
  group: "stream",
  commands: [
    {
      name: "xadd",
      arity: -5,
      flags: GROW_FAST,
      keys: ONE_KEY,
      summary: "Adds an entry, and trims the stream if asked",
      run: xadd,
    },
    {
      name: "xlen",
      arity: 2,
      flags: READ_FAST,
      keys: ONE_KEY,
      summary: "Counts the entries",
      run: (call) => replyWithLength(call, ValueType.Stream),
    },
    {
      name: "xrange",
      arity: -4,
      flags: READ,
      keys: ONE_KEY,
      summary: "Gives the entries between two ids",
      run: (call) => xrange(call, 1),
    },
    {
      name: "xrevrange",
      arity: -4,
      flags: READ,
      keys: ONE_KEY,
      summary: "Gives the entries between two ids, newest first",
      run: (call) => xrange(call, -1),
    },
    {
      name: "xdel",
      arity: -3,
      flags: WRITE_FAST,
      keys: ONE_KEY,
      summary: "Deletes entries by id",
      run: xdel,
    },
    {
      name: "xtrim",
      arity: -4,
      flags: WRITE,
      keys: ONE_KEY,
      summary: "Drops the oldest entries, down to a length or up to an id",
      run: xtrim,
    },
    {
      name: "xsetid",
      arity: -3,
      flags: GROW_FAST,
      keys: ONE_KEY,
      summary: "Sets the last id and the counters of a stream",
      run: xsetid,
    },
    {
      name: "xread",
      arity: -4,
      flags: ["readonly", "blocking"],
      findKeys: findStreamKeys,
      summary: "Gives the entries after an id in each stream, or waits for some",
      run: xread,
    },
    {
      name: "xreadgroup",
      arity: -7,
      flags: ["write", "blocking"],
      findKeys: findStreamKeys,
      summary: "Delivers new or pending entries to a consumer, or waits for some",
      run: xreadgroup,
    },
    {
      name: "xack",
      arity: -4,
      flags: WRITE_FAST,
      keys: ONE_KEY,
      summary: "Acknowledges pending entries",
      run: xack,
    },
    {
      name: "xpending",
      arity: -3,
      flags: READ,
      keys: ONE_KEY,
      summary: "Sums up or lists a group's pending entries",
      run: xpending,
    },
    {
      name: "xclaim",
      arity: -6,
      flags: WRITE_FAST,
      keys: ONE_KEY,
      slow: true,
      summary: "Hands pending entries to a consumer, by id",
      run: xclaim,
    },
    {
      name: "xautoclaim",
      arity: -6,
      flags: WRITE_FAST,
      keys: ONE_KEY,
      slow: true,
      summary: "Hands a consumer the next pending entries that have lain idle",
      run: xautoclaim,
    },
    {
      name: "xgroup",
      arity: -2,
      flags: [],
      summary: "Manages consumer groups",
      subcommands: [
        {
          name: "create",
          arity: -5,
          flags: GROW,
          keys: KEY_AFTER_SUBCOMMAND,
          summary: "Creates a group that reads on after an id",
          run: createGroup,
        },
        {
          name: "setid",
          arity: -5,
          flags: WRITE,
          keys: KEY_AFTER_SUBCOMMAND,
          summary: "Makes a group read on after another id",
          run: setGroupId,
        },
        {
          name: "destroy",
          arity: 4,
          flags: WRITE,
          keys: KEY_AFTER_SUBCOMMAND,
          summary: "Removes a group, with its consumers and pending entries",
          run: destroyGroup,
        },
        {
          name: "createconsumer",
          arity: 5,
          flags: GROW,
          keys: KEY_AFTER_SUBCOMMAND,
          summary: "Adds a consumer to a group",
          run: createConsumer,
        },
        {
          name: "delconsumer",
          arity: 5,
          flags: WRITE,
          keys: KEY_AFTER_SUBCOMMAND,
          summary: "Removes a consumer, with its pending entries",
          run: deleteConsumer,
        },
        HELP,
      ],
    },
    {
      name: "xinfo",
      arity: -2,
      flags: [],
      summary: "Describes streams, groups and consumers",
      subcommands: [
        {
          name: "stream",
          arity: -3,
          flags: READ,
          keys: KEY_AFTER_SUBCOMMAND,
          summary: "Describes a stream, or with FULL lists what is in it",
          run: describeStream,
        },
        {
          name: "groups",
          arity: 3,
          flags: READ,
          keys: KEY_AFTER_SUBCOMMAND,
          summary: "Describes a stream's groups",
          run: describeGroups,
        },
        {
          name: "consumers",
          arity: 4,
          flags: READ,
          keys: KEY_AFTER_SUBCOMMAND,
          summary: "Describes a group's consumers",
          run: describeConsumers,
        },
        HELP,
      ],
    },
  ],
};
