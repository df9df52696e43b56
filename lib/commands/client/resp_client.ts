/** The state of one RESP connection, which commands read and change. */

import { monotonicMs } from "../../base/clock.ts";
import { formatAddress } from "../../config/mod.ts";
import { SubscriptionKind } from "../../messaging/mod.ts";
import { Counter } from "../../stats/counters.ts";
import { Caller, type Origin } from "../admission/caller.ts";
import type { ClientConnection, Context } from "../context/context.ts";
import type { RawSocket } from "../context/raw_socket.ts";
import { describeError, isRefusal, isServerError } from "../errors.ts";
import { Reply, SMALL_REPLY_BYTES } from "../values/reply.ts";
import { ClientFlag, ClientRecord, type ClientTable, Field, Text } from "./client_table.ts";
import { Inbox } from "./inbox.ts";
import { Silence } from "./silence.ts";
import { ClientSubscriptions } from "./subscriptions.ts";
import type { ClientTracker } from "./tracker.ts";
import { Transaction, WatchList } from "./transaction.ts";
import { ClientWait } from "./wait.ts";

/** The rest of a command that takes many steps. Each locks what it needs, and is then unlocked. */
export interface Job {
  /** Returns true once it has written the reply. */
  step(): boolean;
  /** Gives back its buffers, whether or not it finished. */
  close(): void;
}

export class RespClient {
  database = 0;
  /** Whether to close once the replies so far are sent. */
  isLeaving = false;
  /** False under `CLIENT NO-TOUCH`. */
  readsAreUses = true;
  readonly silence = new Silence();
  job: Job | null = null;
  tracker: ClientTracker | null = null;
  declare readonly caller: Caller;
  declare readonly id: number;
  /** Its address, or what stands for one. */
  declare readonly label: string;
  declare readonly reply: Reply;
  declare readonly transaction: Transaction;
  declare readonly watched: WatchList;
  declare readonly inbox: Inbox;
  declare readonly subscriptions: ClientSubscriptions;
  declare readonly wait: ClientWait;
  declare readonly record: ClientRecord;
  declare readonly context: Context;
  declare readonly connection: ClientConnection;
  /** Null for a `LocalCaller`'s client, which is not listed and cannot be reached. */
  declare readonly table: ClientTable | null;
  #isReplica = false;
  #isPaused = false;

  constructor(
    context: Context,
    connection: ClientConnection,
    table: ClientTable | null,
    origin: Origin = "client",
    label = formatAddress(connection.remote),
  ) {
    this.context = context;
    this.connection = connection;
    this.table = table;
    this.label = label;
    this.record = table?.open(context.messaging.post.thread) ?? ClientRecord.unlisted();
    this.id = this.record.id;
    this.reply = new Reply(connection.output);
    this.transaction = new Transaction(connection.buffers);
    this.watched = new WatchList(connection.buffers);
    this.inbox = new Inbox(this);
    this.subscriptions = new ClientSubscriptions(context, this.inbox);
    this.wait = new ClientWait(this);
    this.caller = new Caller(context, origin, this, origin === "client" ? this : null);
    this.caller.clientId = this.id;
    this.caller.record = this.record;
    this.caller.logOut();
    this.record.setText(Text.Remote, label);
    this.record.setText(Text.Local, formatAddress(connection.local));
    this.record.fields[Field.OpenedAt] = monotonicMs();
    if (table !== null) context.messaging.recipients.set(this.id, this.inbox);
    this.updateRecord(null);
  }

  get version(): 2 | 3 {
    return this.reply.resp3 ? 3 : 2;
  }

  /** Shows other connections' CLIENT LIST how this one stands after a command. */
  updateRecord(command: { readonly id: number } | null): void {
    const { transaction, record: { fields } } = this;
    fields[Field.ActiveAt] = monotonicMs(this.context.timer.readAtMs);
    fields[Field.Database] = this.database;
    fields[Field.Command] = command === null ? -1 : command.id;
    fields[Field.Queued] = transaction.isOpen ? transaction.commandCount : -1;
    fields[Field.Version] = this.version;
    const flags = this.#flags();
    if (((flags | fields[Field.Flags]) & ClientFlag.Subscribed) !== 0) this.#recordSubscriptions();
    fields[Field.Flags] = flags;
  }

  /** As `updateRecord`, for what changes between commands too. */
  recordBuffers(): void {
    const { connection: { input, output, buffers }, record: { fields } } = this;
    fields[Field.BufferBytes] = buffers.heldBytes;
    fields[Field.InputBytes] = input.length;
    fields[Field.InputCapacityBytes] = input.region.bytes.length;
    fields[Field.OutputBytes] = output.length;
    fields[Field.OutputCapacityBytes] = output.region.bytes.length;
    fields[Field.UnreadBytes] = buffers.pushes.length;
    fields[Field.QueuedBytes] = this.transaction.queuedBytes;
  }

  /**
   * Replaces the output from `replyStart` on with the reply to a refusal, and counts it. Anything else
   * that was thrown is a fault of ours, which gives up the unit and is thrown on.
   */
  refuse(error: unknown, replyStart: number): void {
    if (!isRefusal(error)) throw this.context.store.abandon(error);
    this.endJob();
    this.context.counters.add(isServerError(error) ? Counter.ServerErrors : Counter.ClientErrors);
    this.connection.output.length = replyStart;
    const message = describeError(error);
    this.context.serverStats.history.errors.add(message);
    this.reply.error(message.slice(0, SMALL_REPLY_BYTES - "-\r\n".length));
  }

  /** A client whose request waits for the end of a pause counts as blocked. */
  notePaused(isPaused: boolean): void {
    if (isPaused === this.#isPaused) return;
    this.#isPaused = isPaused;
    this.context.counters.add(Counter.BlockedClients, isPaused ? 1 : -1);
  }

  endTransaction(): void {
    this.transaction.end();
    this.watched.clear();
  }

  endJob(): void {
    this.job?.close();
    this.job = null;
  }

  stopTracking(): void {
    if (this.tracker !== null) this.context.messaging.tracking.remove(this.tracker);
    this.tracker = null;
  }

  /**
   * Sends the replies so far, and then gives the socket to `serve`, as for a replica. The client is
   * listed as one, and can be killed, until that ends.
   */
  handOver(serve: (socket: RawSocket) => Promise<void>): void {
    this.isLeaving = this.#isReplica = true;
    this.connection.detach(serve);
    this.updateRecord(null);
  }

  close(): void {
    this.endJob();
    this.endTransaction();
    this.wait.close();
    this.notePaused(false);
    this.subscriptions.clear();
    this.stopTracking();
    this.inbox.close();
    this.context.messaging.recipients.delete(this.id);
    this.table?.close(this.record);
  }

  #flags(): number {
    const { subscriptions, tracker } = this;
    return (this.wait.isWaiting || this.#isPaused ? ClientFlag.Blocked : 0) |
      (this.watched.isEmpty ? 0 : ClientFlag.Watching) |
      (this.connection.buffers.isSpared ? ClientFlag.NoEvict : 0) |
      (this.readsAreUses ? 0 : ClientFlag.NoTouch) |
      (subscriptions.isSubscribed ? ClientFlag.Subscribed : 0) |
      (subscriptions.isMonitor ? ClientFlag.Monitor : 0) |
      (this.#isReplica ? ClientFlag.Replica : 0) |
      (tracker === null
        ? 0
        : ClientFlag.Tracking | (tracker.mode === "bcast" ? ClientFlag.Broadcast : 0));
  }

  #recordSubscriptions(): void {
    const { subscriptions, record: { fields } } = this;
    this.connection.buffers.isSubscriber = subscriptions.isSubscribed;
    fields[Field.Channels] = subscriptions.names(SubscriptionKind.Channel).size;
    fields[Field.Patterns] = subscriptions.names(SubscriptionKind.Pattern).size;
    fields[Field.ShardChannels] = subscriptions.names(SubscriptionKind.ShardChannel).size;
  }
}
