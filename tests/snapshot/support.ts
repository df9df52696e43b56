/** Snapshots of a harness's store, a piece at a time, and dumps read back. */

import { Buffer } from "node:buffer";
import { SnapshotWriter } from "../../lib/rdb/mod.ts";
import { PreservedKeys } from "../../lib/snapshot/preserved_keys.ts";
import { clearAbandonedMoment } from "../../lib/store/mod.ts";
import { load, temporaryFile } from "../rdb/support.ts";
import { connect } from "../replication/support.ts";
import { startTestServer } from "../support/server.ts";
import { assert } from "../support/assert.ts";
import { createRespHarness } from "../support/resp.ts";

/** Returns the file as Latin-1 text. `between` runs after the moment, and after each piece. */
export function snapshotOf({ store, shared }, between = () => {}, dialect = "redis") {
  using spool = temporaryFile("", "spool");
  const preserved = new PreservedKeys(shared.snapshots.preserved);
  Array.from(clearAbandonedMoment(store));
  preserved.begin(spool.path, dialect);
  store.lockAll();
  using writer = store.endUnitAfter(() => new SnapshotWriter(store, preserved));
  let text = "";
  between(undefined, spool.path);
  for (const piece of writer.pieces()) {
    if (typeof piece === "number") text = text.slice(0, piece);
    else text += Buffer.from(piece).toString("latin1");
    between(piece, spool.path);
  }
  return text;
}

/** A harness that has loaded a dump, given as text. */
export function loaded(text) {
  const copy = createRespHarness({ "max-memory-bytes": "64mb" });
  assert.ok(load(copy.store, text));
  return copy;
}

export const loadedFile = (path) => loaded(Buffer.from(Deno.readFileSync(path)).toString("latin1"));

/** Runs a server for as long as `work` takes. */
export async function during(options, work) {
  await using server = await startTestServer({ "log-level": "fatal", ...options });
  using client = await connect(server);
  return await work(client, server);
}
