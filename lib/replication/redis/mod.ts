/**
 * Follows a Redis or Valkey as one of its own replicas would: PSYNC, a snapshot if the primary cannot
 * resume, and then its commands. The primary is sent nothing else but acknowledgements.
 */

import { Slice } from "../../memory/bytes.ts";
import type { Context } from "../../commands/context/context.ts";
import { Loader, RdbError } from "../../rdb/mod.ts";
import { ALL_DATABASES, flushDatabase, NEVER } from "../../store/mod.ts";
import { giveWay } from "../../base/timers.ts";
import type { ChangeStream } from "../../wal/mod.ts";
import { CannotFollowError, type Follower, type Progress } from "../follower.ts";
import type { Peer } from "../peer.ts";
import { CommandRunner } from "./command_runner.ts";
import { CommandStream } from "./command_stream.ts";
import { readFraming, readUpTo, receiveSnapshot } from "./snapshot_transfer.ts";

/** Redis drops a replica that it has not heard from for `repl-timeout`. */
const HEARTBEAT_MS = 1000;
const PROGRESS_MS = 2000;
const NEWLINE = Uint8Array.of(0x0a);
const ANSWER = /^\+(?:FULLRESYNC (\w{40}) (\d{1,15})|CONTINUE(?: (\w{40}))?)$/;
/** The scripts in an older Redis's snapshot are kept until it has loaded, up to this much. */
const MAX_SCRIPT_BYTES = 64 * 2 ** 20;

/** How far into which of the primary's histories the store is. */
interface Position {
  historyId: string;
  offset: number;
  /** It knows the selected database, which a resumed stream does not repeat. */
  readonly runner: CommandRunner;
}

export class RedisFollower implements Follower {
  /** Null while the store is no exact copy as of any offset. */
  #position: Position | null = null;

  constructor(private readonly context: Context, private readonly changes: ChangeStream) {}

  async follow(primary: Peer, progress: Progress): Promise<void> {
    // While the log is failing, this spares the primary a snapshot that could not be kept.
    this.#apply(progress, () => {});
    const fresh = await this.#askToResume(primary);
    // A failed write needs no handling here, since the next read fails too.
    const heartbeat = setInterval(() => this.#acknowledge(primary).catch(() => {}), HEARTBEAT_MS);
    try {
      if (fresh !== null) {
        this.#position = null;
        this.#position = { ...fresh, runner: await this.#copy(primary, progress) };
      }
      await this.#followCommands(primary, progress, this.#position!);
    } catch (error) {
      if (!(error instanceof RdbError || error instanceof CannotFollowError)) throw error;
      this.#position = null;
      throw new CannotFollowError(error.message);
    } finally {
      clearInterval(heartbeat);
    }
  }

  /** Returns null if the primary resumes, and otherwise where its snapshot will stand. */
  async #askToResume(primary: Peer): Promise<Omit<Position, "runner"> | null> {
    // A Redis too old for these refuses them, and can be followed without.
    await primary.ask("REPLCONF", "capa", "eof", "capa", "psync2");
    const known = this.#position;
    const from = known === null ? ["?", -1] : [known.historyId, known.offset + 1];
    const answer = await primary.ask("PSYNC", ...from);
    const [isUnderstood, historyId, offset, renamedId] = ANSWER.exec(answer) ?? [];
    if (historyId !== undefined) return { historyId, offset: Number(offset) };
    if (!isUnderstood || known === null) {
      throw new Error(`the primary answered PSYNC with ${JSON.stringify(answer)}`);
    }
    known.historyId = renamedId ?? known.historyId;
    return null;
  }

  /** Replaces the store's data with the primary's snapshot. */
  async #copy(primary: Peer, progress: Progress): Promise<CommandRunner> {
    const { store, logger } = this.context;
    const framing = await readFraming(primary);
    progress.beginCopy();
    this.#apply(progress, () => {
      this.changes.markIncomplete(true);
      flushDatabase(store, ALL_DATABASES);
      if (store.flushAt !== NEVER) store.scheduleFlush(NEVER);
    });
    const preamble = new Preamble();
    const loader = new Loader(store, {
      locked: () => requireWanted(progress),
      attribute: (name, value) => preamble.note(name, value),
    });
    let reportAt = performance.now() + PROGRESS_MS;
    await receiveSnapshot(primary, framing, loader, (bytes) => {
      if (performance.now() >= reportAt) {
        logger.info("loading the primary's snapshot", { bytes, keys: loader.keyCount });
        reportAt = performance.now() + PROGRESS_MS;
      }
      return this.#letOthersKeepUp();
    });
    logger.info("loaded the primary's snapshot", { keys: loader.keyCount });
    const runner = new CommandRunner(this.context);
    this.#apply(progress, () => {
      for (const words of preamble.commands) runner.run(...words);
      this.changes.markIncomplete(false);
    });
    runner.release();
    return runner;
  }

  async #followCommands(primary: Peer, progress: Progress, position: Position): Promise<never> {
    const { runner } = position;
    const stream = new CommandStream(this.context.limits.requestBytes);
    progress.caughtUp(position.offset);
    // After a diskless snapshot, Redis sends nothing until this.
    await this.#acknowledge(primary);
    for (;;) {
      stream.append(await readUpTo(primary));
      if (!stream.nextUnit()) continue;
      try {
        this.#apply(progress, () => {
          do {
            runner.runUnit(stream);
            position.offset += stream.unitBytes;
          } while (stream.nextUnit());
        });
      } finally {
        runner.release();
      }
      progress.applied(position.offset);
      await this.#letOthersKeepUp();
      if (!runner.owesAcknowledgement) continue;
      runner.owesAcknowledgement = false;
      await this.#acknowledge(primary);
    }
  }

  /** Makes changes as one unit. While the log is failing it throws first, and the link tries again. */
  #apply(progress: Progress, change: () => void): void {
    const { store } = this.context;
    store.tick();
    store.lockAll();
    store.isApplier = true;
    try {
      requireWanted(progress);
      store.beginWrite();
      change();
    } finally {
      store.unlock();
      store.isApplier = false;
    }
  }

  /** Waits for the log and for subscribers, and lets this thread serve its clients. */
  async #letOthersKeepUp(): Promise<void> {
    await this.changes.written();
    await this.context.messaging.post.backlogGone();
    await giveWay();
  }

  /** During a copy there is no offset to give, and an empty line shows that the replica is alive. */
  #acknowledge(primary: Peer): Promise<void> {
    if (this.#position === null) return primary.write(NEWLINE);
    return primary.send("REPLCONF", "ACK", this.#position.offset);
  }
}

/** The commands that a snapshot's attributes stand for, which its stream takes as having been run. */
class Preamble {
  readonly commands: (string | Slice)[][] = [];
  #sizeBytes = 0;

  note(name: string, value: Slice): void {
    if (name !== "repl-stream-db" && name !== "lua") return;
    this.#sizeBytes += value.length + 1024;
    if (this.#sizeBytes > MAX_SCRIPT_BYTES) {
      throw new RdbError(`its scripts take over ${MAX_SCRIPT_BYTES} bytes: run SCRIPT FLUSH`);
    }
    const words = name === "lua" ? ["SCRIPT", "LOAD"] : ["SELECT"];
    this.commands.push([...words, Slice.of(value.toBytes())]);
  }
}

function requireWanted(progress: Progress): void {
  if (!progress.isWanted) throw new Error("the server no longer follows this primary");
}
