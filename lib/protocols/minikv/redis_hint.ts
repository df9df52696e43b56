/**
 * Tells the text protocol from Redis's inline commands, which share `addr`. `SET a 1` is a valid line
 * of both, so the case of a connection's first verb decides. A request that still seems to be meant
 * for the other is refused with a hint.
 */

import { Slice } from "../../memory/bytes.ts";
import type { Input } from "../../buffers/input.ts";
import { TABLE } from "../../commands/table.ts";
import { COMMANDS } from "./commands.ts";

export const REDIS_HINT =
  "Redis clients that send inline commands start with an upper-case verb other than AUTH, " +
  "or connect to resp-addr";
export const CASE_HINT =
  "this SET could be Redis's or the text protocol's: write set in lower case to send a value " +
  "on the next line";

/** What `redis-cli --pipe` sends after its input, up to 20 random bytes. */
const END_OF_PIPE = "\r\n*2\r\n$4\r\nECHO\r\n$20\r\n";
const SEARCHED_BYTES = 64 * 1024;
const LONGEST_VERB_BYTES = 32;
/** The text protocol's longest `set` line, and a verb after it. */
const FIRST_SET_BYTES = 4096 + LONGEST_VERB_BYTES;
/** Redis's verbs that, in lower case, more likely come from a client of this protocol or memcached's. */
const SHARED_VERBS = new Set([...COMMANDS.map(({ name }) => name), "append", "decr", "touch"]);
const UPPER_CASE_VERB = /^[A-Z][A-Z_-]*(?=\s|$)/;
/** The text protocol's `set` line, and the first word of what follows it. */
const ANNOUNCED_VALUE =
  /^SET +[^ \r\n]+ +(?:(?<ttl>\d+) +)?(?<bytes>\d+) *(?<ending>\r?\n)(?<gap>\s*)(?<word>\S*)(?<after>\s?)/;

/**
 * Whether a connection that starts with this input is Redis's, or null until more has arrived.
 * `isAllHere` says that the client has paused or ended, so that no value is on its way.
 */
export function startsInline(input: Input, isAllHere: boolean): boolean | null {
  const start = textOf(input, 0, LONGEST_VERB_BYTES);
  const verb = UPPER_CASE_VERB.exec(start)?.[0];
  if (verb === undefined) return false;
  if (verb === start && start.length < LONGEST_VERB_BYTES) return null;
  return verb === "SET" ? isInlineSet(input, isAllHere) : verb !== "AUTH";
}

/** Whether the text starts with one of Redis's verbs in upper case. */
export function isInlineCommand(text: Slice): boolean {
  const start = new Slice().point(
    text.region,
    text.start,
    Math.min(text.length, LONGEST_VERB_BYTES),
  );
  const verb = UPPER_CASE_VERB.exec(start.toLatin1())?.[0];
  return verb !== undefined && TABLE.find(Slice.of(verb)) !== null;
}

/** Whether the verb of a bad command is Redis's, or the start of a RESP array. */
export function isRedisVerb(verb: Slice): boolean {
  if (verb.length > LONGEST_VERB_BYTES) return false;
  const text = verb.toLatin1();
  if (/^\*\d+$/.test(text)) return true;
  const name = text.toLowerCase();
  return !SHARED_VERBS.has(text) && TABLE.commands.some((command) => command.name === name);
}

/** Whether the client is `redis-cli --pipe`, which shows an error only if it is in RESP. */
export function isRedisPipe(input: Input): boolean {
  const length = Math.min(input.length, SEARCHED_BYTES);
  return input.slice(input.length - length, length, new Slice()).toLatin1().includes(END_OF_PIPE);
}

/**
 * Tells by what follows a first line that starts with `SET`. If that line could announce a value,
 * it is Redis's only when another command follows it, or nothing. Many values start with a word such
 * as "hello", so a command that is not in upper case counts only if it cannot be that value.
 */
function isInlineSet(input: Input, isAllHere: boolean): boolean | null {
  const text = textOf(input, 0, FIRST_SET_BYTES);
  const mayGrow = !isAllHere && text.length < FIRST_SET_BYTES;
  if (!text.includes("\n") && text.length < FIRST_SET_BYTES) return null;
  const match = ANNOUNCED_VALUE.exec(text);
  if (match === null) return true;
  const { ttl, bytes, ending, gap, word, after } = match.groups!;
  if (ttl !== undefined) return false;
  if (mayGrow && after === "" && word.length < LONGEST_VERB_BYTES) return null;
  if (/^\*\d+$/.test(word)) return true;
  if (Number(bytes) === 0 && gap !== "") return false;
  if (word === "") return true;
  if (TABLE.find(Slice.ofLatin1(word)) === null) return false;
  if (UPPER_CASE_VERB.test(word)) return true;
  const valueEnd = text.indexOf("\n") + 1 + Number(bytes);
  if (valueEnd + ending.length <= text.length) return !text.startsWith(ending, valueEnd);
  return mayGrow ? null : text.length < FIRST_SET_BYTES && text.endsWith("\n");
}

function textOf(input: Input, position: number, maxBytes: number): string {
  const length = Math.min(input.length - position, maxBytes);
  return length > 0 ? input.slice(position, length, new Slice()).toLatin1() : "";
}
