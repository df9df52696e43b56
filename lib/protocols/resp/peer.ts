/** The state of one connection, which commands read and change. */

import { Counter } from "../../stats/counters.ts";
import type { Client, Context } from "../protocol.ts";
import { describeError, isServerError } from "./errors.ts";
import { Reply } from "./reply.ts";
import { Transaction, WatchList } from "./transaction.ts";

/** The rest of a command that takes many steps. Each locks what it needs, and is then unlocked. */
export interface Job {
  /** Returns true once it has written the reply. */
  step(): boolean;
  /** Gives back its buffers, whether or not it finished. */
  close(): void;
}

export class Peer {
  database = 0;
  authenticated: boolean;
  /** Whether to close once the replies so far are sent. */
  isLeaving = false;
  job: Job | null = null;
  readonly reply: Reply;
  readonly transaction: Transaction;
  readonly watched: WatchList;

  constructor(readonly context: Context, readonly client: Client) {
    this.authenticated = context.token === null;
    this.reply = new Reply(client.output);
    this.transaction = new Transaction(client.buffers);
    this.watched = new WatchList(client.buffers);
  }

  /** Replaces the output from `replyStart` on with the reply to a refusal, and counts it. */
  refuse(error: unknown, replyStart: number): void {
    const message = describeError(error);
    this.context.counters.add(isServerError(error) ? Counter.ServerErrors : Counter.ClientErrors);
    this.client.output.length = replyStart;
    this.reply.error(message);
  }

  endTransaction(): void {
    this.transaction.end();
    this.watched.clear();
  }

  endJob(): void {
    this.job?.close();
    this.job = null;
  }
}
