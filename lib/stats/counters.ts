/**
 * What one serving thread counts. Each thread writes a block of its own in shared memory, so counting
 * needs no atomic operation and no cache line is shared; `ServerStats` adds the blocks up.
 *
 *   float64:  | counters … | latency buckets … | tallies … | each protocol's first command, each one's second … |
 */

import { MEMCACHED_TALLIES } from "./memcached_tallies.ts";

export const PROTOCOL_NAMES = ["minikv", "resp", "memcached", "binary"] as const;
export type ProtocolName = (typeof PROTOCOL_NAMES)[number];
export const ProtocolId: Readonly<Record<ProtocolName, number>> = {
  minikv: 0,
  resp: 1,
  memcached: 2,
  binary: 3,
};

export const Counter = {
  ConnectionsOpened: 0,
  ConnectionsClosed: 1,
  /** Turned away at `max-connections`. */
  ConnectionsRejected: 2,
  /** Accepts that failed, and clients turned away, for lack of file descriptors. */
  DescriptorShortages: 3,
  HandshakeFailures: 4,
  AuthFailures: 5,
  ClientErrors: 6,
  ServerErrors: 7,
  /** Writes refused as too large by a parser, before the store saw them. */
  OversizedValues: 8,
  BytesRead: 9,
  BytesWritten: 10,
  /** The sum over the requests that were timed. */
  LatencySumMs: 11,
  /** A gauge: request and reply buffers in use. */
  BufferBytes: 12,
  /** Not to be summed: when the thread last showed a sign of life, by `monotonicMs`. */
  HeartbeatAt: 13,
  /** Closed with their input at its limit. */
  UnreadClientsClosed: 14,
  /** Closed for falling too far behind their messages. */
  SubscribersDropped: 15,
  MessagesPublished: 16,
  /** Gauges: clients that are blocked, those with a subscription, and keys in the tracking table. */
  BlockedClients: 17,
  SubscribedClients: 18,
  TrackedKeys: 19,
  /** Invalidated only because the tracking table was full. */
  TrackedKeysForgotten: 20,
  /** A gauge: about what subscriptions take. */
  SubscriptionBytes: 21,
  /** Not to be summed: the slot of the command that the thread is in, or `NO_COMMAND`. */
  RunningCommand: 22,
  /** Those that took `slowlog-log-slower-than` or more. */
  SlowCommands: 23,
  /** Reads and writes of clients' sockets. A write is a batch's replies. */
  Reads: 24,
  Writes: 25,
  /** Closed because others needed their buffers. */
  ClientsEvicted: 26,
  /** Gauges: the blocked clients that have a timeout, and three rates. */
  ClientsWithTimeout: 27,
  CommandsPerSecond: 28,
  BytesReadPerSecond: 29,
  BytesWrittenPerSecond: 30,
  /** Time spent in the sweep. */
  SweepMs: 31,
  /** Gauges: TLS handshakes under way, and of those the ones whose time is up. */
  PendingHandshakes: 32,
  StalledHandshakes: 33,
  /** Of the failed handshakes, those of a client with no certificate that is trusted. */
  RefusedCertificates: 34,
  /** Turned away by protected mode. */
  StrangersRefused: 35,
  /** Requests that a user's rules refused, by what they did not allow. */
  DeniedCommands: 36,
  DeniedKeys: 37,
  DeniedChannels: 38,
  DeniedDatabases: 39,
  /** Evicted streams that had groups, and lists that a client had blocked on. */
  QueuesEvicted: 40,
  /** Times that published messages could not be passed to another node of the cluster. */
  RelayFailures: 41,
} as const;
export type Counter = (typeof Counter)[keyof typeof Counter];

/** Those that a reset sets to zero, with the latency buckets and the commands. No gauge is one. */
export const RESETTABLE_COUNTERS: readonly Counter[] = [
  Counter.ConnectionsOpened,
  Counter.ConnectionsRejected,
  Counter.DescriptorShortages,
  Counter.HandshakeFailures,
  Counter.RefusedCertificates,
  Counter.StrangersRefused,
  Counter.AuthFailures,
  Counter.DeniedCommands,
  Counter.DeniedKeys,
  Counter.DeniedChannels,
  Counter.DeniedDatabases,
  Counter.ClientErrors,
  Counter.ServerErrors,
  Counter.OversizedValues,
  Counter.BytesRead,
  Counter.BytesWritten,
  Counter.LatencySumMs,
  Counter.UnreadClientsClosed,
  Counter.SubscribersDropped,
  Counter.MessagesPublished,
  Counter.TrackedKeysForgotten,
  Counter.SlowCommands,
  Counter.Reads,
  Counter.Writes,
  Counter.ClientsEvicted,
  Counter.SweepMs,
  Counter.QueuesEvicted,
  Counter.RelayFailures,
];

/** Upper bounds of the latency buckets. One more bucket takes the rest. */
export const LATENCY_BOUNDS_MS: readonly number[] = [
  ...[0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5],
  ...[10, 25, 50, 100, 250, 1000],
];

export const FIRST_LATENCY_BUCKET: number = Object.keys(Counter).length;
export const FIRST_MEMCACHED_TALLY: number = FIRST_LATENCY_BUCKET + LATENCY_BOUNDS_MS.length + 1;
const FIRST_COMMAND = FIRST_MEMCACHED_TALLY + MEMCACHED_TALLIES.length;
const PROTOCOL_COUNT = PROTOCOL_NAMES.length;

export const NO_COMMAND = 0;
// A local copy, which V8 folds into the code.
const { RunningCommand } = Counter;

/** Where a command is counted, given its `ProtocolId` and its index in `Protocol.commands`. */
export function commandSlot(protocol: number, index: number): number {
  return FIRST_COMMAND + index * PROTOCOL_COUNT + protocol;
}

/** The reverse of `commandSlot`. */
export function commandAt(slot: number): { protocol: ProtocolName; index: number } {
  const position = slot - FIRST_COMMAND;
  const protocol = PROTOCOL_NAMES[position % PROTOCOL_COUNT];
  return { protocol, index: Math.floor(position / PROTOCOL_COUNT) };
}

/** One thread's block, given how many commands each protocol has. */
export function reserveCounters(commandCounts: readonly number[]): SharedArrayBuffer {
  return new SharedArrayBuffer(commandSlot(0, Math.max(0, ...commandCounts)) * 8);
}

export class Counters {
  declare readonly values: Float64Array;

  constructor(buffer: SharedArrayBuffer) {
    this.values = new Float64Array(buffer);
  }

  /** `slot` is a `Counter` or a command's slot. */
  add(slot: number, amount = 1): void {
    this.values[slot] += amount;
  }

  /** Tells other threads which command this one is in, should it never come out. */
  showRunning(slot: number): void {
    this.values[RunningCommand] = slot;
  }

  /** Counts a command, and shows it as running. */
  beginCommand(slot: number): void {
    this.values[slot]++;
    this.showRunning(slot);
  }

  /** Of every protocol, since the start. */
  get commandCount(): number {
    let count = 0;
    for (let slot = FIRST_COMMAND; slot < this.values.length; slot++) count += this.values[slot];
    return count;
  }

  recordLatency(durationMs: number, requests: number): void {
    let bucket = 0;
    while (bucket < LATENCY_BOUNDS_MS.length && durationMs > LATENCY_BOUNDS_MS[bucket]) bucket++;
    this.values[FIRST_LATENCY_BUCKET + bucket] += requests;
    this.values[Counter.LatencySumMs] += durationMs * requests;
  }
}
