/** What a client is told without asking. It waits here, as RESP, to go out between whole replies. */

import { Slice } from "../../memory/bytes.ts";
import {
  type Publication,
  type Recipient,
  SubscriptionKind,
  type Tracker,
  type WaitOutcome,
} from "../../messaging/mod.ts";
import { Counter } from "../../stats/counters.ts";
import { type PageQueue, PageWriter } from "../../buffers/pages.ts";
import { BufferLimitError, SMALL_BUFFER_BYTES } from "../../buffers/pool.ts";
import { Output } from "../../buffers/output.ts";
import { Reply } from "../values/reply.ts";
import { Field, Text } from "./client_table.ts";
import type { ClientCore } from "./client_core.ts";
import type { ClientSubscriptions } from "./subscriptions.ts";
import type { ClientWait } from "./wait.ts";

interface Addressee extends ClientCore {
  readonly subscriptions: ClientSubscriptions;
  readonly wait: ClientWait;
  readonly tracker: Tracker | null;
}

const MESSAGE = Slice.of("message");
const PATTERN_MESSAGE = Slice.of("pmessage");
const SHARD_MESSAGE = Slice.of("smessage");
const CRLF = Slice.of("\r\n");

/** A draft goes to pages at this length, which keeps it in a small buffer. */
const DRAFT_BYTES = SMALL_BUFFER_BYTES * 3 / 4;
const drafted = new Slice();

export class Inbox implements Recipient {
  hasPushes = false;
  readonly id: number;
  readonly #client: Addressee;
  /** For what this client alone is told. */
  readonly #writer = new PageWriter();
  /** Its newest pushes, which come after those in its queue. Most are sent straight from here. */
  readonly #draft: Reply;
  #isDropped = false;

  constructor(client: Addressee) {
    this.id = client.id;
    this.#client = client;
    this.#draft = new Reply(new Output(client.connection.buffers));
  }

  receive(publication: Publication): void {
    // A change of rules that came before the message may close this inbox.
    this.#client.context.users.refresh();
    if (!this.#takesMore()) return;
    const { connection: { buffers: { pushes } }, reply } = this.#client;
    const format = Number(reply.resp3);
    const sharedWriter = publication.writers?.[format];
    if (sharedWriter !== undefined) {
      const encoding = publication.encodings[format];
      this.#pageDraft(this.#writer, pushes);
      if (encoding.length === 0) this.#pagePublication(publication, sharedWriter, encoding);
      if (!this.#isDropped) pushes.share(encoding);
    } else if (publication.isLong) this.#pagePublication(publication, this.#writer, pushes);
    else this.#write(encodePublication, publication);
    this.#announce();
  }

  invalidate(keys: readonly string[] | null): void {
    const { reply, subscriptions } = this.#client;
    // RESP2 has no way to say it but as a message.
    if (reply.resp3 || subscriptions.isSubscribed) this.push(writeInvalidation, keys);
  }

  endWait(outcome: WaitOutcome, reply: Slice): void {
    this.#client.wait.end(outcome, reply);
  }

  loseShardChannel(name: string): void {
    const { subscriptions } = this.#client;
    subscriptions.remove(SubscriptionKind.ShardChannel, name);
    this.push((reply, left) => {
      reply.push(3);
      reply.latin1("sunsubscribe");
      reply.latin1(name);
      reply.integer(left);
    }, subscriptions.countWith(SubscriptionKind.ShardChannel));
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
    if (!this.#takesMore()) return;
    this.#write(write, subject);
    this.#announce();
  }

  /** Puts the pushes in the output, which must end with a whole reply and not be in a write. */
  flush(): void {
    if (!this.hasPushes) return;
    this.hasPushes = false;
    const { buffers: { pushes }, output } = this.#client.connection;
    if (pushes.length === 0) return output.takeFrom(this.#draft.output);
    this.#pageDraft(this.#writer, pushes);
    output.placePushes();
  }

  close(): void {
    this.#isDropped = true;
    this.#draft.output.clear();
  }

  /** Closes a client that is past its hard limit. One that keeps up gets a message of any size. */
  #takesMore(): boolean {
    const { connection: { buffers }, context: { settings } } = this.#client;
    if (buffers.pool.isFull) buffers.pool.keeper?.makeRoomForPushes();
    if (this.#isDropped || buffers.isClosed) return false;
    const { hardBytes } = settings.outputLimits[buffers.isSubscriber ? "pubsub" : "normal"];
    if (hardBytes === 0 || buffers.pushes.length <= hardBytes) return true;
    this.#drop(`its unread messages are over client-output-buffer-limit (${hardBytes} bytes)`);
    return false;
  }

  #announce(): void {
    const { connection, record } = this.#client;
    const { pushes } = connection.buffers;
    if (this.#draft.output.length >= DRAFT_BYTES) this.#pageDraft(this.#writer, pushes);
    record.fields[Field.UnreadBytes] = pushes.length + this.#draft.output.length;
    if (!this.hasPushes) connection.wake();
    this.hasPushes = true;
  }

  #pagePublication(publication: Publication, writer: PageWriter, queue: PageQueue): void {
    this.#write(encodePublication, publication);
    this.#pageDraft(writer, queue);
    if (this.#isDropped || !keepsPayloadApart(publication)) return;
    const { pool } = this.#client.context;
    queue.share(publication.payloadPages(pool));
    writer.write(pool, CRLF, queue);
  }

  #pageDraft(writer: PageWriter, queue: PageQueue): void {
    const { output } = this.#draft;
    if (output.length === 0 || this.#isDropped) return;
    writer.write(this.#client.context.pool, drafted.point(output.region, 0, output.length), queue);
    drafted.clear();
    output.clear();
  }

  /** Adds to the draft. Drops the client if the push is longer than any reply may be. */
  #write<Subject>(write: (reply: Reply, subject: Subject) => void, subject: Subject): void {
    try {
      this.#draft.resp3 = this.#client.reply.resp3;
      write(this.#draft, subject);
    } catch (error) {
      if (!(error instanceof BufferLimitError)) throw error;
      this.#drop(error.message);
    }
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

function keepsPayloadApart(publication: Publication): boolean {
  return publication.isLong && publication.kind !== SubscriptionKind.Monitor;
}

/** Stops short of a payload that is kept apart. */
function encodePublication(reply: Reply, publication: Publication): void {
  const { kind, pattern, channel, payload } = publication;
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
  if (keepsPayloadApart(publication)) reply.output.latin1(`$${payload.length}\r\n`);
  else reply.bulk(payload);
}

function writeInvalidation(reply: Reply, keys: readonly string[] | null): void {
  reply.push(reply.resp3 ? 2 : 3);
  if (!reply.resp3) reply.bulk(MESSAGE);
  reply.latin1(reply.resp3 ? "invalidate" : "__redis__:invalidate");
  if (keys === null) return reply.null();
  reply.array(keys.length);
  for (const key of keys) reply.latin1(key);
}
