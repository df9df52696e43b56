/** A row of the command table, which drives dispatch, arity, locking, COMMAND and the docs' list. */

import type { Slice } from "../../memory/bytes.ts";
import type { CommandCall } from "../dispatch/command_call.ts";
import { allCategories, type Category, type Group, GROUP_CATEGORIES } from "./categories.ts";
import type { Flag, Tip, Trait } from "./flags.ts";
import { type Arguments, type KeySpec, type KeyVisitor, visitKeys } from "./keys.ts";

/**
 * Writes one reply or throws, in which case it must have changed nothing. There is always room for
 * a reply of `SMALL_REPLY_BYTES`; one that may be longer is written before the change is made.
 */
export type Handler = (call: CommandCall) => void;

/** The channels that a command names: its first argument if it publishes, and otherwise all. */
export interface ChannelSpec {
  readonly use: "publish" | "subscribe" | "unsubscribe";
  /** A shard channel belongs to a slot, as a key does. */
  readonly kind: "channel" | "pattern" | "shard";
}

export const MAX_ARGUMENTS = 2 ** 20;
/** For commands that hold all their keys at once, each of which takes some 200 bytes. */
const MAX_HELD_KEYS = 2 ** 17;

export interface CommandSpec {
  /** In lower case. */
  readonly name: string;
  /** The number of arguments, the name included; a negative number is a minimum. */
  readonly arity: number;
  readonly flags: readonly Flag[];
  readonly traits?: readonly Trait[];
  /** In the order of `CommandCall.keys`. Keys with a bad `numkeys` are left out of those. */
  readonly keys?: readonly KeySpec[];
  readonly channels?: ChannelSpec;
  /** The databases that it works on besides the connection's, for users who may use only some. */
  readonly databases?: "all" | ((args: Arguments) => number[]);
  /**
   * ACL categories, overriding those of the parent command or the group. The ones that `flags`
   * imply are added.
   */
  readonly categories?: readonly Category[];
  readonly tips?: readonly Tip[];
  /** Without the `write` flag it can still lead to a write, or send something to replicas. */
  readonly mayWrite?: boolean;
  /** One argument may be a whole collection, so `max-value-bytes` does not bound them. */
  readonly takesLargeArguments?: boolean;
  /** The position of a member that it looks for in its key, or -1 for the last: a hint for speed. */
  readonly memberAt?: number;
  /** The handler uses `CommandCall.keyAt` and `argAt` alone, so there may be any number of keys. */
  readonly streamsKeys?: boolean;
  /**
   * What to lock, if not the shards of its keys. "all" is every shard, and a function says for each
   * request whether to lock every shard. With "own", the handler takes its own locks outside a
   * transaction.
   */
  readonly locks?: "all" | "own" | ((call: CommandCall) => boolean);
  /** Runs at once even after MULTI. */
  readonly immediate?: boolean;
  /** Whether a short request can take long, where Redis's `fast` flag would mislead. */
  readonly slow?: boolean;
  /** One line of our own, for COMMAND DOCS and the manual. */
  readonly summary: string;
  /** Missing when a subcommand is required. */
  readonly run?: Handler;
  readonly subcommands?: readonly CommandSpec[];
}

/** What a file under `groups/` adds to the table. */
export interface CommandGroup {
  readonly group: Group;
  readonly commands: readonly CommandSpec[];
}

/** A row with every field filled in, so that dispatch sees objects of one shape. */
export class Command {
  declare readonly name: string;
  /** `client|list` for a subcommand. */
  declare readonly fullName: string;
  declare readonly arity: number;
  declare readonly flags: readonly Flag[];
  declare readonly traits: readonly Trait[];
  declare readonly keySpecs: readonly KeySpec[];
  declare readonly channels: ChannelSpec | null;
  declare readonly databases: NonNullable<CommandSpec["databases"]> | null;
  declare readonly categories: readonly Category[];
  declare readonly tips: readonly Tip[];
  /** The run of keys at fixed positions. `firstKey` is 0 when no key has a fixed position. */
  declare readonly firstKey: number;
  declare readonly lastKey: number;
  declare readonly keyStep: number;
  /** Whether it can have keys besides those. */
  declare readonly hasMovableKeys: boolean;
  /** The position of its `numkeys` argument, or 0. */
  declare readonly keyCountAt: number;
  /** Whether running it leaves `CommandCall.keys` empty. */
  declare readonly ignoresKeys: boolean;
  declare readonly locksAllIf: ((call: CommandCall) => boolean) | null;
  declare readonly takesLargeArguments: boolean;
  /** The position of the key that the fast path fetches ahead, or 0. */
  declare readonly fetchedKeyAt: number;
  /** As `CommandSpec.memberAt`, or 0 for a command that looks up no member. */
  declare readonly memberAt: number;
  declare readonly streamsKeys: boolean;
  declare readonly maxArguments: number;
  declare readonly locks: "keys" | "all" | "own";
  declare readonly immediate: boolean;
  /** Whether a short request can take long, so that other clients may be due a turn after it. */
  declare readonly slow: boolean;
  declare readonly writes: boolean;
  declare readonly mayWrite: boolean;
  declare readonly deniesOom: boolean;
  declare readonly runsInScripts: boolean;
  /** Whether its keys start at the first argument, and it needs nothing but their shards, and never waits. */
  declare private readonly isPlain: boolean;
  declare readonly summary: string;
  declare readonly run: Handler | null;
  declare readonly subcommands: readonly Command[];
  declare readonly group: Group;
  declare readonly index: number;
  /** Its position in `CommandTable.rows`, where a subcommand has one of its own. The table sets it. */
  id = 0;
  /** Where it is among a thread's `Counters`. The table sets this too. */
  slot = 0;

  /** `index` is the position in the table, which a subcommand shares with its parent. */
  constructor(spec: CommandSpec, group: Group, index: number, parent?: CommandSpec) {
    this.group = group;
    this.index = index;
    this.name = spec.name;
    this.fullName = parent ? `${parent.name}|${spec.name}` : spec.name;
    this.arity = spec.arity;
    this.flags = spec.flags;
    this.traits = spec.traits ?? [];
    const keys = this.keySpecs = spec.keys ?? [];
    this.channels = spec.channels ?? null;
    this.databases = spec.databases ?? null;
    const categories = spec.categories ?? parent?.categories ?? GROUP_CATEGORIES[group];
    // A command that only leads to its subcommands is in no category of theirs.
    this.categories = allCategories(spec.run ? categories : [], spec.flags);
    this.tips = spec.tips ?? [];
    const ranges = keys.filter((key) => key.kind === "range");
    this.firstKey = ranges[0]?.first ?? 0;
    this.lastKey = ranges.at(-1)?.last ?? 0;
    this.keyStep = ranges[0]?.step ?? 0;
    this.hasMovableKeys = ranges.length < keys.length;
    this.keyCountAt = keys.find((key) => key.kind === "counted")?.countAt ?? 0;
    // A script locks every shard. Its keys matter only to a client that caches what it reads.
    const runsScript = group === "scripting" && this.keyCountAt > 0;
    this.ignoresKeys = runsScript && !spec.flags.includes("readonly");
    this.locksAllIf = typeof spec.locks === "function" ? spec.locks : null;
    this.takesLargeArguments = spec.takesLargeArguments ?? false;
    this.fetchedKeyAt = spec.channels?.use === "publish" ? 0 : runsScript ? this.keyCountAt + 1 : 1;
    this.memberAt = spec.memberAt ?? 0;
    this.streamsKeys = spec.streamsKeys ?? false;
    const holdsManyKeys = !this.streamsKeys &&
      (this.lastKey < 0 || this.hasMovableKeys);
    this.maxArguments = holdsManyKeys ? MAX_HELD_KEYS : MAX_ARGUMENTS;
    this.locks = typeof spec.locks === "string" ? spec.locks : "keys";
    this.immediate = spec.immediate ?? false;
    this.slow = spec.slow ?? (group !== "string" && !spec.flags.includes("fast"));
    this.writes = spec.flags.includes("write");
    this.deniesOom = spec.flags.includes("denyoom");
    this.mayWrite = this.writes || (spec.mayWrite ?? false);
    this.runsInScripts = !spec.flags.includes("noscript");
    this.isPlain = this.firstKey === 1 && !this.hasMovableKeys &&
      this.locks === "keys" && this.locksAllIf === null && !this.immediate &&
      !spec.flags.includes("blocking");
    this.summary = spec.summary;
    this.run = spec.run ?? null;
    this.subcommands = (spec.subcommands ?? [])
      .map((subcommand) => new Command(subcommand, group, index, spec));
  }

  subcommand(name: Slice): Command | null {
    return this.subcommands.find((subcommand) => name.isWord(subcommand.name)) ?? null;
  }

  /** Visits the keys of a request that it `accepts`. Returns false if the `numkeys` is bad. */
  forEachKey(args: Arguments, visit: KeyVisitor): boolean {
    return this.keySpecs.every((spec) => visitKeys(spec, args, visit));
  }

  /** Visits the channels of a request that it `accepts`. */
  forEachChannel(args: Arguments, visit: (position: number, spec: ChannelSpec) => void): void {
    const { channels } = this;
    if (channels === null) return;
    const end = channels.use === "publish" ? 2 : args.count;
    for (let position = 1; position < end; position++) visit(position, channels);
  }

  accepts(argumentCount: number): boolean {
    return this.arity < 0 ? argumentCount >= -this.arity : argumentCount === this.arity;
  }

  /**
   * Whether a request with this many arguments may take the fast path. It must be valid, leave its
   * connection's state alone, and have at most one key to prefetch. If that key is the first
   * argument, the command may touch no other.
   */
  isSimple(argumentCount: number): boolean {
    const qualifies = this.fetchedKeyAt !== 1
      ? argumentCount > this.fetchedKeyAt
      : this.isPlain && (this.lastKey === 1 || argumentCount === 2);
    return qualifies && this.accepts(argumentCount);
  }
}
