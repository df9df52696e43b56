/** Reads one value in any of its encodings, and hands it on an element at a time. */

import type { Slice } from "../../memory/bytes.ts";
import { NEVER } from "../../store/mod.ts";
import { DamageError, Encoding, Opcode, RdbError, unknownEncoding } from "../format.ts";
import type { Input, Parsing } from "./input.ts";
import { Intset, Listpack, type Packed, Ziplist, Zipmap } from "./packed.ts";
import { StreamReader, type StreamSink } from "./stream.ts";
import { Text } from "./text.ts";

/** Receives the parts of one value. A slice lasts only for the call. */
export interface ValueSink {
  string(value: Slice): void;
  listItem(item: Slice): void;
  setMember(member: Slice): void;
  /** `deadline` is `NEVER` if the field has none. */
  hashField(field: Slice, value: Slice, deadline: number): void;
  scoredMember(member: Slice, score: number): void;
  stream(): StreamSink;
}

/** The kinds of node in a list of listpacks. */
const Node = { OneItem: 1, Listpack: 2 } as const;
/** In place of the length of a score that is stored as text. */
const SPECIAL_SCORES = new Map([[253, NaN], [254, Infinity], [255, -Infinity]]);
const SCORE = /^[+-]?(?:inf|(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)$/;
const MAX_SCORE_BYTES = 252;

export class ValueReader {
  readonly #whole = new Text();
  readonly #first = new Text();
  readonly #second = new Text();
  readonly #third = new Text();

  constructor(private readonly input: Input, private readonly sink: ValueSink) {}

  read(encoding: number): Parsing {
    const { input, sink } = this;
    switch (encoding) {
      case Encoding.String:
        return input.step(() => sink.string(input.string(this.#first)));

      case Encoding.List:
        return input.repeatCounted(() => sink.listItem(input.string(this.#first)));
      case Encoding.ListZiplist:
        return input.step(() => this.#unpack(Ziplist, this.#listItem));
      case Encoding.ListOfZiplists:
        return input.repeatCounted(() => this.#unpack(Ziplist, this.#listItem));
      case Encoding.ListOfListpacks:
        return input.repeatCounted(() => this.#listNode());

      case Encoding.Set:
        return input.repeatCounted(() => sink.setMember(input.string(this.#first)));
      case Encoding.SetIntset:
        return input.step(() => this.#unpack(Intset, this.#setMember));
      case Encoding.SetListpack:
        return input.step(() => this.#unpack(Listpack, this.#setMember));

      case Encoding.Hash:
        return input.repeatCounted(() =>
          sink.hashField(input.string(this.#first), input.string(this.#second), NEVER)
        );
      case Encoding.HashZipmap:
        return input.step(() => this.#unpack(Zipmap, this.#hashField));
      case Encoding.HashZiplist:
        return input.step(() => this.#unpack(Ziplist, this.#hashField));
      case Encoding.HashListpack:
        return input.step(() => this.#unpack(Listpack, this.#hashField));
      case Encoding.DraftHashWithDeadlines:
      case Encoding.HashWithDeadlines:
        return this.#hashWithDeadlines(encoding);
      case Encoding.DraftHashListpackWithDeadlines:
      case Encoding.HashListpackWithDeadlines:
        return input.step(() => {
          // The earliest of the deadlines.
          if (encoding === Encoding.HashListpackWithDeadlines) input.time();
          this.#unpack(Listpack, this.#packedFieldWithDeadline);
        });
      case Encoding.ValkeyHashWithDeadlines:
        return input.repeatCounted(() => {
          const [field, value] = [input.string(this.#first), input.string(this.#second)];
          const time = input.time();
          this.#fieldWithDeadline(field, value, time === -1 ? null : time);
        });

      case Encoding.SortedSet:
        return input.repeatCounted(() =>
          this.#score(input.string(this.#first), input.region.view.getFloat64(input.take(8), true))
        );
      case Encoding.SortedSetWithTextScores:
        return input.repeatCounted(() => this.#score(input.string(this.#first), this.#textScore()));
      case Encoding.SortedSetZiplist:
        return input.step(() => this.#unpack(Ziplist, this.#scoredMember));
      case Encoding.SortedSetListpack:
        return input.step(() => this.#unpack(Listpack, this.#scoredMember));

      case Encoding.Stream:
      case Encoding.StreamWithCounters:
      case Encoding.StreamWithActiveTimes:
      case Encoding.StreamWithReceipts:
      case Encoding.StreamWithReleasedEntries:
        return new StreamReader(input, sink.stream(), encoding).read();

      case Encoding.DraftModule:
      case Encoding.Module:
        return input.step(() => refuseModule(input));
      case Opcode.KeyMetadata:
        return refuseKeyMetadata();
      case Encoding.Array:
        throw new RdbError("it is an array, and MiniKV has no arrays");
      default:
        throw unknownEncoding(encoding);
    }
  }

  #unpack(Form: new (bytes: Slice) => Packed, readElement: (packed: Packed) => void): void {
    const packed = new Form(this.input.string(this.#whole));
    while (packed.hasNext()) readElement(packed);
  }

  readonly #listItem = (packed: Packed): void => this.sink.listItem(packed.next(this.#first));

  readonly #setMember = (packed: Packed): void => this.sink.setMember(packed.next(this.#first));

  readonly #hashField = (packed: Packed): void =>
    this.sink.hashField(packed.next(this.#first), packed.next(this.#second), NEVER);

  readonly #scoredMember = (packed: Packed): void => {
    const member = packed.next(this.#first);
    const score = packed.next(this.#second);
    const { integer } = this.#second;
    this.#score(member, integer === null ? parseScore(score) : Number(integer));
  };

  #listNode(): void {
    const kind = this.input.length();
    if (kind === Node.Listpack) this.#unpack(Listpack, this.#listItem);
    else if (kind === Node.OneItem) this.sink.listItem(this.input.string(this.#first));
    else throw new DamageError(`${kind} is not a known kind of list node`);
  }

  /** Each field starts with 0 for no deadline, or else with how far its own is from the earliest. */
  *#hashWithDeadlines(encoding: number): Parsing {
    const { input } = this;
    const isDraft = encoding === Encoding.DraftHashWithDeadlines;
    const base = isDraft ? 0 : (yield* input.step(() => input.time())) - 1;
    yield* input.repeatCounted(() => {
      const distance = input.length();
      const [field, value] = [input.string(this.#first), input.string(this.#second)];
      this.#fieldWithDeadline(field, value, distance === 0 ? null : base + distance);
    });
  }

  readonly #packedFieldWithDeadline = (packed: Packed): void => {
    const [field, value] = [packed.next(this.#first), packed.next(this.#second)];
    packed.next(this.#third);
    const { integer } = this.#third;
    if (integer === null) throw new DamageError("a hash field's deadline is not a number");
    this.#fieldWithDeadline(field, value, Number(integer) === 0 ? null : Number(integer));
  };

  #fieldWithDeadline(field: Slice, value: Slice, deadline: number | null): void {
    this.sink.hashField(field, value, deadline === null ? NEVER : Math.max(deadline, 1));
  }

  #textScore(): number {
    const { input } = this;
    const length = input.byte();
    return SPECIAL_SCORES.get(length) ??
      parseScore(this.#second.point(input.region, input.take(length), length));
  }

  #score(member: Slice, score: number): void {
    if (Number.isNaN(score)) throw new DamageError("a score is not a number");
    this.sink.scoredMember(member, score);
  }
}

function parseScore(bytes: Slice): number {
  const text = bytes.length <= MAX_SCORE_BYTES ? bytes.toLatin1() : "";
  return SCORE.test(text) ? Number(text.replace("inf", "Infinity")) : NaN;
}

export function refuseKeyMetadata(): never {
  throw new RdbError("a key has a module's metadata, and MiniKV has no modules");
}

const MODULE_NAME_LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";

/** A module's data starts with its type's name, in nine letters of six bits, and a 10-bit version. */
export function refuseModule(input: Input): never {
  const id = input.exactLength();
  let name = "";
  for (let shift = 58n; shift >= 10n; shift -= 6n) {
    name += MODULE_NAME_LETTERS[Number(id >> shift & 63n)];
  }
  throw new RdbError(`it holds data of the module type ${name}, and MiniKV has no modules`);
}
