/** The store's place in replication. Any thread may change it at any time, and all see it at once. */

import { StoreError } from "../errors.ts";

const FOLLOWS = 0;
const LACKS_REPLICAS = 1;

export class Role {
  declare private readonly switches: Int32Array;

  constructor(buffer: SharedArrayBuffer, byteOffset: number) {
    this.switches = new Int32Array(buffer, byteOffset, 2);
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

  /** Refuses unless clients may write. */
  admitClientWrite(): void {
    if (this.isFollower) throw readOnly();
    if (this.lacksReplicas) {
      throw new StoreError("no-replicas", "Not enough good replicas to write.");
    }
  }
}

export function readOnly(): StoreError {
  return new StoreError("read-only", "You can't write against a read only replica.");
}
