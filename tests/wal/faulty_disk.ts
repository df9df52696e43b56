/** A disk that fails when told to, and knows what a crash or a power cut would leave of a log. */

import { systemDisk } from "../../lib/wal/file/disk.ts";

export const DISK_FULL = "No space left on device (os error 28)";
export const IO_ERROR = "Input/output error (os error 5)";

export class FaultyDisk {
  /** Called before each operation. Returning a message makes it fail, a write after half its bytes. */
  fault = (_operation, _path) => null;
  counts = { write: 0, sync: 0 };
  /** What the kernel holds of the file at each path, and how much of that is on the platter. */
  #files = new Map();
  /** The file that the log's name led to when its directory was last synced. */
  #durable = null;

  constructor(readonly logPath) {}

  open(path, options) {
    this.#check("open", path);
    const handle = systemDisk.open(path, options);
    if (!this.#files.has(path)) {
      const bytes = Deno.readFileSync(path);
      this.#files.set(path, { path, pieces: [bytes], size: bytes.length, synced: bytes.length });
    }
    const file = this.#files.get(path);
    const write = handle.writeSync.bind(handle);
    const truncate = handle.truncateSync.bind(handle);
    return Object.assign(handle, {
      writeSync: (bytes) => {
        const failure = this.fault("write", file.path);
        const count = write(failure ? bytes.subarray(0, bytes.length >> 1) : bytes);
        file.pieces.push(bytes.slice(0, count));
        file.size += count;
        this.counts.write++;
        if (failure) throw new Error(failure);
        return count;
      },
      truncateSync: (size) => {
        this.#check("truncate", file.path);
        truncate(size);
        file.pieces = [contentOf(file, size)];
        file.size = size;
        file.synced = Math.min(file.synced, size);
      },
      syncData: async () => {
        const { size } = file;
        await new Promise((resolve) => setTimeout(resolve, 0));
        this.#check("sync", file.path);
        file.synced = Math.max(file.synced, Math.min(size, file.size));
        this.counts.sync++;
      },
    });
  }

  rename(from, to) {
    this.#check("rename", from);
    systemDisk.rename(from, to);
    this.#files.set(to, Object.assign(this.#files.get(from), { path: to }));
    this.#files.delete(from);
  }

  async remove(path) {
    this.#check("remove", path);
    await systemDisk.remove(path);
    this.#files.delete(path);
  }

  async syncName(path) {
    await null;
    this.#check("syncName", path);
    this.#durable = this.#files.get(this.logPath);
  }

  /** The log as `kill -9` would leave it. */
  afterKill() {
    return contentOf(this.#files.get(this.logPath));
  }

  /** The least that a power cut could leave; a rename that is not synced may or may not last. */
  afterPowerCut() {
    const files = new Set([this.#durable, this.#files.get(this.logPath)]);
    return [...files].map((file) => contentOf(file, file.synced));
  }

  #check(operation, path) {
    const failure = this.fault(operation, path);
    if (failure) throw new Error(failure);
  }
}

function contentOf(file, size = file.size) {
  const bytes = new Uint8Array(file.size);
  file.pieces.reduce((at, piece) => (bytes.set(piece, at), at + piece.length), 0);
  return bytes.subarray(0, size);
}
