/** A node's function libraries, when they come from another group and not from a client. */

import { entryName, libraryEntries, libraryName } from "../scripting/functions/source.ts";
import { register, type Store } from "../store/mod.ts";

/** Every shard must be locked. */
export function replaceLibraries(store: Store, sources: readonly Uint8Array[]): void {
  store.asApplier(() => {
    for (const [entry] of libraryEntries(store.registry)) register(store, entry, null);
    for (const source of sources) register(store, entryName(libraryName(source)), source);
  });
}
