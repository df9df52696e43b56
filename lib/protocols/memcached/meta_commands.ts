/**
 * The meta commands. A lease is two marks on the entry itself, so it holds across threads:
 * `Mark.Stale` is the reply flag X, and `Mark.Leased` is W for the client that sets it and Z for
 * those who come after. Storing a value clears both.
 */

import { EMPTY, Slice } from "../../memory/bytes.ts";
import { type Key, Mark, NEVER, type Store, ValueType } from "../../store/mod.ts";
import { setString } from "../../store/types/string/mod.ts";
import { decimal, exactUnsigned } from "../numbers.ts";
import { Step } from "../protocol.ts";
import { readLength, secondsLeft } from "./arguments.ts";
import { decodeKey } from "./base64_key.ts";
import { changeCounter } from "./counter.ts";
import { BAD_FORMAT, clientError } from "./errors.ts";
import { Flag, INVALID_FLAG, type MetaFlags } from "./meta_flags.ts";
import { beginReply, Code, endReply, facts } from "./meta_reply.ts";
import type { Request } from "./request.ts";
import { holdsString } from "./retrieval.ts";
import type { MemcachedSession } from "./session.ts";
import { Mode, Outcome } from "./write.ts";

const NO_OP = Slice.of("MN\r\n");
const WON = Slice.of(" W");
const STALE = Slice.of(" X");
const ALREADY_WON = Slice.of(" Z");
const ONE = Slice.of("1");
/** What `md` and `ma` say of any bad flag. */
const BAD_FLAG = "invalid or duplicate flag";
/** Indexed by `Outcome`. */
const CODES = [Code.Done, Code.NotStored, Code.Exists, Code.NotFound];
/** The letters of `ms`'s modes, indexed by `Mode`. */
const SET_MODES = "SERAP";
const GET_FACTS = Flag.ReturnVersion | Flag.ReturnFlags | Flag.ReturnSize | Flag.ReturnTtl |
  Flag.ReturnIdleness | Flag.ReturnFetched;

/** Set by `applyTtlFlags`: whether `R` found the deadline too near. */
let isNearExpiry = false;

export function metaNoOp(session: MemcachedSession): Step {
  return session.reply(NO_OP);
}

/** `mg KEY FLAG…` */
export function metaGet(session: MemcachedSession, request: Request): Step {
  const { output, context: { store } } = session;
  const { flags } = request;
  const name = readKeyAndFlags(session, request);
  if (flags.has(Flag.Compare)) throw clientError(INVALID_FLAG);
  const key = request.lock(name);
  const isHit = holdsString(key);
  if (!isHit && !flags.has(Flag.NoBump)) key.miss();
  if (!isHit && (!flags.has(Flag.Create) || key.exists())) {
    return flags.has(Flag.Quiet) ? Step.Continue : reply(session, request, Code.Miss);
  }

  const marks = isHit ? key.marks : 0;
  facts.fetched = marks & Mark.Fetched ? 1 : 0;
  facts.idleSeconds = isHit ? Math.max(store.nowSeconds - key.usedAtSeconds, 0) : 0;
  const wins = isHit ? fetch(store, key, flags) : createLeased(store, key, flags);
  const value = describe(key, flags);
  beginReply(output, request, Code.Done, GET_FACTS, value);
  if (marks & Mark.Leased) output.slice(ALREADY_WON);
  if (marks & Mark.Stale) output.slice(STALE);
  if (wins) output.slice(WON);
  endReply(output, value);
  return Step.Continue;
}

/** Makes the changes that `mg` asks of a hit. Returns whether this client wins the lease. */
function fetch(store: Store, key: Key, flags: MetaFlags): boolean {
  const { marks } = key;
  // Most reads have no use for the deadline, and fetching it costs a cache miss.
  const usesDeadline = flags.has(Flag.Ttl | Flag.ReturnTtl | Flag.Recache) || marks & Mark.Stale;
  const deadline = applyTtlFlags(flags, usesDeadline ? key.deadline : NEVER, false, store);
  // While the log is failing no lease can be recorded, and the read goes on without one.
  const wins = (marks & Mark.Leased) === 0 && (isNearExpiry || (marks & Mark.Stale) !== 0) &&
    !store.journal?.refusal();
  if (wins || flags.has(Flag.Ttl)) key.annotate(deadline, wins ? marks | Mark.Leased : marks, true);
  if (!flags.has(Flag.NoBump)) key.hit();
  return wins;
}

function createLeased(store: Store, key: Key, flags: MetaFlags): true {
  const marks = flags.has(Flag.NoBump) ? Mark.Leased : Mark.Leased | Mark.Fetched;
  setString(key, EMPTY, applyTtlFlags(flags, NEVER, true, store), 0, marks);
  return true;
}

/** `ms KEY BYTES FLAG…`, then the value. */
export function metaSet(session: MemcachedSession, request: Request): Step {
  const { flags, write } = request;
  if (request.count < 2) throw clientError(BAD_FORMAT);
  session.expectData(readLength(request.words[1]));
  const name = readKeyAndFlags(session, request);
  const mode = flags.has(Flag.Mode) ? SET_MODES.indexOf(flags.mode) : Mode.Set;
  if (mode < 0) throw clientError("invalid mode for ms M token");
  write.begin(mode as Mode, flags.clientFlags, flags.has(Flag.Ttl) ? flags.deadline : NEVER);
  if (flags.has(Flag.Compare)) write.version = flags.version;
  if (flags.has(Flag.Create)) write.creationDeadline = flags.creationDeadline;
  write.acceptsOlder = flags.has(Flag.Invalidate);
  if (!session.takeData(write.value)) return Step.NeedInput;

  const key = request.lock(name);
  const outcome = write.apply(key, session.buffers);
  const isStored = outcome === Outcome.Done;
  if (isStored && flags.has(Flag.Quiet)) return Step.Continue;
  facts.version = isStored ? key.version : 0;
  facts.sizeBytes = isStored ? key.contentBytes : 0;
  return reply(session, request, CODES[outcome], Flag.ReturnVersion | Flag.ReturnSize);
}

/** `md KEY FLAG…` */
export function metaDelete(session: MemcachedSession, request: Request): Step {
  const { flags } = request;
  const key = request.lock(readKeyAndFlags(session, request, BAD_FLAG));
  const needsString = flags.has(Flag.Compare | Flag.Invalidate | Flag.DropValue);
  if (!(needsString ? key.holds(ValueType.String) : key.exists())) {
    return reply(session, request, Code.NotFound);
  }
  if (flags.has(Flag.Compare) && key.version !== flags.version) {
    return reply(session, request, Code.Exists);
  }
  const deadline = flags.has(Flag.Ttl) ? flags.deadline : key.deadline;
  const stale = flags.has(Flag.Invalidate) ? Mark.Stale : 0;
  if (flags.has(Flag.DropValue)) setString(key, EMPTY, deadline, flags.clientFlags, stale);
  else if (stale) key.annotate(deadline, key.marks & ~Mark.Leased | stale, false);
  else key.remove();
  return flags.has(Flag.Quiet) ? Step.Continue : reply(session, request, Code.Done);
}

/** `ma KEY FLAG…` */
export function metaArithmetic(session: MemcachedSession, request: Request): Step {
  const { flags } = request;
  const { store } = session.context;
  const name = readKeyAndFlags(session, request, BAD_FLAG);
  const mode = flags.has(Flag.Mode) ? flags.mode : "I";
  if (!"I+D-".includes(mode)) throw clientError("invalid mode for ma M token");
  const key = request.lock(name);
  if (key.holds(ValueType.String)) {
    // To memcached, version 0 is no condition here, and an empty value is refused first.
    const compares = flags.has(Flag.Compare) && flags.version !== 0 && key.contentBytes > 0;
    if (compares && key.version !== flags.version) return reply(session, request, Code.Exists);
    const delta = flags.has(Flag.Delta) ? flags.delta : ONE;
    const sign = "I+".includes(mode) ? 1 : -1;
    changeCounter(key, delta, sign, applyTtlFlags(flags, key.deadline, false, store));
    if (flags.has(Flag.Quiet)) return Step.Continue;
  } else if (flags.has(Flag.Create)) {
    const initial = decimal(flags.has(Flag.Initial) ? exactUnsigned(flags.initial) : 0);
    setString(key, initial, applyTtlFlags(flags, NEVER, true, store));
  } else {
    return reply(session, request, Code.NotFound);
  }
  const known = Flag.ReturnVersion | Flag.ReturnTtl;
  return reply(session, request, Code.Done, known, describe(key, flags));
}

/** Returns the name of the key. */
function readKeyAndFlags(session: MemcachedSession, request: Request, vagueCause?: string): Slice {
  const word = request.checkKey();
  request.flags.read(session.line, session.context.store, vagueCause);
  return request.flags.has(Flag.Base64) ? decodeKey(word) : word;
}

/**
 * Returns the deadline that `T` and `N` leave. Flags act in order, so `t` and `R` see the deadline
 * as it stands at their place on the line.
 */
function applyTtlFlags(flags: MetaFlags, deadline: number, isNew: boolean, store: Store): number {
  isNearExpiry = false;
  for (let index = 0; index < flags.count; index++) {
    const flag = flags.at(index);
    if (flag === Flag.Ttl) deadline = flags.deadline;
    else if (flag === Flag.Create && isNew) deadline = flags.creationDeadline;
    else if (flag === Flag.ReturnTtl) facts.ttlSeconds = secondsLeft(deadline, store);
    else if (flag === Flag.Recache && deadline !== NEVER) {
      isNearExpiry = secondsLeft(deadline, store) < secondsLeft(flags.recacheDeadline, store);
    }
  }
  return deadline;
}

/** Notes the facts of a string, and returns its value if that was asked for. */
function describe(key: Key, flags: MetaFlags): Slice | null {
  facts.version = key.version;
  facts.clientFlags = key.flags;
  facts.sizeBytes = key.contentBytes;
  return flags.has(Flag.ReturnValue) ? key.value : null;
}

function reply(
  { output }: MemcachedSession,
  request: Request,
  code: number,
  known = 0,
  value: Slice | null = null,
): Step {
  beginReply(output, request, code, known, value);
  endReply(output, value);
  return Step.Continue;
}
