/** The state of one connection, which commands read and change. */

import { formatAddress } from "../../../config/mod.ts";
import { Counter } from "../../../stats/counters.ts";
import type { ClientConnection, Context } from "../../protocol.ts";
import { type ClientRecord, type ClientTable, Field, Text } from "./client_table.ts";
import { type Command, SMALL_REPLY_BYTES } from "../dispatch/command.ts";
import { describeError, isServerError } from "../errors.ts";
import { Reply } from "../wire/reply.ts";
import { Transaction, WatchList } from "./transaction.ts";

/** The rest of a command that takes many steps. Each locks what it needs, and is then unlocked. */
export interface Job {
  /** Returns true once it has written the reply. */
  step(): boolean;
  /** Gives back its buffers, whether or not it finished. */
  close(): void;
}

export class RespClient {
  database = 0;
  declare authenticated: boolean;
  /** Whether to close once the replies so far are sent. */
  isLeaving = false;
  job: Job | null = null;
  declare readonly reply: Reply;
  declare readonly transaction: Transaction;
  declare readonly watched: WatchList;
  declare readonly record: ClientRecord;
  declare readonly context: Context;
  declare readonly connection: ClientConnection;
  declare readonly clients: ClientTable;

  constructor(context: Context, connection: ClientConnection, clients: ClientTable) {
    this.context = context;
    this.connection = connection;
    this.clients = clients;
    this.authenticated = context.token === null;
    this.reply = new Reply(connection.output);
    this.transaction = new Transaction(connection.buffers);
    this.watched = new WatchList(connection.buffers);
    this.record = clients.open();
    this.record.setText(Text.Remote, formatAddress(connection.remote));
    this.record.setText(Text.Local, formatAddress(connection.local));
    this.record.fields[Field.OpenedAt] = context.store.now;
    this.publish(null);
  }

  get version(): 2 | 3 {
    return this.reply.resp3 ? 3 : 2;
  }

  /** Shows other connections' CLIENT LIST how this one stands after a command. */
  publish(command: Command | null): void {
    const { transaction, record: { fields } } = this;
    fields[Field.ActiveAt] = this.context.store.now;
    fields[Field.Database] = this.database;
    fields[Field.Command] = command === null ? -1 : command.index;
    fields[Field.Queued] = transaction.isOpen ? transaction.commandCount : -1;
    fields[Field.Version] = this.version;
    fields[Field.BufferBytes] = this.connection.buffers.heldBytes;
  }

  /** Replaces the output from `replyStart` on with the reply to a refusal, and counts it. */
  refuse(error: unknown, replyStart: number): void {
    const message = describeError(error);
    this.context.counters.add(isServerError(error) ? Counter.ServerErrors : Counter.ClientErrors);
    this.connection.output.length = replyStart;
    this.reply.error(message.slice(0, SMALL_REPLY_BYTES - "-\r\n".length));
  }

  endTransaction(): void {
    this.transaction.end();
    this.watched.clear();
  }

  /** Has the session step the job, among other clients' requests. A transaction cannot wait. */
  startJob(job: Job): void {
    this.job = job;
    if (!this.transaction.isRunning) return;
    try {
      while (!job.step());
    } finally {
      this.endJob();
    }
  }

  close(): void {
    this.endJob();
    this.endTransaction();
    this.clients.close(this.record);
  }

  endJob(): void {
    this.job?.close();
    this.job = null;
  }
}
