/** The command in hand, as its handler sees it. A thread has one, and re-aims it for each request. */

import { EMPTY, type Region, Slice } from "../../memory/bytes.ts";
import type { EventClass, KeyspaceEvents } from "../../messaging/mod.ts";
import type { Counters } from "../../stats/counters.ts";
import { type GiveUp, Key, MAX_NAMES, type Store } from "../../store/mod.ts";
import type { Caller } from "../admission/caller.ts";
import { givingUpIfBusy } from "../admission/mod.ts";
import type { Context } from "../context/context.ts";
import type { Command } from "../rows/command.ts";
import { parseDouble } from "../values/doubles.ts";
import { CommandError, NOT_A_FLOAT, NOT_AN_INTEGER, NOT_POSITIVE } from "../errors.ts";
import { exactInteger, MAX_INT64, parseInt64, parseInteger } from "../values/integers.ts";
import type { CommandTable } from "../rows/lookup.ts";
import type { Job, RespClient } from "../client/resp_client.ts";
import type { KeyWait } from "../client/wait.ts";
import type { Reply } from "../values/reply.ts";
import { ArgumentTail } from "./argument_tail.ts";
import { packBlockedRequest } from "./packed_request.ts";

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
  declare caller: Caller;
  /** For a retry: the key whose change it is for. */
  readyKey: Key | null = null;
  /** Ends a client's wait for the locks of a script that is past its time limit. */
  declare readonly refuseIfBusy: GiveUp;
  #inner: CommandCall | null = null;
  /** The position of the first key when there are too many for `keys` to hold, and otherwise 0. */
  #streamedFrom = 0;
  /** The arguments from `KEPT_ARGUMENTS` on, when `args` ends there. */
  #tail: ArgumentTail | null = null;
  declare readonly context: Context;
  declare readonly table: CommandTable;

  constructor(context: Context, table: CommandTable) {
    this.context = context;
    this.table = table;
    this.refuseIfBusy = givingUpIfBusy(context);
    this.store = context.store;
    this.counters = context.counters;
    this.events = context.messaging.events;
    this.key = new Key(context.store);
    this.keys = [this.key];
    this.command = table.commands[0];
  }

  /** Its next requests are `caller`'s, and work on the state and the output of `client`. */
  use(client: RespClient, caller: Caller = client.caller): void {
    if (this.caller === caller) return;
    this.caller = caller;
    this.client = client;
    this.reply = client.reply;
  }

  /** A second call, for the commands that EXEC runs while it is this one's. */
  get inner(): CommandCall {
    return this.#inner ??= new CommandCall(this.context, this.table);
  }

  /** False in a transaction or a script, where a command has to answer at once. */
  get mayWait(): boolean {
    return this.caller.origin === "client";
  }

  /** Whether this is a blocked client's request, run again. */
  get isRetry(): boolean {
    return this.caller.origin === "retry";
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
    if (!this.mayWait) return reply.nullArray();
    const count = wait.request?.length ?? this.count;
    const request = packBlockedRequest(
      this.caller,
      client.database,
      reply.resp3,
      wait.request ?? this.args,
      count,
    );
    client.wait.forKeys(wait, request, this.command.writes);
  }

  /** Has the session step the job, among other clients' requests, unless the caller cannot wait. */
  startJob(job: Job): void {
    const { client, store } = this;
    client.job = job;
    if (this.mayWait) return;
    const isInUnit = store.isInUnit;
    while (!job.step()) if (!isInUnit) store.unlock();
    client.endJob();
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

  /** The request's row. Throws `CommandError` for an unknown command or a wrong number of arguments. */
  resolve(): Command {
    return this.table.resolve(this.args, this.count);
  }

  /** Makes `command` the one in hand, and aims the `keys` that it needs to run. */
  locate(command: Command): void {
    const { firstKey, lastKey, keyStep } = command;
    this.command = command;
    this.keyCount = this.#streamedFrom = 0;
    if (command.ignoresKeys) return;
    if (this.count > KEPT_ARGUMENTS && command.streamsKeys) {
      this.#streamedFrom = firstKey;
      this.keyCount = Math.ceil((this.count - firstKey) / keyStep);
    } else if (command.hasMovableKeys) command.forEachKey(this, this.#addMovableKey);
    else if (firstKey > 0) {
      const last = lastKey < 0 ? this.count + lastKey : lastKey;
      for (let index = firstKey; index <= last; index += keyStep) this.#addKey(index);
    }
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

  /** Has the store load the first of several locked keys together. `keyAt` fetches those that follow. */
  fetchKeys(): void {
    if (this.#streamedFrom === 0) this.store.prefetcher.fetchKeys(this.keys, 0, this.keyCount);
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

  /** `fetchKeys` has fetched the first of those that are not streamed. */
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

  readonly #addMovableKey = (index: number): void => this.#addKey(index);

  #addKey(index: number): void {
    if (this.keyCount === this.keys.length) this.keys.push(new Key(this.store));
    this.keys[this.keyCount++].point(this.client.database, this.args[index]);
  }
}
