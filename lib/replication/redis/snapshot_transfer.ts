/**
 * Receives the snapshot that starts a full sync. A primary that has saved it to disk sends its size
 * first. One that streams it names a random mark instead, and repeats the mark at the end.
 *
 *   $<size>\r\n  snapshot              $EOF:<mark>\r\n  snapshot  <mark>
 */

import { DamageError, type Loader } from "../../rdb/mod.ts";
import type { Peer } from "../peer.ts";

/** Applying this much takes about a millisecond. */
const SLICE_BYTES = 32 * 1024;

/** How the snapshot's end will be known: by its size, or by a mark. */
export type Framing = { readonly sizeBytes: number } | { readonly mark: string };

/** Waits until the primary has a snapshot to send. */
export async function readFraming(primary: Peer): Promise<Framing> {
  const line = await primary.readLine();
  const [, size, mark] = /^\$(?:(\d{1,15})|EOF:(.{40}))$/.exec(line) ?? [];
  if (mark !== undefined) return { mark };
  if (size !== undefined) return { sizeBytes: Number(size) };
  throw new Error(`the primary sent ${JSON.stringify(line)} in place of a snapshot`);
}

/** Leaves `primary` at the first byte of the commands. `afterSlice` gets each that was loaded. */
export async function receiveSnapshot(
  primary: Peer,
  framing: Framing,
  loader: Loader,
  afterSlice: (slice: Uint8Array) => Promise<void>,
): Promise<void> {
  let loadedBytes = 0;
  for (let surplusBytes = null; surplusBytes === null;) {
    const leftBytes = "sizeBytes" in framing ? framing.sizeBytes - loadedBytes : Infinity;
    if (leftBytes === 0) throw new DamageError("the snapshot is cut short");
    const bytes = await readUpTo(primary, leftBytes);
    surplusBytes = loader.push(bytes);
    primary.unread(surplusBytes ?? 0);
    const slice = bytes.subarray(0, bytes.length - (surplusBytes ?? 0));
    loadedBytes += slice.length;
    await afterSlice(slice);
  }
  const endsWell = "sizeBytes" in framing
    ? loadedBytes === framing.sizeBytes
    : await primary.readText(framing.mark.length) === framing.mark;
  if (!endsWell) throw new DamageError("the snapshot goes on after its end");
}

/** As `Peer.read`, but no more than can be applied without holding clients up. */
export async function readUpTo(primary: Peer, wantedBytes = Infinity): Promise<Uint8Array> {
  const maxBytes = Math.min(wantedBytes, SLICE_BYTES);
  const bytes = await primary.read();
  primary.unread(Math.max(bytes.length - maxBytes, 0));
  return bytes.subarray(0, maxBytes);
}
