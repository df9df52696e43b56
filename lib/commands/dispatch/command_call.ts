/** The command in hand, as its handler sees it. A thread has one, and re-aims it for each request. */

import { EMPTY, type Region, Slice } from "../../memory/bytes.ts";
import type { EventClass, KeyspaceEvents } from "../../messaging/mod.ts";
import type { Counters } from "../../stats/counters.ts";
import { type GiveUp, Key, MAX_NAMES, type Store } from "../../store/mod.ts";
import type { Context } from "../context/context.ts";
import type { Command } from "../rows/command.ts";
import { parseDouble } from "../values/doubles.ts";
import { BUSY, CommandError, NOT_A_FLOAT, NOT_AN_INTEGER, NOT_POSITIVE } from "../errors.ts";
import { exactInteger, MAX_INT64, parseInt64, parseInteger } from "../values/integers.ts";
import type { CommandTable } from "../rows/lookup.ts";
import type { RespClient } from "../client/resp_client.ts";
import type { KeyWait } from "../client/wait.ts";
import type { Reply } from "../values/reply.ts";
import { ArgumentTail } from "./argument_tail.ts";
import { packBlockedRequest } from "./blocked_request.ts";
import { showCommand } from "./monitor_feed.ts";

/** After a request with more arguments, or in a larger buffer, the pools let go of what it used. */
const KEPT_ARGUMENTS = 1024;
const KEPT_BUFFER_BYTES = 256 * 1024;

export class CommandCall {
  /**
   * The name, then the arguments. Those from `count` on are left over from other requests. Until
   * `aimAll`, only `KEPT_ARGUMENTS` of a long request are here, and `argAt` gives the others.
   */
  readonly args: Slice[] = [new Slice()];
  count = 0;
  /** The keys that the table gives for the command, in order, with their shards locked. */
  declare readonly keys: Key[];
  keyCount = 0;
  /** The first of `keys`. */
  declare readonly key: Key;
  declare readonly store: Store;
  declare readonly counters: Counters;
  declare readonly events: KeyspaceEvents;
  declare command: Command;
  declare client: RespClient;
  declare reply: Reply;
  /** Whether this is a blocked client's request, run again, and which key's change that is for. */
  isRetry = false;
  readyKey: Key | null = null;
  isInScript = false;
  /** What a handler threw, until it has become a reply. */
  #failure: unknown = null;
  /** The position of the first key when there are too many for `keys` to hold, and otherwise 0. */
  #streamedFrom = 0;
  /** The arguments from `KEPT_ARGUMENTS` on, when `args` ends there. */
  #tail: ArgumentTail | null = null;
  declare readonly context: Context;
  declare readonly table: CommandTable;

  constructor(context: Context, table: CommandTable) {
    this.context = context;
    this.table = table;
    this.store = context.store;
    this.counters = context.counters;
    this.events = context.messaging.events;
    this.key = new Key(context.store);
    this.keys = [this.key];
    this.command = table.commands[0];
  }

  use(client: RespClient): void {
    if (this.client === client) return;
    this.client = client;
    this.reply = client.reply;
  }

  /** False in a transaction or a script, where a command has to answer at once. */
  get mayWait(): boolean {
    return this.client.mayWait;
  }

  /** Raises a keyspace event, after the change. */
  notify(eventClass: EventClass, event: string, key: Key = this.key): void {
    this.events.notify(eventClass, event, key);
  }

  /**
   * In place of a reply: has the request, or a rewritten one, run again when a key is ready. A retry
   * that blocks again keeps its place and its timeout. A client that cannot wait times out at once.
   */
  block(wait: KeyWait & { readonly request?: readonly Slice[] }): void {
    const { client, reply } = this;
    if (this.isRetry) return;
    if (!client.mayWait) return reply.nullArray();
    const count = wait.request?.length ?? this.count;
    const request = packBlockedRequest(
      client.database,
      reply.resp3,
      wait.request ?? this.args,
      count,
    );
    client.wait.forKeys(wait, request, this.command.writes);
  }

  /** For commands with `streamsKeys`: one of the keys, which the next call may re-aim. */
  keyAt(index: number): Key {
    if (index % MAX_NAMES === 0 && this.keyCount - index > 2) this.#fetchKeysFrom(index);
    if (this.#streamedFrom === 0) return this.keys[index];
    return this.key.point(this.client.database, this.#streamedName(index));
  }

  /** Any argument, whether or not `args` has it, which the next call or `keyAt` may re-aim. */
  argAt(index: number): Slice {
    return index < this.args.length ? this.args[index] : this.#tail!.at(index - KEPT_ARGUMENTS);
  }

  /** Whether there is an argument at `index` and it spells `word`, given in lower case. */
  is(index: number, word: string): boolean {
    return index < this.count && this.args[index].isWord(word);
  }

  /** An int64 argument, approximate beyond 2^53: right for an index or a count. */
  integer(index: number, error = NOT_AN_INTEGER): number {
    const value = parseInteger(this.args[index]);
    if (Number.isNaN(value)) throw new CommandError(error);
    return value;
  }

  /** An exact int64 argument: a BigInt when it is not a safe integer. */
  int64(index: number, error = NOT_AN_INTEGER): number | bigint {
    const value = parseInt64(this.args[index]);
    if (Number.isNaN(value)) throw new CommandError(error);
    return value;
  }

  /** As `integer`, from `min` to `max`. `error`, if given, is also used for what is no integer. */
  integerIn(
    index: number,
    min: number | bigint,
    max: number | bigint = MAX_INT64,
    error?: string,
  ): number {
    const value = this.integer(index, error);
    const exact = Number.isSafeInteger(value) ? value : exactInteger(this.args[index]);
    if (exact >= min && exact <= max) return value;
    throw new CommandError(
      error ?? `ERR value is out of range, value must between ${min} and ${max}`,
    );
  }

  /** Zero or more, as Redis reads the count of a pop. */
  natural(index: number, error = NOT_POSITIVE): number {
    return this.integerIn(index, 0, MAX_INT64, error);
  }

  double(index: number, error = NOT_A_FLOAT): number {
    const value = parseDouble(this.args[index]);
    if (Number.isNaN(value)) throw new CommandError(error);
    return value;
  }

  /** For parsers: aims the argument at `index`, all before it having been aimed. */
  aim(index: number, region: Region, start: number, length: number): void {
    if (index === this.args.length) this.args.push(new Slice());
    this.args[index].point(region, start, length);
  }

  /** As `aim`, for arguments that all lie in one region. It leaves the later ones out of `args`. */
  aimLazily(index: number, region: Region, start: number, length: number): void {
    if (index < KEPT_ARGUMENTS) return this.aim(index, region, start, length);
    if (index === KEPT_ARGUMENTS) {
      this.args.length = KEPT_ARGUMENTS;
      this.#tail = new ArgumentTail(region);
    }
    this.#tail!.add(start, length);
  }

  /** Puts in `args` what `aimLazily` left out. */
  aimAll(): void {
    for (let index = this.args.length; index < this.count; index++) {
      const { region, start, length } = this.argAt(index);
      this.aim(index, region, start, length);
    }
  }

  /** Makes `command` the one in hand, and aims the `keys` that it needs to run. */
  locate(command: Command): void {
    if (command.ignoresKeys) {
      this.command = command;
      this.keyCount = this.#streamedFrom = 0;
    } else this.locateDeclared(command, 0);
  }

  /**
   * As `locate`, for all the keys of a request that follows `skipped` other arguments. Returns false
   * if its `numkeys` is bad.
   */
  locateDeclared(command: Command, skipped: number): boolean {
    const { firstKey, lastKey, keyStep, keyCountAt } = command;
    this.command = command;
    this.keyCount = this.#streamedFrom = 0;
    if (this.count > KEPT_ARGUMENTS && command.streamsKeys) {
      this.#streamedFrom = skipped + firstKey;
      this.keyCount = Math.ceil((this.count - this.#streamedFrom) / keyStep);
    } else if (firstKey > 0) {
      const last = lastKey < 0 ? this.count + lastKey : skipped + lastKey;
      for (let index = skipped + firstKey; index <= last; index += keyStep) this.#addKey(index);
    }
    if (command.findKeys !== null) {
      for (const index of command.findKeys(this, skipped)) this.#addKey(index);
    }
    return keyCountAt === 0 || this.#locateCounted(skipped + keyCountAt);
  }

  /** As `locate`, for a simple command whose key has been hashed. Returns that key. */
  locateHashed(command: Command, keyHash: number): Key {
    // Storing an object costs a write barrier, and in a pipeline it is most often the same one.
    if (this.command !== command) this.command = command;
    this.keyCount = 1;
    this.#streamedFrom = 0;
    return this.key.pointHashed(this.client.database, this.args[1], keyHash);
  }

  /** Whether the command in hand is to have every shard locked, rather than those of `keys`. */
  get locksAll(): boolean {
    const { locks, locksAllIf } = this.command;
    return locks === "all" || this.#streamedFrom > 0 || (locksAllIf !== null && locksAllIf(this));
  }

  /** Locks what the command in hand needs. */
  lock(giveUp?: GiveUp): void {
    if (this.locksAll) this.store.lockAll(giveUp);
    else if (this.keyCount === 1) this.store.lock(this.key, giveUp);
    else if (this.keyCount > 0) this.store.lockKeys(this.keys, this.keyCount, giveUp);
  }

  /** Ends a client's wait for the locks of a script that is past its time limit. */
  readonly refuseIfBusy: GiveUp = () => {
    if (this.context.scripts.status.isOverdue) throw new CommandError(BUSY);
  };

  /** Replies with a refusal. Unless the handler threw it, that counts as a rejection of the command. */
  refuse(command: Command, error: unknown, replyStart: number): void {
    if (error !== this.#failure) this.context.timer.tally.addRejection(command.id);
    this.#failure = null;
    this.client.refuse(error, replyStart);
  }

  /** Runs the command in hand, with its shards locked. */
  run(): void {
    const { command, store, keyCount } = this;
    // Even a write that would change nothing: a retry must not confirm a change that the log lacks.
    if (command.writes && keyCount > 0) store.beginWrite();
    if (keyCount > 2 && this.#streamedFrom === 0) {
      store.prefetcher.fetchKeys(this.keys, 0, keyCount);
    }
    if (this.context.messaging.subscriptions.hasMonitors) showCommand(this);
    if (!this.isRetry) this.counters.add(command.slot);
    try {
      command.run!(this);
    } catch (error) {
      throw this.#noteFailure(command, error);
    }
    this.client.tracker?.noteReads(this, command);
  }

  /** Called after each request, so that a huge one leaves nothing behind. */
  release(): void {
    const { args, keys } = this;
    this.#tail = null;
    if (args.length <= KEPT_ARGUMENTS && args[0].region.bytes.length <= KEPT_BUFFER_BYTES) return;
    if (args.length > KEPT_ARGUMENTS) args.length = KEPT_ARGUMENTS;
    if (keys.length > KEPT_ARGUMENTS) keys.length = KEPT_ARGUMENTS;
    // Each request aims the pools from their start, so the first that is clear ends the search.
    for (let index = 0; index < args.length && args[index].region !== EMPTY.region; index++) {
      args[index].clear();
      if (index < keys.length) keys[index].name.clear();
    }
  }

  #streamedName(index: number): Slice {
    return this.argAt(this.#streamedFrom + index * this.command.keyStep);
  }

  /** `run` has fetched the first of those that are not streamed. */
  #fetchKeysFrom(first: number): void {
    const { prefetcher } = this.store;
    const end = Math.min(first + MAX_NAMES, this.keyCount);
    if (this.#streamedFrom === 0) {
      if (first > 0) prefetcher.fetchKeys(this.keys, first, end);
      return;
    }
    const { region } = this.#streamedName(first);
    prefetcher.begin(region);
    for (let index = first; index < end; index++) {
      const name = this.#streamedName(index);
      if (name.region === region) prefetcher.addName(name.start, name.length);
    }
    prefetcher.fetch();
  }

  #noteFailure(command: Command, error: unknown): unknown {
    this.context.timer.tally.addFailure(command.id);
    return this.#failure = error;
  }

  #locateCounted(countAt: number): boolean {
    const keyCount = parseInteger(this.args[countAt]);
    if (!(keyCount > 0 && keyCount < this.count - countAt)) return false;
    for (let index = 1; index <= keyCount; index++) this.#addKey(countAt + index);
    return true;
  }

  #addKey(index: number): void {
    if (this.keyCount === this.keys.length) this.keys.push(new Key(this.store));
    this.keys[this.keyCount++].point(this.client.database, this.args[index]);
  }
}
