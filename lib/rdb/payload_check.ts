/** The first of RESTORE's two passes, which makes sure that the second cannot fail half way. */

import { EMPTY, type Slice } from "../memory/bytes.ts";
import { type Key, NEVER, ScratchSet } from "../store/mod.ts";
import { consumerBytes, groupBytes, PENDING_BYTES } from "../store/types/stream/mod.ts";
import { DamageError, repeatedMember } from "./format.ts";
import type { StreamSink } from "./read/stream.ts";
import type { ValueSink } from "./read/value.ts";

/** Upper bounds on what a collection counts for beside its elements' bytes: see docs/memory.md. */
const Overhead = {
  Collection: 2048,
  Item: 11,
  Member: 66,
  FieldDeadline: 52,
  ScoredMember: 99,
  Stream: 16_384,
  Entry: 256,
  Field: 5,
  Producer: 512,
  Receipt: 256,
} as const;

/** Measures as it goes, so that a small payload that expands is refused before it takes much time. */
export class PayloadCheck implements ValueSink {
  #contentBytes = 0;
  #isEmpty = true;
  #members: ScratchSet | null = null;

  constructor(private readonly key: Key) {}

  string(value: Slice): void {
    this.#add(value, 0);
  }

  listItem(item: Slice): void {
    this.#addElement(item, Overhead.Item + Math.ceil(item.length / 16));
  }

  setMember(member: Slice): void {
    this.#addMember(member, Overhead.Member);
  }

  hashField(field: Slice, value: Slice, deadline: number): void {
    this.#addMember(field, Overhead.Member + (deadline === NEVER ? 0 : Overhead.FieldDeadline));
    this.#add(value, 0);
  }

  scoredMember(member: Slice): void {
    this.#addMember(member, Overhead.ScoredMember);
  }

  stream(): StreamSink {
    this.#add(EMPTY, Overhead.Stream);
    return {
      entry: (_, fields) => {
        this.#add(EMPTY, Overhead.Entry);
        for (let index = 0; index < fields.count; index++) {
          this.#add(fields.at(index), Overhead.Field);
        }
      },
      history: () => {},
      group: (name, _, __, pendingCount) =>
        this.#add(EMPTY, groupBytes(name) + pendingCount * PENDING_BYTES),
      consumer: (name) => this.#add(EMPTY, consumerBytes(name)),
      pending: () => {},
      released: () => {},
      producer: (name) => this.#add(name, Overhead.Producer),
      receipt: (name) => this.#add(name, Overhead.Receipt),
      receiptTerms: () => {},
    };
  }

  finish(): void {
    if (this.#isEmpty) throw new DamageError("the collection is empty");
  }

  #addMember(member: Slice, overheadBytes: number): void {
    this.#addElement(member, overheadBytes);
    const members = this.#members ??= new ScratchSet(this.key.store.hasher);
    const { count } = members;
    if (members.add(member) < count) throw repeatedMember();
  }

  #addElement(element: Slice, overheadBytes: number): void {
    this.#add(element, overheadBytes + (this.#isEmpty ? Overhead.Collection : 0));
  }

  #add({ length }: Slice, overheadBytes: number): void {
    const { key } = this;
    key.admitValue(length);
    key.admit(this.#contentBytes += length + overheadBytes);
    this.#isEmpty = false;
  }
}
