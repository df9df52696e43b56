/** A set of keys, by database and name, that stays right when databases change places. */

import { Buffer } from "node:buffer";
import { Slice } from "../../memory/bytes.ts";
import { DATABASE_COUNT } from "../../store/mod.ts";
import { TrackedKey } from "./tracked_key.ts";

export class KeyNames {
  readonly #databases = Array.from({ length: DATABASE_COUNT }, () => new Set<string>());

  get isEmpty(): boolean {
    return this.#databases.every((names) => names.size === 0);
  }

  add(database: number, name: Slice): void {
    this.#databases[database].add(name.toLatin1());
  }

  has(database: number, name: Slice): boolean {
    return this.#databases[database].has(name.toLatin1());
  }

  /** Returns whether it was there. */
  delete(database: number, name: Slice): boolean {
    return this.#databases[database].delete(name.toLatin1());
  }

  /** Removes one of the keys, if there is any, and returns it. */
  take(): TrackedKey | null {
    for (const [database, names] of this.#databases.entries()) {
      for (const name of names) {
        names.delete(name);
        return new TrackedKey(database, Slice.of(Buffer.from(name, "latin1")));
      }
    }
    return null;
  }

  swap(first: number, second: number): void {
    const databases = this.#databases;
    [databases[first], databases[second]] = [databases[second], databases[first]];
  }
}
