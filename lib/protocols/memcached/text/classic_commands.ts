/** The classic text commands. */

import { Slice } from "../../../memory/bytes.ts";
import { Access } from "../../plain_caller.ts";
import { Step } from "../../protocol.ts";
import { deadlineOf } from "../exptime.ts";
import { MEMCACHED_VERSION, RESET, runStats } from "../stats.ts";
import { type Mode, Outcome } from "../write.ts";
import { BAD_EXPTIME, readExptime, readLength, readUint32, readUnsigned } from "./arguments.ts";
import { BAD_FORMAT, clientError, NOT_NUMERIC, unknownCommand } from "./errors.ts";
import { cachedump } from "./key_listing.ts";
import type { Request } from "./request.ts";
import { NO_TOUCH } from "./retrieval.ts";
import type { Exchange, Handler } from "./exchange.ts";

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
    const exptime = touches ? readExptime(words[0], BAD_EXPTIME) : NO_TOUCH;
    if (!touches) session.line.position -= words[0].length;
    session.retrieval.begin(versions, exptime);
    return Step.Continue;
  };
}

/** `set KEY FLAGS EXPTIME BYTES` and its like; with `compares`, a CAS version follows. */
export function storage(mode: Mode, { compares } = { compares: false }): Handler {
  return (session, request) => {
    const { words, items, items: { write } } = request;
    session.expectData(readLength(words[3]));
    const name = request.checkKey();
    const flags = readUint32(words[1], BAD_FORMAT);
    write.begin(mode, flags, readExptime(words[2], BAD_FORMAT));
    if (compares) {
      write.version = readUnsigned(words[4], BAD_FORMAT);
      write.outdatesOld = false;
    }
    if (!session.takeValue(name)) return Step.NeedInput;
    return session.reply(
      OUTCOMES[items.save(session.caller.lock(Access.Set, name), session.buffers)],
    );
  };
}

/** `delete KEY`. Old clients add a hold time, which must be 0. */
export function remove(session: Exchange, request: Request): Step {
  const extraWords = request.count - (session.noReply ? 2 : 1);
  if (extraWords > 1 || (extraWords === 1 && !request.words[1].isWord("0"))) {
    throw clientError(`${BAD_FORMAT}.  Usage: delete <key> [noreply]`);
  }
  const { items } = request;
  const outcome = items.remove(session.caller.lock(Access.Delete, request.checkKey()));
  return session.reply(outcome === Outcome.Done ? DELETED : NOT_FOUND);
}

/** `incr KEY DELTA` and `decr KEY DELTA`. */
export function arithmetic(sign: 1 | -1): Handler {
  return (session, request) => {
    const name = request.checkKey();
    const delta = request.words[1];
    readUnsigned(delta, "invalid numeric delta argument");
    const { items } = request;
    const key = session.caller.lock(Access.Increment, name);
    const outcome = items.count(key, delta, sign);
    if (outcome === Outcome.NotNumeric) throw clientError(NOT_NUMERIC);
    if (outcome === Outcome.NotFound) {
      items.missCounter(sign);
      return session.reply(NOT_FOUND);
    }
    session.reply(key.value);
    if (!session.noReply) session.output.crlf();
    return Step.Continue;
  };
}

/** `touch KEY EXPTIME`. */
export function touch(session: Exchange, request: Request): Step {
  const name = request.checkKey();
  const exptime = readExptime(request.words[1], BAD_EXPTIME);
  const { items } = request;
  const isHit = items.touch(
    session.caller.lock(Access.Expire, name),
    deadlineOf(exptime, session.context.store),
  );
  return session.reply(isHit ? TOUCHED : NOT_FOUND);
}

/** `flush_all [EXPTIME]`. */
export function flushAll(session: Exchange, request: Request): Step {
  const isDelayed = request.count > (session.noReply ? 1 : 0);
  request.items.flush(session.caller, isDelayed ? readExptime(request.words[0], BAD_EXPTIME) : 0);
  return session.reply(OK);
}

/** `verbosity LEVEL`. What is logged is the operator's choice, through `log-level`. */
export function verbosity(session: Exchange, request: Request): Step {
  readUint32(request.words[0], BAD_FORMAT);
  return session.reply(OK);
}

export function version({ output }: Exchange): Step {
  output.latin1(`VERSION ${MEMCACHED_VERSION}\r\n`);
  return Step.Continue;
}

/** `stats [GROUP]`. */
export function stats(session: Exchange, request: Request): Step {
  const { caller, context, output } = session;
  const group = request.count === 0 ? "" : request.words[0].toLatin1();
  if (group === "cachedump") return cachedump(session, request);
  if (request.count > 1) throw unknownCommand();
  const figures = runStats(caller, group, context);
  if (figures === null) throw unknownCommand();
  for (const [name, value] of Object.entries(figures)) output.latin1(`STAT ${name} ${value}\r\n`);
  output.latin1(group === RESET ? "RESET\r\n" : "END\r\n");
  return Step.Continue;
}
