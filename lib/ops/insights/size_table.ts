/**
 * The hashes and sizes of each shard's largest keys, largest first. Serving threads offer what they
 * write; nothing tells them of deletions, so a size here may be too high until `BigKeys` measures it.
 *
 * Each shard has a block, written under its lock:
 *
 *   uint32:  | hash, accounted bytes | hash, accounted bytes | …      0 bytes is an empty row
 */

const ROWS = 32;
const BLOCK_WORDS = ROWS * 2;

export function sizeTableBytes(shards: number): number {
  return shards * BLOCK_WORDS * 4;
}

export class SizeTable {
  declare private readonly words: Uint32Array;

  constructor(shards: number, buffer: SharedArrayBuffer, byteOffset: number) {
    this.words = new Uint32Array(buffer, byteOffset, shards * BLOCK_WORDS);
  }

  /** The size that a key must exceed to get a row: 0 while one is empty. */
  floor(shard: number): number {
    return this.words[(shard + 1) * BLOCK_WORDS - 1];
  }

  largest(shard: number): number {
    return this.words[shard * BLOCK_WORDS + 1];
  }

  offer(shard: number, hash: number, sizeBytes: number): void {
    if (sizeBytes > this.floor(shard)) this.#place(shard * BLOCK_WORDS, hash, sizeBytes);
  }

  /** Empties the shard's rows, and returns the hashes that they held. */
  take(shard: number): number[] {
    const block = this.words.subarray(shard * BLOCK_WORDS, (shard + 1) * BLOCK_WORDS);
    const hashes = [];
    for (let row = 0; row < BLOCK_WORDS && block[row + 1] > 0; row += 2) hashes.push(block[row]);
    block.fill(0);
    return hashes;
  }

  /** A collection that grows with every command is near the top, where it is found at once. */
  #place(first: number, hash: number, sizeBytes: number): void {
    const words = this.words;
    const last = first + BLOCK_WORDS - 2;
    let row = first;
    while (row < last && words[row] !== hash && words[row + 1] > 0) row += 2;
    for (; row > first && words[row - 1] < sizeBytes; row -= 2) {
      words[row] = words[row - 2];
      words[row + 1] = words[row - 1];
    }
    for (; row < last && words[row + 3] > sizeBytes; row += 2) {
      words[row] = words[row + 2];
      words[row + 1] = words[row + 3];
    }
    words[row] = hash;
    words[row + 1] = sizeBytes;
  }
}
