/**
 * Attributes the time that `CommandTimer` measures to requests, and describes them for the slow
 * log.
 */

import { type Region, Slice } from "../../memory/bytes.ts";
import { MAX_WORDS, type SlowRequest } from "../../stats/commands/slow_log.ts";
import type { Origin } from "../admission/caller.ts";
import { isTimeSliceOver } from "../context/time_slice.ts";
import { Text } from "../client/client_table.ts";
import type { Command } from "../rows/command.ts";
import type { CommandCall } from "./command_call.ts";
import { isSecret, REDACTED } from "./monitor_feed.ts";

/** As in Redis. */
const MAX_WORD_BYTES = 128;

/** A run of requests that were framed together. */
interface FramedRequests {
  /** Aims the call's arguments at one of them, and returns its command. */
  aim(index: number, call: CommandCall, region: Region): Command;
}

/**
 * Whether a command that can be slow is timed even when no sample is due. A client's is caught by its
 * session instead, and a script's commands are reported as the script.
 */
export function isAlwaysTimed(origin: Origin): boolean {
  return origin !== "client" && origin !== "script";
}

/** Records the duration of a command that `execute` timed, and reports it if it was slow. */
export function endTiming(
  call: CommandCall,
  command: Command,
  startedAtMs: number,
  isSampled: boolean,
): void {
  const { caller: { origin }, context: { timer } } = call;
  const nowMs = timer.nowMs();
  const durationMs = nowMs - startedAtMs;
  if (origin === "client") {
    timer.account(durationMs, nowMs);
    // A command that goes on as a job is timed by `JobTiming`.
    if (call.client.job !== null) return;
    timer.addSample(command.id, durationMs);
    // EXEC is reported only if none of its commands was slow enough by itself.
    if (timer.reportedAtMs > startedAtMs && command.traits.includes("runs_queue")) return;
  } else {
    if (isSampled) timer.addSample(command.id, durationMs);
    if (origin === "script" || !timer.isNotable(durationMs)) return;
    if (!isSampled && origin !== "retry") timer.addCaught(command.id, durationMs);
    timer.account(durationMs, nowMs);
  }
  report(call, command, durationMs);
}

/** Attributes any long untimed stretch to the request that has just run by itself. */
export function blameIfLong(call: CommandCall, command: Command): void {
  const { timer } = call.context;
  const durationMs = timer.takeUntimedMs();
  if (durationMs > 0 && !timer.timesAll) blame(call, command, durationMs);
}

/**
 * Attributes a long stretch to the first `count` framed requests. If a large reply or a slow
 * command ended the run, the last request is the cause. Otherwise the thread itself was delayed, as
 * by the scheduler or a garbage collection, and one entry lists them all.
 */
export function blameFramed(
  call: CommandCall,
  framer: FramedRequests,
  region: Region,
  count: number,
  durationMs: number,
): void {
  const { timer } = call.context;
  if (timer.timesAll) return;
  const last = framer.aim(count - 1, call, region);
  if (count === 1 || call.reply.output.isFull || (last.slow && isTimeSliceOver(call.store))) {
    call.command = last;
    return blame(call, last, durationMs);
  }
  if (!timer.isNotable(durationMs)) return;
  const names = new Set<string>();
  const requests = Array.from({ length: count }, (_, index) => {
    const { name } = framer.aim(index, call, region);
    names.add(name);
    return `${name} ${shorten(call.args[1])}`;
  });
  const name = `${count} pipelined commands: ${[...names].join(", ")}`;
  timer.report(requestOf(call, name, [name, ...requests], 0), durationMs);
}

/**
 * Times a job step by step. It keeps its own copy of the request, since other clients reuse the
 * call between steps.
 */
export class JobTiming {
  readonly #request: SlowRequest;
  #durationMs = 0;
  #stepStartedAtMs = 0;

  constructor(private readonly call: CommandCall, private readonly command: Command) {
    this.#request = describeRequest(call, command);
  }

  beginStep(): void {
    this.call.counters.showRunning(this.command.slot);
    this.#stepStartedAtMs = this.call.context.timer.nowMs();
  }

  endStep(isLast: boolean): void {
    const { timer } = this.call.context;
    const nowMs = timer.nowMs();
    timer.account(nowMs - this.#stepStartedAtMs, nowMs);
    this.#durationMs += nowMs - this.#stepStartedAtMs;
    if (!isLast) return;
    timer.tally.addTime(this.command.id, this.#durationMs, 1);
    if (timer.isNotable(this.#durationMs)) timer.report(this.#request, this.#durationMs);
  }
}

function blame(call: CommandCall, command: Command, durationMs: number): void {
  call.context.timer.addCaught(command.id, durationMs);
  report(call, command, durationMs);
}

function report(call: CommandCall, command: Command, durationMs: number): void {
  const { timer } = call.context;
  if (!timer.isNotable(durationMs)) return;
  const event = command.flags.includes("fast") ? "fast-command" : "command";
  timer.report(describeRequest(call, command), durationMs, event);
}

function describeRequest(call: CommandCall, command: Command): SlowRequest {
  const { args, count } = call;
  const { fullName, firstKey } = command;
  // A command refused before its keys were located is shown by name alone: its secrets cannot be
  // told apart.
  if (call.command !== command) return requestOf(call, fullName, fullName.split("|"), 0);
  const length = count > MAX_WORDS ? MAX_WORDS - 1 : count;
  const words = Array.from(
    { length },
    (_, at) => isSecret(call, at) ? REDACTED : shorten(args[at]),
  );
  if (length < count) words.push(`... (${count - length} more arguments)`);
  return requestOf(call, fullName, words, firstKey);
}

function requestOf(
  { client }: CommandCall,
  name: string,
  words: readonly string[],
  keyAt: number,
): SlowRequest {
  return { name, words, keyAt, address: client.label, clientName: client.record.text(Text.Name) };
}

function shorten({ region, start, length }: Slice): string {
  const head = new Slice().point(region, start, Math.min(length, MAX_WORD_BYTES)).toLatin1();
  return length > MAX_WORD_BYTES ? `${head}... (${length - MAX_WORD_BYTES} more bytes)` : head;
}
