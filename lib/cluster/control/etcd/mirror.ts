/** A copy of a cluster's keys in etcd, which a watch keeps up to date, and the way to change its map. */

import { nodeZlib } from "../../../base/builtins.ts";
import { messageOf } from "../../../base/errors.ts";
import { sleep } from "../../../base/timers.ts";
import { type ClusterMap, type LiveNode, randomId, type Report } from "../records.ts";
import type { Condition, Entry, Etcd } from "./client.ts";

const RETRY_MS = 250;
const MAX_TRAIL = 64;
const STAMP_BYTES = 3;
export const NOT_YET = "etcd has not answered yet";

export class Keys {
  readonly all: string;
  readonly state: string;
  readonly map: string;
  readonly nodes: string;
  readonly reports: string;

  constructor(clusterName: string) {
    this.all = `/minikv/${clusterName}/`;
    this.state = `${this.all}state/`;
    this.map = `${this.state}map`;
    this.nodes = `${this.state}nodes/`;
    this.reports = `${this.all}reports/`;
  }
}

export function encodeJson(value: unknown): Uint8Array {
  return new TextEncoder().encode(JSON.stringify(value));
}

/** Every node is sent the map at each change, so it is worth compressing. */
export function encodeMap(map: ClusterMap): Uint8Array {
  return nodeZlib().gzipSync(encodeJson(map));
}

function decodeJson<Value>(bytes: Uint8Array): Value {
  return JSON.parse(new TextDecoder().decode(bytes));
}

export class Mirror {
  map: ClusterMap | null = null;
  mapRevision = 0;
  readonly nodes = new Map<string, LiveNode>();
  /** Empty unless the prefix is `keys.all`. */
  readonly reports = new Map<string, Report>();
  /** Why the copy may be out of date, or null while the watch runs. */
  failure: string | null = NOT_YET;
  /** How many times the watch has ended, or has failed to start. */
  failedAttempts = 0;
  #attempt = new AbortController();

  constructor(
    private readonly etcd: Etcd,
    readonly keys: Keys,
    private readonly prefix: string,
    private readonly onChange: () => void,
  ) {}

  /** Runs until `signal` aborts, whatever etcd does. */
  async follow(signal: AbortSignal): Promise<void> {
    signal.addEventListener("abort", () => this.reload());
    do {
      const attempt = this.#attempt = new AbortController();
      try {
        const revision = await this.#load();
        for await (const entries of this.etcd.watch(this.prefix, revision + 1, attempt.signal)) {
          for (const entry of entries) this.#take(entry);
          this.onChange();
        }
      } catch (error) {
        this.failure = attempt.signal.aborted ? "the watch on etcd fell silent" : messageOf(error);
        this.failedAttempts++;
        attempt.abort();
      }
    } while (await sleep(RETRY_MS * (0.5 + Math.random()), signal));
  }

  /** Gives up a watch that has missed a change, and reads everything again. */
  reload(): void {
    this.#attempt.abort();
  }

  /**
   * Replaces the map with one that was made from `this.map`, with nothing awaited since. False if etcd's
   * has changed meanwhile, or the registration of one of `witnesses` has.
   */
  swap(next: ClusterMap, witnesses: readonly LiveNode[] = []): Promise<boolean> {
    const trail = [[next.version, randomId(STAMP_BYTES)] as const, ...next.trail];
    return this.put({ ...next, trail: trail.slice(0, MAX_TRAIL) }, witnesses);
  }

  /** As `swap`, for a map that has its stamp: one that etcd has held before. */
  async put(next: ClusterMap, witnesses: readonly LiveNode[] = []): Promise<boolean> {
    const { keys, mapRevision } = this;
    const revision = await this.etcd.put({ key: keys.map, value: encodeMap(next) }, [
      [keys.map, mapRevision],
      ...witnesses.map(({ id, revision }): Condition => [keys.nodes + id, revision]),
    ]);
    if (revision === null) return false;
    if (this.mapRevision === mapRevision) {
      this.map = next;
      this.mapRevision = revision;
      this.onChange();
    }
    return true;
  }

  async #load(): Promise<number> {
    const { revision, entries } = await this.etcd.list(this.prefix);
    this.map = null;
    this.mapRevision = 0;
    this.nodes.clear();
    this.reports.clear();
    for (const entry of entries) this.#take(entry);
    this.failure = null;
    this.onChange();
    return revision;
  }

  #take({ key, value, revision, lease }: Entry): void {
    const { keys } = this;
    const id = key.slice(key.lastIndexOf("/") + 1);
    try {
      if (key === keys.map) {
        // The watch repeats what `swap` has already put here.
        if (revision <= this.mapRevision) return;
        this.map = value && decodeJson(nodeZlib().gunzipSync(value));
        this.mapRevision = value ? revision : 0;
      } else if (key.startsWith(keys.nodes)) {
        if (value === null || lease === undefined) this.nodes.delete(id);
        else this.nodes.set(id, { ...decodeJson<LiveNode>(value), lease, revision });
      } else if (key.startsWith(keys.reports)) {
        if (value === null) this.reports.delete(id);
        else this.reports.set(id, decodeJson(value));
      }
    } catch (error) {
      throw new Error(`etcd's key ${key} is damaged, so delete it: ${messageOf(error)}`);
    }
  }
}
