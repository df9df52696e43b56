/**
 * What one serving thread counts. Each thread writes a block of its own in shared memory, so counting
 * needs no atomic operation and no cache line is shared; `Monitor` adds the blocks up.
 *
 *   float64:  | counters … | latency buckets … | commands of each protocol … |
 */

export const PROTOCOL_NAMES = ["minikv", "resp", "memcached", "binary"] as const;
export type ProtocolName = (typeof PROTOCOL_NAMES)[number];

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
  /** Not to be summed: when the thread last showed a sign of life, in Unix milliseconds. */
  HeartbeatAt: 13,
} as const;
export type Counter = (typeof Counter)[keyof typeof Counter];

/** Upper bounds of the latency buckets. One more bucket takes the rest. */
export const LATENCY_BOUNDS_MS: readonly number[] = [
  ...[0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5],
  ...[10, 25, 50, 100, 250, 1000],
];

export const FIRST_LATENCY_BUCKET = 16;
const FIRST_COMMAND = 32;
const MAX_COMMANDS = 256;

export const COUNTERS_BYTES = (FIRST_COMMAND + PROTOCOL_NAMES.length * MAX_COMMANDS) * 8;

/** Where a protocol's command counts start: add a command's index in `Protocol.commands`. */
export function firstCommandSlot(protocol: ProtocolName): number {
  return FIRST_COMMAND + PROTOCOL_NAMES.indexOf(protocol) * MAX_COMMANDS;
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

  /** As `add`, in the fewest instructions. */
  increment(slot: number): void {
    this.values[slot]++;
  }

  recordLatency(durationMs: number, requests: number): void {
    let bucket = 0;
    while (bucket < LATENCY_BOUNDS_MS.length && durationMs > LATENCY_BOUNDS_MS[bucket]) bucket++;
    this.values[FIRST_LATENCY_BUCKET + bucket] += requests;
    this.values[Counter.LatencySumMs] += durationMs * requests;
  }
}
