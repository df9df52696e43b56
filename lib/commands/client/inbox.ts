/** What a client is told without asking. It waits here, as RESP, to go out between whole replies. */

import { Slice } from "../../memory/bytes.ts";
import {
  type Publication,
  type Recipient,
  SubscriptionKind,
  type WaitOutcome,
} from "../../messaging/mod.ts";
import { Counter } from "../../stats/counters.ts";
import { BufferLimitError } from "../../buffers/pool.ts";
import { Output } from "../../buffers/output.ts";
import { Reply } from "../values/reply.ts";
import { Field, Text } from "./client_table.ts";
import type { RespClient } from "./resp_client.ts";

/** A client that is further behind than this is closed, as in Redis. */
export const MAX_UNREAD_PUSH_BYTES = 32 * 2 ** 20;

const MESSAGE = Slice.of("message");
const PATTERN_MESSAGE = Slice.of("pmessage");
const SHARD_MESSAGE = Slice.of("smessage");

/** The last publication as it was written for a subscriber, in that one's buffer, for the next to copy. */
const written = {
  publication: null as Publication | null,
  serial: 0,
  resp3: false,
  bytes: new Slice(),
};

export class Inbox implements Recipient {
  hasPushes = false;
  readonly id: number;
  readonly #client: RespClient;
  readonly #pushes: Reply;
  #isDropped = false;

  constructor(client: RespClient) {
    this.id = client.id;
    this.#client = client;
    this.#pushes = new Reply(new Output(client.connection.buffers));
  }

  receive(publication: Publication): void {
    this.push(writePublication, publication);
  }

  invalidate(key: Slice | null): void {
    const { reply, subscriptions } = this.#client;
    // RESP2 has no way to say it but as a message.
    if (reply.resp3 || subscriptions.isSubscribed) this.push(writeInvalidation, key);
  }

  endWait(outcome: WaitOutcome, reply: Slice): void {
    this.#client.wait.end(outcome, reply);
  }

  missMail(): void {
    const { subscriptions, tracker } = this.#client;
    if (subscriptions.isListening || tracker !== null) {
      this.#drop("messages for it had to be dropped");
    }
  }

  kill(): void {
    this.#client.connection.abort();
  }

  /** Queues what `write` writes, and wakes the connection. Never throws. */
  push<Subject>(write: (reply: Reply, subject: Subject) => void, subject: Subject): void {
    if (this.#isDropped) return;
    const { connection, record, reply } = this.#client;
    const pushes = this.#pushes;
    const unreadBytes = pushes.output.length + connection.output.length;
    // One message of any size gets through to a client that is keeping up.
    if (unreadBytes > MAX_UNREAD_PUSH_BYTES) return this.#drop("it does not read its messages");
    try {
      pushes.resp3 = reply.resp3;
      write(pushes, subject);
    } catch (error) {
      if (!(error instanceof BufferLimitError)) throw error;
      return this.#drop(error.message);
    }
    record.fields[Field.UnreadBytes] = unreadBytes;
    if (!this.hasPushes) connection.wake();
    this.hasPushes = true;
  }

  /** Moves the pushes to the output, which must end with a whole reply and not be in a write. */
  flush(): void {
    if (!this.hasPushes) return;
    this.hasPushes = false;
    this.#client.record.fields[Field.UnreadBytes] = 0;
    this.#client.connection.output.takeFrom(this.#pushes.output);
  }

  close(): void {
    this.#isDropped = true;
    this.#pushes.output.clear();
  }

  #drop(cause: string): void {
    const { context: { counters, logger }, connection, record } = this.#client;
    if (this.#isDropped) return;
    this.#isDropped = true;
    // It may have been closed already, by one who needed its buffers.
    if (connection.buffers.isClosed) return;
    counters.add(Counter.SubscribersDropped);
    logger.warn("closed a subscriber that fell behind", {
      id: this.id,
      client: record.text(Text.Remote),
      name: record.text(Text.Name),
      cause,
    });
    connection.abort();
  }
}

function writePublication(reply: Reply, publication: Publication): void {
  const { output, resp3 } = reply;
  const { serial } = publication;
  if (written.publication === publication && written.serial === serial && written.resp3 === resp3) {
    return output.slice(written.bytes);
  }
  const start = output.length;
  encodePublication(reply, publication);
  written.publication = publication;
  written.serial = serial;
  written.resp3 = resp3;
  written.bytes.point(output.region, start, output.length - start);
}

function encodePublication(reply: Reply, { kind, pattern, channel, payload }: Publication): void {
  if (kind === SubscriptionKind.Monitor) return reply.simple(payload.toLatin1());
  if (kind === SubscriptionKind.Pattern) {
    reply.push(4);
    reply.bulk(PATTERN_MESSAGE);
    reply.latin1(pattern);
  } else {
    reply.push(3);
    reply.bulk(kind === SubscriptionKind.Channel ? MESSAGE : SHARD_MESSAGE);
  }
  reply.bulk(channel);
  reply.bulk(payload);
}

function writeInvalidation(reply: Reply, key: Slice | null): void {
  reply.push(reply.resp3 ? 2 : 3);
  if (!reply.resp3) reply.bulk(MESSAGE);
  reply.latin1(reply.resp3 ? "invalidate" : "__redis__:invalidate");
  if (key === null) return reply.null();
  reply.array(1);
  reply.bulk(key);
}
