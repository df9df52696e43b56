/** A replica's link: connects to the primary, hands over to a follower, and tries again. */

import { monotonicMs } from "../../base/clock.ts";
import { type Address, formatAddress } from "../../config/mod.ts";
import { messageOf } from "../../base/errors.ts";
import type { Context } from "../../commands/context/context.ts";
import { sleep } from "../../base/timers.ts";
import { statsOf } from "../../store/mod.ts";
import { StreamError } from "../../wal/mod.ts";
import { Capacity } from "../capacity.ts";
import { CannotFollowError, type Follower, type Progress } from "../follower.ts";
import type { Node } from "../node.ts";
import { type Peer, SILENCE_LIMIT_MS } from "../peer.ts";
import { Figure, Word } from "../state.ts";
import { requireAcceptable, requireMapsPrimary } from "./acceptance.ts";
import { connect, greet, type PrimaryKind } from "./connect.ts";
import { MiniKvFollower } from "./minikv_follower.ts";
import { askFacts, type PrimaryFacts } from "./primary_facts.ts";

/** The wait between attempts doubles from the first of these to the second. */
const FIRST_RETRY_MS = 50;
const LAST_RETRY_MS = 1000;
/**
 * Each copy costs a Redis a fork. So from the second in a row that comes to nothing, the wait doubles
 * from `LAST_RETRY_MS` to this. So it does with each obstacle that is met after a copy.
 */
const COSTLY_RETRY_MS = 30_000;
const GREETING_LIMIT_MS = 10_000;
const CHECK_INTERVAL_MS = 100;

/** Follows whichever primary the settings name, one term after another, until `stopping` aborts. */
export async function followPrimaries(
  node: Node,
  context: Context,
  stopping: AbortSignal,
): Promise<void> {
  const { state } = node;
  stopping.addEventListener("abort", () => Atomics.notify(state.words, Word.Term));
  while (!stopping.aborted) {
    const { term } = state;
    context.liveSettings.refresh();
    const primary = context.settings.replicaOf;
    const over = new AbortController();
    const following = primary && new Link(node, context, primary, term, over.signal).run();
    await Atomics.waitAsync(state.words, Word.Term, term).value;
    over.abort();
    await following;
  }
}

/** Lasts for one term. What it reports after that is ignored, since the state is the next term's. */
class Link implements Progress {
  #follower: { kind: PrimaryKind; follower: Follower } | null = null;
  #retryMs = FIRST_RETRY_MS;
  /** Copies that were begun since the link last applied a change or resumed. */
  #fruitlessCopies = 0;
  #obstructedCopies = 0;
  readonly #capacity: Capacity;
  // Of the attempt under way.
  #facts: PrimaryFacts | null = null;
  #hasAskedForCopy = false;

  constructor(
    private readonly node: Node,
    private readonly context: Context,
    private readonly primary: Address,
    private readonly term: number,
    private readonly over: AbortSignal,
  ) {
    this.#capacity = new Capacity(node.store, node.settings);
  }

  get isWanted(): boolean {
    return this.node.state.term === this.term && !this.over.aborted;
  }

  async run(): Promise<void> {
    while (this.isWanted) {
      const failure = classify(await this.#attempt());
      this.#report(() => this.#noteFailure(failure));
      const wastedCopies = failure instanceof CannotFollowError
        ? (this.#obstructedCopies += Number(this.#hasAskedForCopy))
        : this.#fruitlessCopies - 1;
      if (!this.#hasAskedForCopy || wastedCopies < 1) await this.#backOff();
      else await this.#awaitRemedy(LAST_RETRY_MS * 2 ** (wastedCopies - 1));
    }
  }

  beginCopy(): void {
    this.#hasAskedForCopy = true;
    this.#fruitlessCopies++;
    this.#report(() => {
      this.node.state.link = "sync";
      this.#log("info", "taking a copy from the primary");
    });
  }

  /** A primary that answers no INFO is taken to have begun anew if it has lost most of its keys. */
  admitCopy(historyId: string, keyCount: number): void {
    if (this.#facts !== null || keyCount * 2 >= statsOf(this.node.store.shards).items) return;
    const lineage = { id: historyId, beganEmpty: true };
    this.#admit({
      runId: historyId,
      historyIds: [historyId],
      lineage,
      hasKeys: keyCount > 0,
      usedBytes: 0,
    });
  }

  emptied(hasArrived: boolean): void {
    const { state, replicas } = this.node;
    state.lacksCopy = true;
    state.loadsCopy = hasArrived;
    state.figures[Figure.AppliedOffset] = 0;
    replicas.dropAll();
  }

  torn(): void {
    this.node.markTorn();
  }

  caughtUp(offset: number): void {
    const { node, node: { state } } = this;
    this.#showOffset(offset);
    if (!this.#hasAskedForCopy) this.#fruitlessCopies = 0;
    this.#report(() => {
      if (this.#facts === null) this.#accept("", "");
      else node.remember("lineage", this.#facts.lineage);
      state.lacksCopy = state.loadsCopy = false;
      state.failure = state.obstacle = null;
      state.link = "connected";
      this.#retryMs = FIRST_RETRY_MS;
      this.#log("info", "following the primary", { offset });
    });
  }

  applied(offset: number): void {
    this.#fruitlessCopies = 0;
    this.#showOffset(offset);
  }

  #showOffset(offset: number): void {
    if (this.isWanted) this.node.state.figures[Figure.AppliedOffset] = offset;
  }

  /** Follows for as long as one connection lasts, and returns what ended it. */
  async #attempt(): Promise<unknown> {
    const { state, settings } = this.node;
    const ended = new AbortController();
    const end = (): void => ended.abort();
    const startedAt = monotonicMs();
    let peer: Peer | null = null;
    const check = setInterval(() => {
      const cause = this.#check(peer, startedAt);
      if (cause !== null) ended.abort(new Error(cause));
    }, CHECK_INTERVAL_MS);
    this.over.addEventListener("abort", end);
    try {
      state.words[Word.DropsLink] = 0;
      this.#hasAskedForCopy = false;
      this.#report(() => state.link = "connecting");
      peer = await connect(this.primary, settings, ended.signal);
      this.#report(() => state.link = "handshake");
      const kind = await greet(peer, settings);
      if (this.context.topology !== null) await requireMapsPrimary(peer, this.context.topology);
      const follower = await this.#followerOf(kind);
      const facts = this.#facts = await askFacts(peer, kind);
      if (facts !== null) this.#admit(facts);
      await follower.follow(peer, this);
      return new Error("the connection was closed");
    } catch (error) {
      return ended.signal.aborted ? ended.signal.reason : error;
    } finally {
      clearInterval(check);
      this.over.removeEventListener("abort", end);
      end();
    }
  }

  /** Throws `CannotFollowError` if this primary's data must not replace this server's, or cannot. */
  #admit(facts: PrimaryFacts): void {
    const { node } = this;
    if (node.stream.holdsData) {
      requireAcceptable(facts, {
        address: formatAddress(this.primary),
        accepted: node.recall("accepted"),
        historyId: this.#follower!.follower.historyId,
      });
    }
    this.#report(() => this.#accept(facts.runId, facts.lineage.id));
    this.#capacity.require(facts.usedBytes);
  }

  #accept(runId: string, lineageId: string): void {
    const address = formatAddress(this.primary);
    this.node.remember("accepted", { address, server: { runId, lineageId } });
  }

  /** Shows the connection's figures, and returns a reason to close it, if there is one. */
  #check(peer: Peer | null, startedAt: number): string | null {
    const { words, figures } = this.node.state;
    if (words[Word.DropsLink] === 1) return "CLIENT KILL closed the connection";
    const hasAnswered = peer !== null && peer.receivedBytes > 0;
    const heardAt = hasAnswered ? peer.heardAt : startedAt;
    if (hasAnswered) figures[Figure.HeardAt] = heardAt;
    figures[Figure.ReceivedBytes] = peer?.receivedBytes ?? 0;
    const limitMs = hasAnswered ? SILENCE_LIMIT_MS : GREETING_LIMIT_MS;
    return monotonicMs() - heardAt > limitMs
      ? `the primary was silent for ${limitMs / 1000}s`
      : null;
  }

  /** The same address may lead to another kind of server than it did. */
  async #followerOf(kind: PrimaryKind): Promise<Follower> {
    if (this.#follower?.kind === kind) return this.#follower.follower;
    const { node, context } = this;
    // Loaded only here, so that a server that never meets a Redis does not hold the code.
    const follower = kind === "minikv"
      ? new MiniKvFollower(node, context, this.#capacity)
      : new (await import("../redis/mod.ts")).RedisFollower(context, node.stream, this.#capacity);
    this.#follower = { kind, follower };
    return follower;
  }

  #noteFailure(error: unknown): void {
    const { state, stream } = this.node;
    const brokeOff = state.link === "sync" && !(error instanceof CannotFollowError);
    const cause = brokeOff ? this.#describeBrokenCopy(error) : messageOf(error);
    const { failure: previous, obstacle } = state;
    if (state.link === "connected") state.figures[Figure.DownSince] = monotonicMs();
    state.link = "connect";
    state.failure = cause;
    state.obstacle = error instanceof CannotFollowError ? error.obstacle : null;
    state.loadsCopy = false;
    stream.discardIncomplete();
    if (state.obstacle !== null) {
      if (state.obstacle !== obstacle) this.#log("error", "cannot follow the primary", { cause });
    } else if (state.failure !== previous) {
      this.#log("warn", "the link to the primary is down", { cause });
    }
  }

  /** A Redis that gives a copy up closes the connection, and says why only in its own log. */
  #describeBrokenCopy(error: unknown): string {
    const count = this.#fruitlessCopies;
    return `the copy broke off${count > 1 ? `, ${count} times in a row` : ""}: ${
      messageOf(error)
    }; ` +
      "see the primary's log for a failed save or a replica over its output limit";
  }

  async #backOff(): Promise<void> {
    await sleep(this.#retryMs, this.over);
    this.#retryMs = Math.min(this.#retryMs * 2, LAST_RETRY_MS);
  }

  /** A change of settings, such as a larger budget, ends the wait early. */
  async #awaitRemedy(waitMs: number): Promise<void> {
    const changed = new AbortController();
    const stopListening = this.context.liveSettings.onChange(() => changed.abort());
    await sleep(Math.min(waitMs, COSTLY_RETRY_MS), AbortSignal.any([this.over, changed.signal]));
    stopListening();
  }

  #report(change: () => void): void {
    this.node.withAllLocked(() => this.isWanted && change());
  }

  #log(level: "info" | "warn" | "error", message: string, fields = {}): void {
    this.node.logger[level](message, { primary: formatAddress(this.primary), ...fields });
  }
}

/** Tells the failures of a stream that another attempt would meet again from those that pass. */
function classify(error: unknown): unknown {
  if (!(error instanceof StreamError)) return error;
  if (error.reason === "does-not-fit") return new CannotFollowError(error.message, "too-large");
  return error.reason === "cannot-spool" ? new CannotFollowError(error.message, "no-spool") : error;
}
