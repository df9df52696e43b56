/**
 * Tells a Redis client why the shared `addr` did not understand it. Only a first byte of `*` selects
 * RESP there, since an inline command such as `SET a 1` is a valid start in the text protocol too.
 * So nothing here changes which requests run: it words an error that closes the connection anyway.
 */

import { Slice } from "../../memory/bytes.ts";
import type { Input } from "../../buffers/input.ts";
import { TABLE } from "../../commands/table.ts";
import { COMMANDS } from "./commands.ts";

export const REDIS_HINT = "Redis clients that send inline commands connect to resp-addr";

/** What `redis-cli --pipe` sends after its input, up to 20 random bytes. */
const END_OF_PIPE = "\r\n*2\r\n$4\r\nECHO\r\n$20\r\n";
const SEARCHED_BYTES = 64 * 1024;
const LONGEST_VERB_BYTES = 32;
/** Redis's verbs that, in lower case, more likely come from a client of this protocol or memcached's. */
const SHARED_VERBS = new Set([...COMMANDS.map(({ name }) => name), "append", "decr", "touch"]);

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
