/** The arguments that SCAN, HSCAN, SSCAN and ZSCAN share. `Reply.finishScan` frames their replies. */

import type { Slice } from "../../../memory/bytes.ts";
import { MAX_UINT64 } from "../../../buffers/numbers.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";
import { Glob } from "../../../memory/glob.ts";

export interface ScanOptions {
  pattern: Glob | null;
  count: number;
  /** SCAN's TYPE. */
  type: Slice | null;
  /** HSCAN's NOVALUES, or ZSCAN's NOSCORES. */
  namesOnly?: boolean;
}

const DEFAULT_COUNT = 10;
const MAX_CURSOR_BYTES = 64;

/** Takes any uint64, as Redis does. One too large to have come from us is `MAX_SAFE_INTEGER`. */
export function parseCursor(text: Slice): number {
  const match = text.length > MAX_CURSOR_BYTES ? null : /^(?:([+-]?)(\d+))?$/.exec(text.toLatin1());
  const magnitude = BigInt(match?.[2] ?? 0);
  if (match === null || magnitude > MAX_UINT64) throw new CommandError("ERR invalid cursor");
  const cursor = BigInt.asUintN(64, match[1] === "-" ? -magnitude : magnitude);
  return Math.min(Number(cursor), Number.MAX_SAFE_INTEGER);
}

/** Reads the options from argument `first` on. */
export function parseScanOptions(call: CommandCall, first: number, takesType = false): ScanOptions {
  const options: ScanOptions = {
    pattern: null,
    count: DEFAULT_COUNT,
    type: null,
    namesOnly: false,
  };
  let pattern: Slice | null = null;
  for (let index = first; index < call.count; index++) {
    const name = call.args[index];
    if (name.isWord("novalues")) options.namesOnly = onlyIn(call, "hscan", "NOVALUES");
    else if (name.isWord("noscores")) options.namesOnly = onlyIn(call, "zscan", "NOSCORES");
    else if (++index === call.count) throw new CommandError(SYNTAX_ERROR);
    else if (name.isWord("match")) pattern = call.args[index];
    else if (name.isWord("count")) options.count = call.integer(index);
    else if (takesType && name.isWord("type")) options.type = call.args[index];
    else throw new CommandError(SYNTAX_ERROR);
    if (options.count < 1) throw new CommandError(SYNTAX_ERROR);
  }
  if (pattern !== null) options.pattern = new Glob(pattern);
  return options;
}

function onlyIn({ command }: CommandCall, name: string, option: string): true {
  if (command.name === name) return true;
  throw new CommandError(`ERR ${option} option can only be used in ${name.toUpperCase()}`);
}
