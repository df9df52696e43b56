/** ZADD and ZINCRBY. */

import type { Slice } from "../../../memory/bytes.ts";
import { EventClass } from "../../../messaging/mod.ts";
import { endUnchanged, ValueType } from "../../../store/mod.ts";
import {
  Forbid,
  type ScoredMembers,
  scoreOf,
  setScore,
  setScores,
} from "../../../store/types/sorted_set/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";

const NX = 1;
const XX = 2;
const GT = 4;
const LT = 8;
const CH = 16;
const INCR = 32;

const FIRST_OPTION = 2;
/** Room for the scores of most commands, so that they allocate nothing. */
const usualScores = new Float64Array(256);

/** A command's `score member` pairs. */
class Pairs implements ScoredMembers {
  count = 0;
  #args: readonly Slice[] = [];
  #first = 0;
  #scores = usualScores;

  /** Reads every score, so that a bad one is refused before anything changes. */
  read(call: CommandCall, first: number): this {
    this.#args = call.args;
    this.#first = first;
    this.count = (call.count - first) >> 1;
    this.#scores = this.count > usualScores.length ? new Float64Array(this.count) : usualScores;
    for (let index = 0; index < this.count; index++) {
      this.#scores[index] = call.double(first + index * 2);
    }
    return this;
  }

  at(index: number): Slice {
    return this.#args[this.#first + index * 2 + 1];
  }

  scoreAt(index: number): number {
    return this.#scores[index];
  }
}

const pairs = new Pairs();

export function zadd(call: CommandCall): void {
  add(call, 0);
}

/** Redis reads this as ZADD with INCR, down to its errors. */
export function zincrby(call: CommandCall): void {
  add(call, INCR);
}

function add(call: CommandCall, impliedOptions: number): void {
  let options = impliedOptions;
  let first = FIRST_OPTION;
  for (; first < call.count; first++) {
    const option = optionOf(call.args[first]);
    if (option === 0) break;
    options |= option;
  }
  checkOptions(options, call.count - first);
  if ((options & INCR) !== 0) return increment(call, first, options);
  const { added, rescored } = setScores(call.key, pairs.read(call, first), forbiddenBy(options));
  if (added + rescored > 0) call.notify(EventClass.SortedSet, "zadd");
  call.reply.integer((options & CH) === 0 ? added : added + rescored);
}

function increment(call: CommandCall, first: number, options: number): void {
  const { key, reply } = call;
  const change = call.double(first);
  const member = call.args[first + 1];
  const old = key.holds(ValueType.SortedSet) ? scoreOf(key, member) : NaN;
  const isNew = Number.isNaN(old);
  const score = isNew ? change : old + change;
  if (Number.isNaN(score) && (options & NX) === 0) {
    throw new CommandError("ERR resulting score is not a number (NaN)");
  }
  const barring = isNew ? XX : NX | (score > old ? 0 : GT) | (score < old ? 0 : LT);
  if ((options & barring) === 0) {
    setScore(key, member, score, Forbid.Nothing);
    if (score !== old) call.notify(EventClass.SortedSet, "zincr");
    return reply.double(score);
  }
  if (key.exists()) endUnchanged(key);
  reply.null();
}

function optionOf(word: Slice): number {
  if (word.length !== 2) return word.isWord("incr") ? INCR : 0;
  if (word.isWord("nx")) return NX;
  if (word.isWord("xx")) return XX;
  if (word.isWord("gt")) return GT;
  if (word.isWord("lt")) return LT;
  return word.isWord("ch") ? CH : 0;
}

function checkOptions(options: number, argumentsLeft: number): void {
  if (argumentsLeft === 0 || argumentsLeft % 2 !== 0) throw new CommandError(SYNTAX_ERROR);
  if ((options & (NX | XX)) === (NX | XX)) {
    throw new CommandError("ERR XX and NX options at the same time are not compatible");
  }
  const exclusive = options & (NX | GT | LT);
  if ((exclusive & (exclusive - 1)) !== 0) {
    throw new CommandError("ERR GT, LT, and/or NX options at the same time are not compatible");
  }
  if ((options & INCR) !== 0 && argumentsLeft > 2) {
    throw new CommandError("ERR INCR option supports a single increment-element pair");
  }
}

function forbiddenBy(options: number): number {
  return ((options & XX) === 0 ? 0 : Forbid.Adding) |
    ((options & (NX | LT)) === 0 ? 0 : Forbid.Raising) |
    ((options & (NX | GT)) === 0 ? 0 : Forbid.Lowering);
}
