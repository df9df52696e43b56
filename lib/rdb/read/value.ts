/** Reads one value in any of its encodings, and hands it on an element at a time. */

import type { Slice } from "../../memory/bytes.ts";
import { DamageError, Encoding, RdbError } from "../format.ts";
import type { Input, Parsing } from "./input.ts";
import { Intset, Listpack, type Packed, Ziplist, Zipmap } from "./packed.ts";
import { StreamReader, type StreamSink } from "./stream.ts";
import { Text } from "./text.ts";

/** Receives the parts of one value. A slice lasts only for the call. */
export interface ValueSink {
  string(value: Slice): void;
  listItem(item: Slice): void;
  setMember(member: Slice): void;
  hashField(field: Slice, value: Slice): void;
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
          sink.hashField(input.string(this.#first), input.string(this.#second))
        );
      case Encoding.HashZipmap:
        return input.step(() => this.#unpack(Zipmap, this.#hashField));
      case Encoding.HashZiplist:
        return input.step(() => this.#unpack(Ziplist, this.#hashField));
      case Encoding.HashListpack:
        return input.step(() => this.#unpack(Listpack, this.#hashField));
      case Encoding.DraftHashWithDeadlines:
      case Encoding.DraftHashListpackWithDeadlines:
      case Encoding.HashWithDeadlines:
      case Encoding.HashListpackWithDeadlines:
        return this.#hashWithDeadlines(encoding);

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
        return new StreamReader(input, sink.stream(), encoding).read();

      case Encoding.DraftModule:
      case Encoding.Module:
        return input.step(() => refuseModule(input));
      default:
        throw new DamageError(`${encoding} is not a known type of value`);
    }
  }

  #unpack(Form: new (bytes: Slice) => Packed, readElement: (packed: Packed) => void): void {
    const packed = new Form(this.input.string(this.#whole));
    while (packed.hasNext()) readElement(packed);
  }

  readonly #listItem = (packed: Packed): void => this.sink.listItem(packed.next(this.#first));

  readonly #setMember = (packed: Packed): void => this.sink.setMember(packed.next(this.#first));

  readonly #hashField = (packed: Packed): void =>
    this.sink.hashField(packed.next(this.#first), packed.next(this.#second));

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

  /** A hash keeps such an encoding after its last deadline is removed, and can then be held. */
  *#hashWithDeadlines(encoding: number): Parsing {
    const { input } = this;
    const [field, value] = [this.#first, this.#second];
    const put = (hasDeadline: boolean): void => {
      if (hasDeadline) throw new RdbError("a hash field has a deadline, which MiniKV cannot hold");
      this.sink.hashField(field.slice, value.slice);
    };
    // The earliest of the deadlines.
    if (encoding >= Encoding.HashWithDeadlines) yield* input.step(() => input.time());
    if (encoding === Encoding.HashWithDeadlines || encoding === Encoding.DraftHashWithDeadlines) {
      return yield* input.repeatCounted(() => {
        const deadline = input.length();
        input.string(field);
        input.string(value);
        put(deadline !== 0);
      });
    }
    yield* input.step(() =>
      this.#unpack(Listpack, (packed) => {
        for (const text of [field, value, this.#third]) packed.next(text);
        put(this.#third.integer !== 0);
      })
    );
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
