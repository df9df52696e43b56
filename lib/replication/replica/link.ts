/** A replica's link: connects to the primary, hands over to a follower, and tries again. */

import { monotonicMs } from "../../base/clock.ts";
import { type Address, formatAddress } from "../../config/mod.ts";
import { messageOf } from "../../base/errors.ts";
import type { Context } from "../../commands/context/context.ts";
import { sleep } from "../../base/timers.ts";
import { CannotFollowError, type Follower, type Progress } from "../follower.ts";
import type { Node } from "../node.ts";
import { type Peer, SILENCE_LIMIT_MS } from "../peer.ts";
import { Figure, Word } from "../state.ts";
import { connect, greet, type PrimaryKind } from "./connect.ts";
import { MiniKvFollower } from "./minikv_follower.ts";

/** The wait between attempts doubles from the first of these to the second. */
const FIRST_RETRY_MS = 50;
const LAST_RETRY_MS = 1000;
/** Each attempt at data that does not fit costs the primary a copy. */
const UNFIT_RETRY_MS = 30_000;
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

  constructor(
    private readonly node: Node,
    private readonly context: Context,
    private readonly primary: Address,
    private readonly term: number,
    private readonly over: AbortSignal,
  ) {}

  get isWanted(): boolean {
    return this.node.state.term === this.term && !this.over.aborted;
  }

  async run(): Promise<void> {
    while (this.isWanted) {
      const failure = await this.#attempt();
      this.#report(() => this.#noteFailure(failure));
      await (failure instanceof CannotFollowError ? this.#awaitRemedy() : this.#backOff());
    }
    this.#follower?.follower.close?.();
  }

  beginCopy(): void {
    const { state, replicas } = this.node;
    this.#report(() => {
      state.link = "sync";
      state.lacksCopy = true;
      state.figures[Figure.AppliedOffset] = 0;
      replicas.dropAll();
      this.#log("info", "taking a copy from the primary");
    });
  }

  caughtUp(offset: number): void {
    const { state } = this.node;
    this.applied(offset);
    this.#report(() => {
      state.lacksCopy = false;
      state.failure = null;
      state.words[Word.CannotFollow] = 0;
      state.link = "connected";
      this.#retryMs = FIRST_RETRY_MS;
      this.#log("info", "following the primary", { offset });
    });
  }

  applied(offset: number): void {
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
      this.#report(() => state.link = "connecting");
      peer = await connect(this.primary, settings, ended.signal);
      this.#report(() => state.link = "handshake");
      const follower = await this.#followerOf(await greet(peer, settings));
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
    this.#follower?.follower.close?.();
    // Loaded only here, so that a server that never meets a Redis does not hold the code.
    const follower = kind === "minikv"
      ? new MiniKvFollower(this.node, this.context)
      : new (await import("../redis/mod.ts")).RedisFollower(this.context, this.node.stream);
    this.#follower = { kind, follower };
    return follower;
  }

  #noteFailure(error: unknown): void {
    const { state } = this.node;
    const cause = messageOf(error);
    const previous = state.failure;
    if (state.link === "connected") state.figures[Figure.DownSince] = monotonicMs();
    state.link = "connect";
    state.failure = cause;
    if (error instanceof CannotFollowError) {
      state.lacksCopy = true;
      state.words[Word.CannotFollow] = 1;
      this.#log("error", "cannot hold the primary's data", { cause });
    } else if (state.failure !== previous) {
      this.#log("warn", "the link to the primary is down", { cause });
    }
  }

  async #backOff(): Promise<void> {
    await sleep(this.#retryMs, this.over);
    this.#retryMs = Math.min(this.#retryMs * 2, LAST_RETRY_MS);
  }

  /** A change of settings, such as a larger budget, ends the wait early. */
  async #awaitRemedy(): Promise<void> {
    const changed = new AbortController();
    const stopListening = this.context.liveSettings.onChange(() => changed.abort());
    await sleep(UNFIT_RETRY_MS, AbortSignal.any([this.over, changed.signal]));
    stopListening();
  }

  /** REPLICAOF holds every shard, so holding one keeps the term from ending half way through. */
  #report(change: () => void): void {
    const { store } = this.node;
    store.lockShard(0);
    try {
      if (this.isWanted) change();
    } finally {
      store.release();
    }
  }

  #log(level: "info" | "warn" | "error", message: string, fields = {}): void {
    this.node.logger[level](message, { primary: formatAddress(this.primary), ...fields });
  }
}
