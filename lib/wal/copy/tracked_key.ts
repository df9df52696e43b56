/** Keeps track of one key through a run of effects, under whatever names they give it. */

import { Slice } from "../../memory/bytes.ts";
import { ALL_DATABASES } from "../../store/mod.ts";
import type { EffectDecoder } from "../format/effect_decoder.ts";
import { Effect, hasKey } from "../format/effects.ts";

/** What an effect did to the key. After "replaced", the effects alone tell all that it holds. */
export type Outcome = "untouched" | "changed" | "replaced";

export class TrackedKey {
  name: Slice;

  constructor(public database: number, name: Slice) {
    this.name = Slice.of(name.toBytes());
  }

  is(database: number, name: Slice): boolean {
    return database === this.database && name.equals(this.name);
  }

  see(effect: EffectDecoder): Outcome {
    const { kind, first, second, flushed } = effect;
    if (kind === Effect.Flush) {
      return flushed === ALL_DATABASES || flushed === this.database ? "replaced" : "untouched";
    }
    if (kind === Effect.Swap) this.database = swapped(this.database, first, second);
    if (!hasKey(kind) || !this.is(effect.database, effect.name)) return "untouched";
    if (kind === Effect.Move) {
      this.database = effect.targetDatabase;
      this.name = Slice.of(effect.targetName.toBytes());
      return "untouched";
    }
    const isChange = kind === Effect.Annotate || (kind === Effect.Edit && !effect.creates);
    return isChange ? "changed" : "replaced";
  }
}

/** What a database's number is once two have changed places. */
export function swapped(database: number, first: number, second: number): number {
  return database === first ? second : database === second ? first : database;
}
