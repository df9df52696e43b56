/** The lines that a replica sends beside its confirmations, each when what it says has changed. */

import type { KeyspaceEvents } from "../../messaging/mod.ts";
import { wantedClasses } from "../event_relay.ts";
import type { Node } from "../node.ts";

/** Lives for one connection. */
export class Reports {
  #eventClasses = 0;
  #syncedOffset = -1;
  /** The next offset to report, once the log has synced it. */
  #unsynced: { readonly offset: number; readonly isSynced: () => boolean } | null = null;

  constructor(private readonly node: Node, private readonly events: KeyspaceEvents) {}

  /** The lines that are due. `offset` has been applied, and is null during a copy. Lock nothing. */
  take(offset: number | null): string {
    return this.#eventsLine() + (offset === null ? "" : this.#syncedLine(offset));
  }

  #eventsLine(): string {
    const classes = wantedClasses(this.node, this.events);
    if (classes === this.#eventClasses) return "";
    return `EVENTS ${this.#eventClasses = classes}\r\n`;
  }

  #syncedLine(offset: number): string {
    if (this.#unsynced === null && offset > this.#syncedOffset) {
      const isSynced = this.node.stream.syncPoint();
      this.#unsynced = isSynced && { offset, isSynced };
    }
    if (!this.#unsynced?.isSynced()) return "";
    this.#syncedOffset = this.#unsynced.offset;
    this.#unsynced = null;
    return `SYNCED ${this.#syncedOffset}\r\n`;
  }
}
