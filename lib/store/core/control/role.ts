/**
 * The store's place in replication, and what else keeps clients from writing. Any thread may change it
 * at any time, and all see it at once.
 */

import { StoreError } from "../errors.ts";

const FOLLOWS = 0;
const LACKS_REPLICAS = 1;
const CANNOT_SAVE = 2;

export class Role {
  declare private readonly switches: Int32Array;

  constructor(buffer: SharedArrayBuffer, byteOffset: number) {
    this.switches = new Int32Array(buffer, byteOffset, 3);
  }

  /**
   * A follower takes writes only from an applier. It neither expires nor evicts, since its primary
   * sends those removals, but it hides expired keys from clients.
   */
  get isFollower(): boolean {
    return this.switches[FOLLOWS] !== 0;
  }

  set isFollower(follows: boolean) {
    Atomics.store(this.switches, FOLLOWS, Number(follows));
  }

  /** Set while a primary has fewer replicas than its writes require. */
  get lacksReplicas(): boolean {
    return this.switches[LACKS_REPLICAS] !== 0;
  }

  set lacksReplicas(lacks: boolean) {
    Atomics.store(this.switches, LACKS_REPLICAS, Number(lacks));
  }

  /** Set while the dump cannot be saved, if that is to stop writes. */
  get cannotSave(): boolean {
    return this.switches[CANNOT_SAVE] !== 0;
  }

  set cannotSave(cannot: boolean) {
    Atomics.store(this.switches, CANNOT_SAVE, Number(cannot));
  }

  /** Refuses unless clients may write. */
  admitClientWrite(): void {
    if (this.isFollower) throw readOnly();
    if (this.lacksReplicas) {
      throw new StoreError("no-replicas", "Not enough good replicas to write.");
    }
    if (this.cannotSave) {
      throw new StoreError(
        "dump-failing",
        "Writes are refused while the dump cannot be saved: see the server's log or /doctor, " +
          "or set stop-writes-on-bgsave-error to no",
      );
    }
  }
}

export function readOnly(): StoreError {
  return new StoreError("read-only", "You can't write against a read only replica.");
}
