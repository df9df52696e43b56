/**
 * The command in hand, as its handler sees it: the request, its row, who sent it and where the reply
 * goes. A thread has one for its clients, and re-aims it for each request.
 */

import type { Slice } from "../../memory/bytes.ts";
import type { EventClass, KeyspaceEvents } from "../../messaging/mod.ts";
import type { Counters } from "../../stats/counters.ts";
import type { GiveUp, Key } from "../../store/mod.ts";
import { givingUpIfBusy } from "../admission/busy.ts";
import type { Caller } from "../admission/caller.ts";
import type { Job, RespClient } from "../client/resp_client.ts";
import type { KeyWait } from "../client/wait.ts";
import type { Context } from "../context/context.ts";
import type { Command } from "../rows/command.ts";
import type { CommandTable } from "../rows/lookup.ts";
import type { Reply } from "../values/reply.ts";
import { packBlockedRequest } from "./packed_request.ts";
import { KeyedRequest } from "./request/keyed_request.ts";

export class CommandCall extends KeyedRequest {
  declare readonly context: Context;
  declare readonly table: CommandTable;
  declare readonly counters: Counters;
  declare readonly events: KeyspaceEvents;
  declare command: Command;
  declare caller: Caller;
  declare client: RespClient;
  declare reply: Reply;
  /** For a retry: the key whose change it is for. */
  readyKey: Key | null = null;
  /** Why `execute` refused a command that was not a client's own. Whoever reads it clears it first. */
  refusal: unknown = null;
  /** Ends a client's wait for the locks of a script that is past its time limit. */
  declare readonly refuseIfBusy: GiveUp;
  #inner: CommandCall | null = null;

  constructor(context: Context, table: CommandTable) {
    super(context.store);
    this.context = context;
    this.table = table;
    this.refuseIfBusy = givingUpIfBusy(context);
    this.counters = context.counters;
    this.events = context.messaging.events;
    this.command = table.commands[0];
  }

  /** Runs the next requests as `caller`, with the state and the output of `client`. */
  use(client: RespClient, caller: Caller = client.caller): void {
    if (this.caller === caller) return;
    this.caller = caller;
    this.client = client;
    this.reply = client.reply;
  }

  /** A second call for the queued commands, since EXEC itself occupies this one. */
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

  /** The request's row. Throws `CommandError` for an unknown command or a wrong number of arguments. */
  resolve(): Command {
    return this.table.resolve(this.args, this.count);
  }

  /** Makes `command` the one in hand, and aims the `keys` that it needs to run. */
  locate(command: Command): void {
    this.command = command;
    this.aimKeys(command, this.client.database);
  }

  /** As `locate`, for a simple command whose key has been hashed. Returns that key. */
  locateHashed(command: Command, keyHash: number): Key {
    // Storing an object costs a write barrier, and in a pipeline it is most often the same one.
    if (this.command !== command) this.command = command;
    return this.aimHashedKey(keyHash, this.client.database);
  }

  /** Whether the command in hand is to have every shard locked, rather than those of `keys`. */
  get locksAll(): boolean {
    const { locks, locksAllIf } = this.command;
    return locks === "all" || this.isStreamed || (locksAllIf !== null && locksAllIf(this));
  }

  /** Locks what the command in hand needs. */
  lock(giveUp?: GiveUp): void {
    if (this.locksAll) this.store.lockAll(giveUp);
    else if (this.keyCount === 1) this.store.lock(this.key, giveUp);
    else if (this.keyCount > 0) this.store.lockKeys(this.keys, this.keyCount, giveUp);
  }
}
