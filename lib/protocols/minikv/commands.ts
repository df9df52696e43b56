/** The commands of the text protocol. The session unlocks after each and consumes its line. */

import { Slice } from "../../memory/bytes.ts";
import { EventClass } from "../../messaging/mod.ts";
import { type Key, ValueType } from "../../store/mod.ts";
import { setString } from "../../store/types/string/mod.ts";
import { decimal, MAX_UINT64, NOT_A_NUMBER, parseUnsigned } from "../../buffers/numbers.ts";
import type { Output } from "../../buffers/output.ts";
import { Access } from "../plain_caller.ts";
import { Step } from "../protocol.ts";
import { unsignedSum } from "../text/unsigned_sum.ts";
import { writeValueBlock } from "../text/value_block.ts";
import { ClientError, type Request } from "./request.ts";
import type { Exchange } from "./exchange.ts";

export interface Command {
  readonly name: string;
  readonly usage: string;
  /** The fewest and the most words after the verb. */
  readonly words: readonly [number, number];
  /** Whether it may have a line of up to 1 MiB. */
  readonly long?: boolean;
  run(session: Exchange, request: Request): Step;
}

const PONG = Slice.of("PONG\r\n");
const STORED = Slice.of("STORED\r\n");
const EXISTS = Slice.of("EXISTS\r\n");
const DELETED = Slice.of("DELETED\r\n");
const NOT_FOUND = Slice.of("NOT_FOUND\r\n");
const AUTHENTICATED = Slice.of("AUTHENTICATED\r\n");
const VALUE = Slice.of("VALUE ");
export const END: Slice = Slice.of("END\r\n");

export const COMMANDS: readonly Command[] = [
  { name: "get", usage: "get KEY", words: [1, 1], run: get },
  { name: "set", usage: "set KEY [TTL] BYTES", words: [2, 3], run: set },
  {
    name: "mget",
    usage: "mget KEY...",
    words: [1, Infinity],
    long: true,
    run: (s) => s.getAll(false),
  },
  {
    name: "gets",
    usage: "gets KEY...",
    words: [1, Infinity],
    long: true,
    run: (s) => s.getAll(true),
  },
  { name: "cas", usage: "cas KEY [TTL] CAS BYTES", words: [3, 4], run: cas },
  { name: "delete", usage: "delete KEY", words: [1, 1], run: remove },
  { name: "incr", usage: "incr KEY DELTA", words: [2, 2], run: incr },
  { name: "ping", usage: "ping", words: [0, 0], run: (session) => session.reply(PONG) },
  { name: "stats", usage: "stats", words: [0, 0], run: stats },
  { name: "auth", usage: "auth TOKEN", words: [1, Infinity], run: auth },
  { name: "quit", usage: "quit", words: [0, 0], run: () => Step.Close },
];

/** Writes the `VALUE` block of a locked key, if it holds a string. */
export function writeValue(output: Output, key: Key, withVersion: boolean): void {
  if (key.readString()) writeValueBlock(output, key, false, withVersion);
}

function get(session: Exchange, request: Request): Step {
  const name = request.firstKey();
  const key = session.caller.lock(Access.Get, name);
  writeValue(session.output, key, false);
  return session.reply(END);
}

function set(session: Exchange, request: Request): Step {
  const name = request.firstKey();
  const ttlSeconds = request.count === 3 ? request.number(1, "TTL") : 0;
  if (!session.takeValue(request.number(request.count - 1, "byte count"))) return Step.NeedInput;
  const key = session.caller.lock(Access.Set, name);
  const deadline = request.deadline(ttlSeconds);
  setString(key, request.value, deadline);
  session.context.messaging.events.notifySet(key, deadline);
  return session.reply(STORED);
}

function cas(session: Exchange, request: Request): Step {
  const name = request.firstKey();
  const ttlSeconds = request.count === 4 ? request.number(1, "TTL") : 0;
  const version = request.number(request.count - 2, "CAS version");
  if (!session.takeValue(request.number(request.count - 1, "byte count"))) return Step.NeedInput;
  const key = session.caller.lock(Access.Set, name);
  const deadline = request.deadline(ttlSeconds);
  if (!key.holds(ValueType.String)) return session.reply(NOT_FOUND);
  if (key.version !== version) return session.reply(EXISTS);
  setString(key, request.value, deadline);
  session.context.messaging.events.notifySet(key, deadline);
  return session.reply(STORED);
}

function remove(session: Exchange, request: Request): Step {
  const name = request.firstKey();
  const key = session.caller.lock(Access.Delete, name);
  if (!key.remove()) return session.reply(NOT_FOUND);
  session.context.messaging.events.notify(EventClass.Generic, "del", key);
  return session.reply(DELETED);
}

function incr(session: Exchange, request: Request): Step {
  const name = request.firstKey();
  request.number(1, "delta");
  const key = session.caller.lock(Access.Increment, name);
  if (!key.holds(ValueType.String)) return session.reply(NOT_FOUND);
  if (parseUnsigned(key.value) === NOT_A_NUMBER) {
    throw new ClientError("value is not an unsigned integer", false);
  }
  const sum = unsignedSum(key.value, request.words[1]);
  if (typeof sum === "bigint" && sum > MAX_UINT64) {
    throw new ClientError("increment would overflow uint64", false);
  }
  const text = decimal(sum);
  setString(key, text, key.deadline, key.flags);
  session.context.messaging.events.notify(EventClass.String, "incrby", key);
  session.output.slice(VALUE);
  session.output.slice(text);
  session.output.crlf();
  return Step.Continue;
}

function stats(session: Exchange): Step {
  session.caller.admit(Access.Statistics);
  for (const [name, value] of Object.entries(session.context.serverStats.summary())) {
    session.output.latin1(`STAT ${name} ${value}\r\n`);
  }
  return session.reply(END);
}

function auth(session: Exchange, request: Request): Step {
  if (session.context.users.isOpen) throw new ClientError("auth not configured", true);
  if (!session.caller.logIn(session.restOfLine(request.value))) {
    throw new ClientError("auth failed", true);
  }
  return session.reply(AUTHENTICATED);
}
