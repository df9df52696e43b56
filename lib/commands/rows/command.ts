/** A row of the command table, which drives dispatch, arity, locking, COMMAND and the docs' list. */

import type { Slice } from "../../memory/bytes.ts";
import type { CommandCall } from "../dispatch/command_call.ts";

export type Group =
  | "string"
  | "generic"
  | "list"
  | "hash"
  | "set"
  | "sorted-set"
  | "stream"
  | "bitmap"
  | "hyperloglog"
  | "geo"
  | "pubsub"
  | "scripting"
  | "transactions"
  | "connection"
  | "server";

/** Redis's flags, as COMMAND reports them. `no_auth` also lets a command run before AUTH. */
export type Flag =
  | "write"
  | "readonly"
  | "denyoom"
  | "admin"
  | "pubsub"
  | "noscript"
  | "blocking"
  | "skip_monitor"
  | "no_mandatory_keys"
  | "no_multi"
  | "loading"
  | "stale"
  | "skip_slowlog"
  | "fast"
  | "no_auth"
  | "no_async_loading"
  | "allow_busy";

/** What the rules of admission need to know of a command, where Redis has no flag for it. */
export type Trait =
  /** A RESP2 client may send it while subscribed. */
  | "while_subscribed"
  /** It runs while a script is past its time limit, although Redis's does not. */
  | "while_busy"
  /** It runs during any pause. */
  | "while_paused"
  /** It can read keys, although it lacks the `readonly` flag. */
  | "reads_data"
  /** It is refused during loading rather than held, so that a health check gets an answer. */
  | "reports_loading"
  /** It runs the transaction's queue, and so writes if any queued command does. */
  | "runs_queue"
  /** It reconfigures, stops or copies the server, so protected mode keeps it from other hosts. */
  | "protected";

/** Argument positions, the name being 0. A negative `last` counts from the end. */
export type KeyRange = readonly [first: number, last: number, step: number];

export const ONE_KEY: KeyRange = [1, 1, 1];
export const TWO_KEYS: KeyRange = [1, 2, 1];
export const ALL_KEYS: KeyRange = [1, -1, 1];

export const READ: readonly Flag[] = ["readonly"];
export const READ_FAST: readonly Flag[] = ["readonly", "fast"];
export const WRITE: readonly Flag[] = ["write"];
export const WRITE_FAST: readonly Flag[] = ["write", "fast"];
/** For writes that can take more memory. */
export const GROW: readonly Flag[] = ["write", "denyoom"];
export const GROW_FAST: readonly Flag[] = ["write", "denyoom", "fast"];

/**
 * Writes one reply or throws, in which case it must have changed nothing. There is always room for
 * a reply of `SMALL_REPLY_BYTES`; one that may be longer is written before the change is made.
 */
export type Handler = (call: CommandCall) => void;

export type KeyFinder = (call: CommandCall, skipped: number) => readonly number[];

export const SMALL_REPLY_BYTES = 512;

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
  readonly keys?: KeyRange;
  /**
   * The position of a `numkeys` argument. That many keys follow it, and come after those of `keys`.
   * If the number is bad they are left out, and the handler words the error.
   */
  readonly keyCountAt?: number;
  /** The positions in `call.args` of further keys. The command's name is at `skipped`. */
  readonly findKeys?: KeyFinder;
  /** Its keys are only for COMMAND to report, so running it does not aim `CommandCall.keys`. */
  readonly ignoresKeys?: boolean;
  /** Whether this request needs every shard, although the command usually does not. */
  readonly locksAllIf?: (call: CommandCall) => boolean;
  /** Without the `write` flag it can still lead to a write, or send something to replicas. */
  readonly mayWrite?: boolean;
  /** One argument may be a whole collection, so `max-value-bytes` does not bound them. */
  readonly takesLargeArguments?: boolean;
  /** For a command that locks every shard but never waits: the position of a key that it is likely to use. A hint for speed. */
  readonly likelyKeyAt?: number;
  /** It has no key, and changes nothing about its connection, so the fast path may frame it. */
  readonly isKeyless?: boolean;
  /** The position of a member that it looks for in its key, or -1 for the last: a hint for speed. */
  readonly memberAt?: number;
  /** The handler uses `CommandCall.keyAt` and `argAt` alone, so there may be any number of keys. */
  readonly streamsKeys?: boolean;
  /** Instead of its keys' shards: all of them, or those it locks itself when not in a transaction. */
  readonly locks?: "all" | "own";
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

/** What a file under `commands/` adds to the table. */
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
  /** 0 when no key has a fixed position. */
  declare readonly firstKey: number;
  declare readonly lastKey: number;
  declare readonly keyStep: number;
  /** 0 when there is no such argument. */
  declare readonly keyCountAt: number;
  declare readonly ignoresKeys: boolean;
  declare readonly findKeys: KeyFinder | null;
  declare readonly locksAllIf: ((call: CommandCall) => boolean) | null;
  declare readonly takesLargeArguments: boolean;
  /** The position of the key that the fast path fetches ahead, or 0. */
  declare readonly fetchedKeyAt: number;
  /** 0 when it looks for none. */
  declare readonly memberAt: number;
  declare readonly streamsKeys: boolean;
  declare readonly maxArguments: number;
  declare readonly locks: "keys" | "all" | "own";
  declare readonly immediate: boolean;
  /** Whether a short request can take long, so that other clients may be due a turn after it. */
  declare readonly slow: boolean;
  declare readonly writes: boolean;
  declare readonly mayWrite: boolean;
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
  constructor(spec: CommandSpec, group: Group, index: number, prefix = "") {
    this.group = group;
    this.index = index;
    this.name = spec.name;
    this.fullName = prefix + spec.name;
    this.arity = spec.arity;
    this.flags = spec.flags;
    this.traits = spec.traits ?? [];
    [this.firstKey, this.lastKey, this.keyStep] = spec.keys ?? [0, 0, 0];
    this.keyCountAt = spec.keyCountAt ?? 0;
    this.ignoresKeys = spec.ignoresKeys ?? false;
    this.findKeys = spec.findKeys ?? null;
    this.locksAllIf = spec.locksAllIf ?? null;
    this.takesLargeArguments = spec.takesLargeArguments ?? false;
    this.fetchedKeyAt = spec.isKeyless ? 0 : spec.likelyKeyAt ?? 1;
    this.memberAt = spec.memberAt ?? 0;
    this.streamsKeys = spec.streamsKeys ?? false;
    const holdsManyKeys = !this.streamsKeys &&
      (this.lastKey < 0 || this.keyCountAt > 0 || this.findKeys !== null);
    this.maxArguments = holdsManyKeys ? MAX_HELD_KEYS : MAX_ARGUMENTS;
    this.locks = spec.locks ?? "keys";
    this.immediate = spec.immediate ?? false;
    this.slow = spec.slow ?? (group !== "string" && !spec.flags.includes("fast"));
    this.writes = spec.flags.includes("write");
    this.mayWrite = this.writes || (spec.mayWrite ?? false);
    // A script has no address, so `protected-mode` could not judge an administrative command.
    this.runsInScripts = !spec.flags.includes("noscript") && !spec.flags.includes("admin");
    this.isPlain = this.firstKey === 1 && this.keyCountAt === 0 && this.findKeys === null &&
      this.locks === "keys" && this.locksAllIf === null && !this.immediate &&
      !spec.flags.includes("blocking");
    this.summary = spec.summary;
    this.run = spec.run ?? null;
    this.subcommands = (spec.subcommands ?? [])
      .map((subcommand) => new Command(subcommand, group, index, `${spec.name}|`));
  }

  subcommand(name: Slice): Command | null {
    return this.subcommands.find((subcommand) => name.isWord(subcommand.name)) ?? null;
  }

  accepts(argumentCount: number): boolean {
    return this.arity < 0 ? argumentCount >= -this.arity : argumentCount === this.arity;
  }

  /**
   * Whether it takes this many arguments, changes nothing about its connection, and has a key to fetch or none.
   * If that is the first argument, it works on that key and nothing else.
   */
  isSimple(argumentCount: number): boolean {
    const qualifies = this.fetchedKeyAt !== 1
      ? argumentCount > this.fetchedKeyAt
      : this.isPlain && (this.lastKey === 1 || argumentCount === 2);
    return qualifies && this.accepts(argumentCount);
  }
}
