/**
 * Replays one append-only file as its bytes arrive: perhaps a snapshot, and then commands as a
 * primary sends them. Nothing expires meanwhile, since a later command may still extend a deadline.
 */

import type { Context } from "../../commands/context/context.ts";
import { Loader, RdbError } from "../../rdb/mod.ts";
import { CannotFollowError } from "../../replication/follower.ts";
import { CommandRunner } from "../../replication/redis/command_runner.ts";
import { CommandStream } from "../../replication/redis/command_stream.ts";

/** The first letters of "REDIS" and "VALKEY". No command starts with either. */
const SNAPSHOT_STARTS = new TextEncoder().encode("RV");

export class AppendOnlyReader {
  readonly #stream: CommandStream;
  readonly #runner: CommandRunner;
  /** Set while a snapshot is being read. */
  #loader: Loader | null = null;
  #readBytes = 0;
  /** Where the snapshot, or the last whole command or transaction, ends. */
  #wholeBytes = 0;

  constructor(private readonly context: Context) {
    this.#stream = new CommandStream(context.limits.requestBytes);
    this.#runner = new CommandRunner(context);
  }

  /** Takes the next bytes, with nothing locked. Throws `RdbError`. */
  push(bytes: Uint8Array): void {
    if (this.#readBytes === 0 && SNAPSHOT_STARTS.includes(bytes[0])) {
      this.#loader = new Loader(this.context.store);
    }
    this.#readBytes += bytes.length;
    if (this.#loader === null) return this.#replay(bytes);
    const surplusBytes = this.#loader.push(bytes);
    if (surplusBytes === null) return;
    this.context.snapshots.saves.noteLoad(this.#loader);
    this.#loader = null;
    this.#wholeBytes = this.#readBytes - surplusBytes;
    this.#replay(bytes.subarray(bytes.length - surplusBytes));
  }

  /** What was dropped is an unfinished command or transaction, of which nothing has been applied. */
  finish(): { wholeBytes: number; droppedBytes: number } {
    if (this.#loader !== null) {
      throw new RdbError(`its snapshot is cut short, at ${this.#readBytes} bytes`);
    }
    return { wholeBytes: this.#wholeBytes, droppedBytes: this.#readBytes - this.#wholeBytes };
  }

  #replay(bytes: Uint8Array): void {
    const { store } = this.context;
    const stream = this.#stream;
    stream.append(bytes);
    store.tick();
    store.lockAll();
    store.asApplier(() => {
      try {
        for (; stream.nextUnit(); this.#wholeBytes += stream.unitBytes) {
          this.#runner.runUnit(stream);
        }
      } catch (error) {
        if (!(error instanceof CannotFollowError)) throw error;
        throw new RdbError(`from byte ${this.#wholeBytes}: ${error.message}`);
      } finally {
        store.unlock();
        this.#runner.release();
      }
    });
  }
}
