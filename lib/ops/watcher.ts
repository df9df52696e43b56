/** What the ops plane keeps track of between requests, and the background work that this takes. */

import { messageOf } from "../base/errors.ts";
import { Counter } from "../stats/counters.ts";
import { statsOf } from "../store/mod.ts";
import { sleep } from "../base/timers.ts";
import { type BigKeyList, BigKeys } from "./insights/big_keys.ts";
import type { ExtraHits } from "./insights/ghost_list.ts";
import { type HotKey, hotKeys } from "./insights/hot_keys.ts";
import { type Insights, openInsights } from "./insights/insights.ts";
import { Recent } from "./recent.ts";
import { sharedCall } from "./shared_call.ts";
import type { OpsSource } from "./source.ts";

export interface Totals extends ExtraHits {
  readonly hits: number;
  readonly misses: number;
  readonly evictions: number;
  readonly refusedWrites: number;
  /** Of those, the ones for which the policy would evict nothing. */
  readonly writesWithoutRoom: number;
  readonly rejectedConnections: number;
  readonly descriptorShortages: number;
  readonly refusedCertificates: number;
  readonly refusedStrangers: number;
  readonly unreadClientsClosed: number;
  readonly subscribersDropped: number;
  readonly relayFailures: number;
  readonly clientsEvicted: number;
}

const ROUND_MS = 1000;
/** Between the steps of a walk, which then takes a few percent of a core at most. */
const WALK_PAUSE_MS = 50;
const BIG_KEYS_KEEP_MS = 200;

export class Watcher {
  readonly recent: Recent<Totals>;
  readonly bigKeys: () => Promise<BigKeyList>;
  readonly #source: OpsSource;
  readonly #insights: Insights;
  readonly #bigKeys: BigKeys;
  /** When the certificate last asked about expires. */
  #expiry = { pem: "", at: 0 };
  #reset = { count: 0, atOneAndAHalf: 0, atDouble: 0 };

  constructor(source: OpsSource) {
    this.#source = source;
    this.#insights = openInsights(source.store, source.insights);
    this.#bigKeys = new BigKeys(source.store, this.#insights.sizes);
    this.recent = new Recent(() => this.totals(), performance.now());
    this.bigKeys = sharedCall(() => this.#bigKeys.list(), BIG_KEYS_KEEP_MS);
  }

  noteLoaded(): void {
    this.#bigKeys.noteLoaded();
  }

  /** Since the start, or the last reset of the counters. */
  totals(): Totals {
    const extraHits = this.#extraHitsSinceReset();
    const { store, serverStats } = this.#source;
    const { hits, misses, evictions, refusals, refusalsWithoutRoom } = statsOf(store.shards);
    return {
      ...extraHits,
      hits,
      misses,
      evictions,
      refusedWrites: refusals + serverStats.total(Counter.OversizedValues),
      writesWithoutRoom: refusalsWithoutRoom,
      rejectedConnections: serverStats.total(Counter.ConnectionsRejected),
      descriptorShortages: serverStats.total(Counter.DescriptorShortages),
      refusedCertificates: serverStats.total(Counter.RefusedCertificates),
      refusedStrangers: serverStats.total(Counter.StrangersRefused),
      unreadClientsClosed: serverStats.total(Counter.UnreadClientsClosed),
      clientsEvicted: serverStats.total(Counter.ClientsEvicted),
      subscribersDropped: serverStats.total(Counter.SubscribersDropped),
      relayFailures: serverStats.total(Counter.RelayFailures),
    };
  }

  /** The ghost lists count on through a reset, so this notes where they stood. */
  #extraHitsSinceReset(): ExtraHits {
    const { atOneAndAHalf, atDouble } = this.#insights.ghosts.extraHits();
    const count = this.#source.serverStats.resetCount;
    if (count !== this.#reset.count) {
      this.#reset = { count, atOneAndAHalf: atOneAndAHalf || 0, atDouble: atDouble || 0 };
      // It is missing while the constructor takes its first sample.
      this.recent?.restart(performance.now());
    }
    return {
      atOneAndAHalf: atOneAndAHalf - this.#reset.atOneAndAHalf,
      atDouble: atDouble - this.#reset.atDouble,
    };
  }

  hotKeys(): HotKey[] {
    return hotKeys(this.#insights.accesses, Date.now());
  }

  /** In Unix milliseconds, or null without TLS. */
  async certificateExpiry(): Promise<number | null> {
    const pem = this.#source.certificate();
    if (pem === null) return null;
    if (pem !== this.#expiry.pem) {
      const { X509Certificate } = await import("node:crypto");
      this.#expiry = { pem, at: Date.parse(new X509Certificate(pem).validTo) };
    }
    return this.#expiry.at;
  }

  /** Works until `signal` aborts. A fault here costs the operator some figures, not the cache. */
  async run(signal: AbortSignal): Promise<void> {
    let roundAt = performance.now();
    for (let pauseMs = WALK_PAUSE_MS; await sleep(pauseMs, signal);) {
      const isServing = this.#source.phase() === "serving";
      try {
        if (performance.now() >= roundAt) {
          roundAt = performance.now() + ROUND_MS - WALK_PAUSE_MS;
          this.recent.sample(performance.now());
          if (isServing) this.#bigKeys.upkeep();
        }
        pauseMs = !isServing || this.#bigKeys.walk() ? WALK_PAUSE_MS : ROUND_MS;
      } catch (error) {
        pauseMs = ROUND_MS;
        this.#source.logger.error("cannot watch for big keys", { cause: messageOf(error) });
      }
    }
  }
}
