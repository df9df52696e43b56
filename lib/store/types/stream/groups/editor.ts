/**
 * The writes to a stream's groups. Each comes between the stream's `beginChange`, which is told the
 * most that they can add, and its `endChange`; so one command can make many, and refuse only once.
 */

import type { Slice } from "../../../../memory/bytes.ts";
import { journalOf } from "../edits.ts";
import type { StreamId } from "../id.ts";
import { Stream } from "../stream.ts";
import { Consumer, consumerBytes, Group, groupBytes, Pending, PENDING_BYTES } from "./group.ts";

/** One view of each kind, each within the one before, and the writes to what they are on. */
export class GroupEditor {
  readonly stream: Stream = new Stream();
  readonly group: Group = new Group(this.stream);
  readonly consumer: Consumer = new Consumer(this.group);
  readonly pending: Pending = new Pending(this.group);

  /** Goes to a group, creating it if need be, and moves it. */
  putGroup(name: Slice, lastId: StreamId, entriesRead: number): void {
    if (!this.group.find(name)) {
      this.group.create(name);
      this.stream.countGroupBytes(groupBytes(name));
    }
    this.moveGroup(lastId, entriesRead);
  }

  moveGroup(lastId: StreamId, entriesRead: number): void {
    const { group } = this;
    group.lastId = lastId;
    group.entriesRead = entriesRead;
    journalOf(this.stream)?.group(group);
  }

  /** Removes the group that was just found. */
  removeGroup(): void {
    const { stream, group, consumer } = this;
    journalOf(stream)?.removeGroup(group);
    stream.countGroupBytes(-groupBytes(group.name) - group.pending.size * PENDING_BYTES);
    while (consumer.first()) this.#destroyConsumer();
    group.pending.clear();
    group.destroy();
  }

  /** What `seeConsumer` would add to the stream. */
  bytesToSee(name: Slice): number {
    return this.consumer.find(name) ? 0 : consumerBytes(name);
  }

  /** Goes to a consumer of the group, and notes that it was seen. Returns whether it is new. */
  seeConsumer(name: Slice, seenAtMs: number): boolean {
    const { stream, consumer } = this;
    const isNew = !consumer.find(name);
    if (isNew) {
      consumer.create(name);
      stream.countGroupBytes(consumerBytes(name));
    } else if (consumer.seenAtMs === seenAtMs) return false;
    consumer.seenAtMs = seenAtMs;
    journalOf(stream)?.consumer(consumer);
    return isNew;
  }

  /** Removes the consumer that was just found, and its pending entries. */
  removeConsumer(): void {
    const { stream, group, consumer, pending } = this;
    journalOf(stream)?.removeConsumer(consumer);
    for (let isOn = pending.seek(undefined, consumer); isOn; isOn = pending.next()) {
      group.pending.remove();
      stream.countGroupBytes(-PENDING_BYTES);
    }
    this.#destroyConsumer();
  }

  /** Makes an entry pending for the consumer, whoever had it before. */
  putPending(id: StreamId, deliveredAtMs: number, deliveries: number): void {
    const { stream, group, consumer, pending } = this;
    if (!pending.find(id)) {
      pending.insert(id);
      stream.countGroupBytes(PENDING_BYTES);
      this.#own(id);
    } else if (pending.owner.handle !== consumer.handle) {
      this.#disown(id);
      this.#own(id);
    }
    pending.assign(consumer, deliveredAtMs, deliveries);
    journalOf(stream)?.pending(group, id, consumer.name, deliveredAtMs, deliveries);
  }

  /** Removes the pending entry that was just found. */
  acknowledge(): void {
    const { stream, group, pending } = this;
    this.#disown(pending.id);
    group.pending.remove();
    stream.countGroupBytes(-PENDING_BYTES);
    journalOf(stream)?.acknowledge(group, pending.id);
  }

  #own(id: StreamId): void {
    this.consumer.pending.find(id);
    this.consumer.pending.insert(id);
  }

  #disown(id: StreamId): void {
    const owned = this.pending.owner.pending;
    owned.find(id);
    owned.remove();
  }

  #destroyConsumer(): void {
    const { consumer } = this;
    this.stream.countGroupBytes(-consumerBytes(consumer.name));
    consumer.pending.clear();
    consumer.destroy();
  }
}
