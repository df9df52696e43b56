/** The classic text commands. */

import { Slice } from "../../memory/bytes.ts";
import { flushDatabase, NEVER, ValueType } from "../../store/mod.ts";
import { Step } from "../protocol.ts";
import { BAD_EXPTIME, readDeadline, readLength, readUint32, readUnsigned } from "./arguments.ts";
import type { Handler } from "./commands.ts";
import { changeCounter } from "./counter.ts";
import { BAD_FORMAT, clientError } from "./errors.ts";
import type { Request } from "./request.ts";
import { holdsString, NO_TOUCH, touchKey } from "./retrieval.ts";
import type { MemcachedSession } from "./session.ts";
import type { Mode } from "./write.ts";

export const STORED: Slice = Slice.of("STORED\r\n");
const NOT_FOUND = Slice.of("NOT_FOUND\r\n");
const DELETED = Slice.of("DELETED\r\n");
const TOUCHED = Slice.of("TOUCHED\r\n");
const OK = Slice.of("OK\r\n");
/** Indexed by `Outcome`. */
const OUTCOMES = [STORED, Slice.of("NOT_STORED\r\n"), Slice.of("EXISTS\r\n"), NOT_FOUND];

/** `get KEY…`, or with `touches`, `gat EXPTIME KEY…`. */
export function retrieval({ versions, touches }: { versions: boolean; touches: boolean }): Handler {
  return (session, { words }) => {
    const { line, context: { store } } = session;
    const deadline = touches ? readDeadline(words[0], store, BAD_EXPTIME) : NO_TOUCH;
    if (!touches) line.position -= words[0].length;
    session.retrieval.begin(versions, deadline);
    return Step.Continue;
  };
}

/** `set KEY FLAGS EXPTIME BYTES` and its like; with `compares`, a CAS version follows. */
export function storage(mode: Mode, { compares } = { compares: false }): Handler {
  return (session, request) => {
    const { words, write } = request;
    session.expectData(readLength(words[3]));
    const name = request.checkKey();
    const flags = readUint32(words[1], BAD_FORMAT);
    write.begin(mode, flags, readDeadline(words[2], session.context.store, BAD_FORMAT));
    if (compares) write.version = readUnsigned(words[4], BAD_FORMAT);
    if (!session.takeData(write.value)) return Step.NeedInput;
    return session.reply(OUTCOMES[write.apply(request.lock(name), session.buffers)]);
  };
}

/** `delete KEY`. Old clients add a hold time, which must be 0. */
export function remove(session: MemcachedSession, request: Request): Step {
  const extraWords = request.count - (session.noReply ? 2 : 1);
  if (extraWords > 1 || (extraWords === 1 && !request.words[1].isWord("0"))) {
    throw clientError(`${BAD_FORMAT}.  Usage: delete <key> [noreply]`);
  }
  return session.reply(request.lock(request.checkKey()).remove() ? DELETED : NOT_FOUND);
}

/** `incr KEY DELTA` and `decr KEY DELTA`. */
export function arithmetic(sign: 1 | -1): Handler {
  return (session, request) => {
    const name = request.checkKey();
    const delta = request.words[1];
    readUnsigned(delta, "invalid numeric delta argument");
    const key = request.lock(name);
    if (!key.holds(ValueType.String)) return session.reply(NOT_FOUND);
    changeCounter(key, delta, sign, key.deadline);
    session.reply(key.value);
    if (!session.noReply) session.output.crlf();
    return Step.Continue;
  };
}

/** `touch KEY EXPTIME`. */
export function touch(session: MemcachedSession, request: Request): Step {
  const name = request.checkKey();
  const deadline = readDeadline(request.words[1], session.context.store, BAD_EXPTIME);
  const key = request.lock(name);
  if (!holdsString(key)) return session.reply(NOT_FOUND);
  touchKey(key, deadline);
  return session.reply(TOUCHED);
}

/** `flush_all [EXPTIME]`. Each one replaces any that is still to come. */
export function flushAll(session: MemcachedSession, request: Request): Step {
  const { store } = session.context;
  const isDelayed = request.count > (session.noReply ? 1 : 0);
  const deadline = isDelayed ? readDeadline(request.words[0], store, BAD_EXPTIME) : NEVER;
  store.lockAll();
  if (deadline > store.now) {
    store.scheduleFlush(deadline);
  } else {
    flushDatabase(store, 0);
    if (store.flushAt !== NEVER) store.scheduleFlush(NEVER);
  }
  return session.reply(OK);
}

/** `verbosity LEVEL`. What is logged is the operator's choice, through `log-level`. */
export function verbosity(session: MemcachedSession, request: Request): Step {
  readUint32(request.words[0], BAD_FORMAT);
  return session.reply(OK);
}
