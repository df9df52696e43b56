/**
 * The writes to a stream's groups. Each comes between the stream's `beginChange`, which is told the
 * most that they can add, and its `endChange`; so one command can make many, and refuse only once.
 */

import { type Handle, NO_HANDLE } from "../../../../memory/allocator/blobs.ts";
import type { Slice } from "../../../../memory/bytes.ts";
import { journalOf } from "../edits.ts";
import type { StreamId } from "../id.ts";
import { Stream } from "../stream.ts";
import {
  Consumer,
  consumerBytes,
  Group,
  groupBytes,
  NEVER_ACTIVE,
  Pending,
  PENDING_BYTES,
  RELEASED_AT,
} from "./group.ts";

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
    if (group.keepsIdleOrder) stream.countGroupBytes(-group.idleOrderBytes);
    group.idleOrder.tree.clear();
    while (consumer.first()) this.#destroyConsumer();
    group.pending.clear();
    group.destroy();
  }

  /** What `seeConsumer` would add to the stream. */
  bytesToSee(name: Slice): number {
    return this.consumer.find(name) ? 0 : consumerBytes(name);
  }

  /**
   * Goes to a consumer of the group, and notes that it was seen and, if given, when it last got an
   * entry. Returns whether it is new.
   */
  seeConsumer(name: Slice, seenAtMs: number, activeAtMs?: number): boolean {
    const { stream, consumer } = this;
    const isNew = !consumer.find(name);
    if (isNew) {
      consumer.create(name);
      stream.countGroupBytes(consumerBytes(name));
    }
    activeAtMs ??= isNew ? NEVER_ACTIVE : consumer.activeAtMs;
    if (!isNew && consumer.seenAtMs === seenAtMs && consumer.activeAtMs === activeAtMs) {
      return false;
    }
    consumer.seenAtMs = seenAtMs;
    consumer.activeAtMs = activeAtMs;
    journalOf(stream)?.consumer(consumer);
    return isNew;
  }

  /** Removes the consumer that was just found, and its pending entries. */
  removeConsumer(): void {
    const { stream, group, consumer, pending } = this;
    journalOf(stream)?.removeConsumer(consumer);
    for (let isOn = pending.seek(undefined, consumer); isOn; isOn = pending.next()) {
      if (group.keepsIdleOrder) group.idleOrder.remove(pending.idleSince, pending.id);
      group.pending.remove();
      stream.countGroupBytes(-group.pendingBytes);
    }
    this.#destroyConsumer();
  }

  /** Makes an entry pending for the consumer, whoever had it before. */
  putPending(id: StreamId, deliveredAtMs: number, deliveries: number): void {
    const { stream, group, consumer } = this;
    this.#assign(id, consumer.handle, deliveredAtMs, deliveries);
    journalOf(stream)?.pending(group, id, consumer.name, deliveredAtMs, deliveries);
  }

  /** Makes an entry pending for no consumer. Its `turn` is the last, unless it is given. */
  release(id: StreamId, deliveries: number, turn: number = this.group.releases + 1): void {
    const { stream, group } = this;
    group.releases = Math.max(group.releases, turn);
    this.#assign(id, NO_HANDLE, RELEASED_AT + turn, deliveries);
    journalOf(stream)?.release(group, id, turn, deliveries);
  }

  /** Removes the pending entry that was just found. */
  acknowledge(): void {
    const { stream, group, pending } = this;
    if (group.keepsIdleOrder) group.idleOrder.remove(pending.idleSince, pending.id);
    this.#disown(pending.id);
    group.pending.remove();
    stream.countGroupBytes(-group.pendingBytes);
    journalOf(stream)?.acknowledge(group, pending.id);
  }

  /** Has a group that keeps no idle order keep one from now on. It adds `idleOrderBytes`. */
  keepIdleOrder(): void {
    const { stream, group, pending } = this;
    group.keepsIdleOrder = true;
    stream.countGroupBytes(group.idleOrderBytes);
    for (let isOn = pending.seek(); isOn; isOn = pending.next()) {
      group.idleOrder.add(pending.idleSince, pending.id);
    }
  }

  /** `owner` is that of the consumer's view, or none. */
  #assign(id: StreamId, owner: Handle, idleSince: number, deliveries: number): void {
    const { stream, group, pending } = this;
    if (!pending.find(id)) {
      pending.insert(id);
      stream.countGroupBytes(group.pendingBytes);
      this.#own(id, owner);
    } else {
      if (group.keepsIdleOrder) group.idleOrder.remove(pending.idleSince, id);
      if (pending.isReleased || pending.owner.handle !== owner) {
        this.#disown(id);
        this.#own(id, owner);
      }
    }
    pending.assign(owner, idleSince, deliveries);
    if (group.keepsIdleOrder) group.idleOrder.add(idleSince, id);
  }

  #own(id: StreamId, owner: Handle): void {
    if (owner === NO_HANDLE) return void this.group.releasedCount++;
    this.consumer.pending.find(id);
    this.consumer.pending.insert(id);
  }

  #disown(id: StreamId): void {
    if (this.pending.isReleased) return void this.group.releasedCount--;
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
