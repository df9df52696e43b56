/** LCS: the longest common subsequence of two strings. */

import { EMPTY, Slice } from "../../../memory/bytes.ts";
import { type Key, ValueType } from "../../../store/mod.ts";
import { countReads } from "../../../store/types/sorted_set/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { type CommandGroup, keysFrom, READ } from "../../rows/mod.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";

/** The work is the product of the two lengths. This is as far as Redis goes by default. */
const MAX_PAIRS = 2 ** 27;

export const LCS_COMMANDS: CommandGroup = {
  group: "string",
  commands: [{
    name: "lcs",
    arity: -3,
    flags: READ,
    keys: [keysFrom(1, "RO access", { last: 2 })],
    slow: true,
    summary: "Finds the longest common subsequence of two strings",
    run: lcs,
  }],
};

/** Bytes that follow one another in both strings, and where they start in each. */
interface Match {
  first: number;
  second: number;
  length: number;
}

function lcs(call: CommandCall): void {
  const { reply } = call;
  const keys = call.keys.slice(0, 2);
  const [first, second] = keys.map(stringOf);
  const { wantsLength, wantsPlaces, withLengths, minLength } = parseOptions(call);
  const matches = findMatches(first, second);
  const length = matches.reduce((sum, match) => sum + match.length, 0);
  if (wantsLength) reply.integer(length);
  else if (!wantsPlaces) reply.bulk(joinMatches(first, matches, length));
  else {
    const described = matches.filter((match) => match.length >= minLength).map((match) => [
      ...[match.first, match.second].map((start) => [start, start + match.length - 1]),
      ...withLengths ? [match.length] : [],
    ]);
    reply.fields({ matches: described, len: length });
  }
  countReads(keys);
}

function stringOf(key: Key): Slice {
  if (!key.exists()) return EMPTY;
  if (key.type === ValueType.String) return key.value;
  throw new CommandError("ERR The specified keys must contain string values");
}

interface Options {
  wantsLength: boolean;
  wantsPlaces: boolean;
  withLengths: boolean;
  minLength: number;
}

function parseOptions(call: CommandCall): Options {
  const options = { wantsLength: false, wantsPlaces: false, withLengths: false, minLength: 0 };
  for (let index = 3; index < call.count; index++) {
    if (call.is(index, "len")) options.wantsLength = true;
    else if (call.is(index, "idx")) options.wantsPlaces = true;
    else if (call.is(index, "withmatchlen")) options.withLengths = true;
    else if (call.is(index, "minmatchlen") && ++index < call.count) {
      options.minLength = call.integer(index);
    } else throw new CommandError(SYNTAX_ERROR);
  }
  if (options.wantsLength && options.wantsPlaces) {
    throw new CommandError("ERR If you want both the length and indexes, please just use IDX.");
  }
  return options;
}

/** The last match comes first. Of several subsequences that are as long, this is Redis's choice. */
function findMatches(first: Slice, second: Slice): Match[] {
  const dropsFirst = chooseDrops(first, second);
  const matches: Match[] = [];
  for (let row = first.length - 1, column = second.length - 1; row >= 0 && column >= 0;) {
    if (first.at(row) === second.at(column)) {
      const last = matches.at(-1);
      if (last?.first === row + 1 && last.second === column + 1) {
        last.first--;
        last.second--;
        last.length++;
      } else matches.push({ first: row, second: column, length: 1 });
      row--;
      column--;
    } else {
      const pair = row * second.length + column;
      if ((dropsFirst[pair >>> 3] >>> (pair & 7) & 1) === 1) row--;
      else column--;
    }
  }
  return matches;
}

/**
 * One bit for each pair of prefixes: whether dropping the first one's last byte leaves a longer
 * common subsequence than dropping the second one's. The lengths themselves need only one row.
 */
function chooseDrops(first: Slice, second: Slice): Uint8Array {
  const columns = second.length;
  if (first.length * columns > MAX_PAIRS) {
    throw new CommandError(`ERR LCS takes strings whose lengths multiply to at most ${MAX_PAIRS}`);
  }
  const drops = new Uint8Array(Math.ceil(first.length * columns / 8));
  // The shorter string has under 2^16 bytes.
  const lengths = new Uint16Array(first.length > 0 ? columns : 0);
  const bytes = second.region.bytes.subarray(second.start, second.start + columns);
  for (let row = 0, pair = 0; row < first.length; row++) {
    const byte = first.at(row);
    for (let column = 0, left = 0, diagonal = 0; column < columns; column++, pair++) {
      const above = lengths[column];
      // Neighbours differ by at most one, so this is 1 or 0, and takes no branch.
      const isAboveLonger = (left - above) >>> 31;
      drops[pair >>> 3] |= isAboveLonger << (pair & 7);
      left = byte === bytes[column] ? diagonal + 1 : left + isAboveLonger;
      lengths[column] = left;
      diagonal = above;
    }
  }
  return drops;
}

function joinMatches(first: Slice, matches: readonly Match[], length: number): Slice {
  const bytes = new Uint8Array(length);
  for (const match of matches) {
    for (let index = match.length - 1; index >= 0; index--) {
      bytes[--length] = first.at(match.first + index);
    }
  }
  return Slice.of(bytes);
}
