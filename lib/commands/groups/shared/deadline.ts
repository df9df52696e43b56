/** Times to live and deadlines, as the options of SET and the EXPIRE commands give them. */

import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError } from "../../errors.ts";
import { isInt64 } from "../../values/integers.ts";

export interface TimeUnit {
  readonly unitMs: number;
  /** Whether it counts from now, rather than from 1970. */
  readonly isRelative: boolean;
}

export const SECONDS: TimeUnit = { unitMs: 1000, isRelative: true };
export const MILLISECONDS: TimeUnit = { unitMs: 1, isRelative: true };
export const UNIX_SECONDS: TimeUnit = { unitMs: 1000, isRelative: false };
export const UNIX_MILLISECONDS: TimeUnit = { unitMs: 1, isRelative: false };

/** The largest double that is an int64. */
const LATEST_MS = 2 ** 63 - 1024;

/** The Unix time in milliseconds that an argument stands for. It may be past, zero or negative. */
export function readDeadline(
  call: CommandCall,
  index: number,
  { unitMs, isRelative }: TimeUnit,
): number {
  const time = call.int64(index);
  const baseMs = isRelative ? call.store.now : 0;
  if (typeof time === "number" && Math.abs(time) < 2 ** 40) return time * unitMs + baseMs;
  const timeMs = BigInt(time) * BigInt(unitMs);
  if (!isInt64(timeMs) || !isInt64(timeMs + BigInt(baseMs))) throw invalidTime(call);
  return Math.min(Number(timeMs + BigInt(baseMs)), LATEST_MS);
}

/** As `readDeadline`, for the commands that take only a positive time. */
export function readPositiveDeadline(call: CommandCall, index: number, unit: TimeUnit): number {
  if (call.integer(index) <= 0) throw invalidTime(call);
  return readDeadline(call, index, unit);
}

export function invalidTime(call: CommandCall): CommandError {
  return new CommandError(`ERR invalid expire time in '${call.command.name}' command`);
}
