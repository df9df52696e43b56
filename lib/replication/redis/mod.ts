/**
 * Follows a Redis or Valkey as one of its own replicas would: PSYNC, a snapshot if the primary cannot
 * resume, and then its commands. A replica that has data gives none of it up until the snapshot has
 * wholly arrived and been checked.
 */

import { Slice } from "../../memory/bytes.ts";
import type { Context } from "../../commands/context/context.ts";
import { Loader, RdbError } from "../../rdb/mod.ts";
import { giveWay, sleep } from "../../base/timers.ts";
import { AWAIT_SCAN_MS } from "../../store/mod.ts";
import type { ChangeStream, Spool } from "../../wal/mod.ts";
import type { Capacity } from "../capacity.ts";
import { CannotFollowError, type Follower, type Progress } from "../follower.ts";
import type { Peer } from "../peer.ts";
import { CommandRunner } from "./command_runner.ts";
import { CommandStream } from "./command_stream.ts";
import { type Position, readPosition, writePosition } from "./position.ts";
import { Rehearsal } from "./rehearsal.ts";
import { type Framing, readFraming, readUpTo, receiveSnapshot } from "./snapshot_transfer.ts";

/** Redis drops a replica that it has not heard from for `repl-timeout`. */
const HEARTBEAT_MS = 1000;
const PROGRESS_MS = 2000;
const NEWLINE = Uint8Array.of(0x0a);
const ANSWER = /^\+(?:FULLRESYNC (\w{40}) (\d{1,15})|CONTINUE(?: (\w{40}))?)$/;
/** The scripts in an older Redis's snapshot are kept until it has loaded, up to this much. */
const MAX_SCRIPT_BYTES = 64 * 2 ** 20;

/** `CommandStream` indexes a unit with 32-bit words. */
const MAX_UNIT_BYTES = 2 ** 30;

export class RedisFollower implements Follower {
  readonly #runner: CommandRunner;
  /** What is acknowledged. Null until the link is up. */
  #position: Position | null = null;
  #reportAt = 0;

  constructor(
    private readonly context: Context,
    private readonly changes: ChangeStream,
    private readonly capacity: Capacity,
  ) {
    this.#runner = new CommandRunner(context);
  }

  get historyId(): string | null {
    return readPosition(this.context.store)?.historyId ?? null;
  }

  async follow(primary: Peer, progress: Progress): Promise<void> {
    this.#position = null;
    // While the log is failing, this spares the primary a snapshot that could not be kept.
    this.#apply(progress, () => {});
    const { resumes, position } = await this.#askToResume(primary);
    // A failed write needs no handling here, since the next read fails too.
    const heartbeat = setInterval(() => this.#acknowledge(primary).catch(() => {}), HEARTBEAT_MS);
    try {
      if (resumes) this.#begin(progress, position, []);
      else await this.#copy(primary, progress, position);
      await this.#followCommands(primary, progress, this.#position = position);
    } catch (error) {
      if (!(error instanceof RdbError || error instanceof CannotFollowError)) throw error;
      // To resume would lead to the same command again.
      if (this.#position !== null) {
        this.#apply(progress, () => writePosition(this.context.store, null));
      }
      throw error instanceof RdbError ? new CannotFollowError(error.message) : error;
    } finally {
      clearInterval(heartbeat);
      this.#runner.release();
    }
  }

  /** Gives the position from which the primary resumes, or else the one of its snapshot. */
  async #askToResume(primary: Peer): Promise<{ resumes: boolean; position: Position }> {
    // A Redis too old for these refuses them, and can be followed without.
    await primary.ask("REPLCONF", "capa", "eof", "capa", "psync2");
    const known = readPosition(this.context.store);
    const from = known === null ? ["?", -1] : [known.historyId, known.offset + 1];
    const answer = await primary.ask("PSYNC", ...from);
    const [isUnderstood, historyId, offset, renamedId] = ANSWER.exec(answer) ?? [];
    if (historyId !== undefined) {
      return { resumes: false, position: { historyId, offset: Number(offset), database: 0 } };
    }
    if (!isUnderstood || known === null) {
      throw new Error(`the primary answered PSYNC with ${JSON.stringify(answer)}`);
    }
    return { resumes: true, position: { ...known, historyId: renamedId ?? known.historyId } };
  }

  /** Replaces the store's data with the primary's snapshot. */
  async #copy(primary: Peer, progress: Progress, position: Position): Promise<void> {
    const { context: { store, logger }, changes } = this;
    progress.beginCopy();
    const framing = await readFraming(primary);
    this.#reportAt = performance.now() + PROGRESS_MS;
    const preamble = new Preamble();
    const loader = new Loader(store, {
      ignoresLimits: true,
      locked: () => requireWanted(progress),
      attribute: (name, value) => preamble.note(name, value),
    });
    const empty = (hasArrived: boolean): void =>
      this.#apply(progress, () => {
        changes.beginReplacing();
        progress.emptied(hasArrived);
      });
    if (changes.holdsData) {
      using spool = changes.createSpool();
      const keyCount = await this.#rehearse(primary, framing, spool);
      progress.admitCopy(position.historyId, keyCount);
      empty(true);
      for (let slice; (slice = spool.shift()) !== null;) {
        loader.push(slice);
        await this.#afterSlice("loading", loader);
      }
    } else {
      empty(false);
      await receiveSnapshot(primary, framing, loader, () => {
        this.capacity.review();
        return this.#afterSlice("loading", loader);
      });
    }
    this.context.snapshots.saves.noteLoad(loader);
    logger.info("loaded the primary's snapshot", { keys: loader.keyCount });
    this.#begin(progress, position, preamble.commands);
  }

  /** Puts the snapshot in the spool, and throws unless it can be loaded. Returns how many keys it has. */
  async #rehearse(primary: Peer, framing: Framing, spool: Spool): Promise<number> {
    const preamble = new Preamble();
    const rehearsal = new Rehearsal(
      this.context.store,
      (name, value) => preamble.note(name, value),
    );
    await receiveSnapshot(primary, framing, rehearsal.loader, (slice) => {
      this.capacity.require(rehearsal.accountedBytes);
      spool.push(slice);
      return this.#afterSlice("checking", rehearsal.loader);
    });
    return rehearsal.loader.keyCount;
  }

  /** A snapshot is finished even if the log cannot keep it yet, since the old data may be gone. */
  async #afterSlice(activity: string, { keyCount }: Loader): Promise<void> {
    if (performance.now() >= this.#reportAt) {
      this.context.logger.info(`${activity} the primary's snapshot`, { keys: keyCount });
      this.#reportAt = performance.now() + PROGRESS_MS;
    }
    await this.changes.written()?.catch(() => {});
    await giveWay();
  }

  /** Readies the runner for the commands from `position` on, and notes the data as whole up to there. */
  #begin(progress: Progress, position: Position, preamble: readonly (string | Slice)[][]): void {
    const runner = this.#runner;
    this.#apply(progress, () => {
      for (const words of [["SELECT", `${position.database}`], ...preamble]) runner.run(...words);
      position.database = runner.database;
      writePosition(this.context.store, position);
      this.changes.endReplacing();
    });
  }

  async #followCommands(primary: Peer, progress: Progress, position: Position): Promise<never> {
    const runner = this.#runner;
    const stream = new CommandStream(Math.min(this.capacity.limitBytes, MAX_UNIT_BYTES));
    progress.caughtUp(position.offset);
    // After a diskless snapshot, Redis sends nothing until this.
    await this.#acknowledge(primary);
    for (;;) {
      stream.append(await readUpTo(primary));
      if (!stream.nextUnit()) continue;
      for (;;) {
        const hasRunAll = this.#apply(progress, () => this.#runUnits(stream, progress, position));
        runner.release();
        progress.applied(position.offset);
        if (hasRunAll) break;
        await sleep(AWAIT_SCAN_MS);
      }
      await this.#letOthersKeepUp();
      this.capacity.review();
      if (!runner.owesAcknowledgement) continue;
      runner.owesAcknowledgement = false;
      await this.#acknowledge(primary);
    }
  }

  /**
   * Runs the units that have come, and writes the position after them. Returns false if it stopped at
   * one that waits for a snapshot of this store.
   */
  #runUnits(stream: CommandStream, progress: Progress, position: Position): boolean {
    const { store } = this.context;
    const runner = this.#runner;
    let hasUnit = true;
    try {
      for (; hasUnit && !runner.awaitsSnapshot(stream); hasUnit = stream.nextUnit()) {
        runner.runUnit(stream);
        position.offset += stream.unitBytes;
      }
    } catch (error) {
      writePosition(store, null);
      if (runner.isAmidUnit) progress.torn();
      throw error;
    }
    position.database = runner.database;
    writePosition(store, position);
    return !hasUnit;
  }

  /** Makes changes as one unit. While the log is failing it throws first, and the link tries again. */
  #apply<Result>(progress: Progress, change: () => Result): Result {
    const { store } = this.context;
    store.tick();
    store.lockAll();
    return store.asApplier(() => {
      try {
        requireWanted(progress);
        store.beginWrite();
        return change();
      } finally {
        store.unlock();
      }
    });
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
