/**
 * The meta commands. A lease is two marks on the entry itself, so it holds across threads:
 * `Mark.Stale` is the reply flag X, and `Mark.Leased` is W for the client that sets it and Z for
 * those who come after. Storing a value clears both.
 */

import { EMPTY, Slice } from "../../../memory/bytes.ts";
import { type Key, Mark, NEVER, type Store, StoreError, ValueType } from "../../../store/mod.ts";
import { decimal, exactUnsigned } from "../../../buffers/numbers.ts";
import { Access } from "../../plain_caller.ts";
import { Step } from "../../protocol.ts";
import { deadlineOf, secondsLeft } from "../exptime.ts";
import { holdsString, type Items } from "../items.ts";
import { ANY_VERSION, Mode, Outcome } from "../write.ts";
import { readLength } from "./arguments.ts";
import { decodeKey } from "./base64_key.ts";
import { BAD_FORMAT, clientError, NOT_NUMERIC } from "./errors.ts";
import { Flag, INVALID_FLAG, type MetaFlags } from "./meta_flags.ts";
import { beginReply, Code, endReply, facts } from "./meta_reply.ts";
import type { Request } from "./request.ts";
import type { Exchange } from "./exchange.ts";

const NO_OP = Slice.of("MN\r\n");
const MISS = Slice.of("EN\r\n");
const BASE64_FLAG = Slice.of("b");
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

export function metaNoOp(session: Exchange): Step {
  return session.reply(NO_OP);
}

/** `mg KEY FLAG…` */
export function metaGet(session: Exchange, request: Request): Step {
  const { output, context: { store } } = session;
  const { flags, items } = request;
  const name = readKeyAndFlags(session, request);
  if (flags.has(Flag.Compare)) throw clientError(INVALID_FLAG);
  const reading = flags.has(Flag.Ttl) ? Access.GetAndExpire : Access.Get;
  const key = session.caller.lock(flags.has(Flag.Create) ? Access.GetAndSet : reading, name);
  const isHit = holdsString(key);
  if (!isHit && !flags.has(Flag.NoBump)) key.miss();
  if (!isHit && (!flags.has(Flag.Create) || key.exists())) {
    return flags.has(Flag.Quiet) ? Step.Continue : reply(session, request, Code.Miss);
  }

  const marks = isHit ? key.marks : 0;
  facts.fetched = marks & Mark.Fetched ? 1 : 0;
  facts.idleSeconds = isHit ? idleSeconds(key, store) : 0;
  const wins = isHit ? fetch(store, items, flags) : createLeased(store, items, flags);
  const value = describe(key, flags);
  beginReply(output, request, Code.Done, GET_FACTS, value);
  if (marks & Mark.Leased) output.slice(ALREADY_WON);
  if (marks & Mark.Stale) output.slice(STALE);
  if (wins) output.slice(WON);
  endReply(output, value);
  return Step.Continue;
}

/** Makes the changes that `mg` asks of a hit. Returns whether this client wins the lease. */
function fetch(store: Store, items: Items, flags: MetaFlags): boolean {
  const { key, key: { marks } } = items;
  // Most reads have no use for the deadline, and fetching it costs a cache miss.
  const usesDeadline = flags.has(Flag.Ttl | Flag.ReturnTtl | Flag.Recache) || marks & Mark.Stale;
  const deadline = applyTtlFlags(flags, usesDeadline ? key.deadline : NEVER, false, store);
  const wins = (marks & Mark.Leased) === 0 && (isNearExpiry || (marks & Mark.Stale) !== 0) &&
    takesWrites(store);
  if (flags.has(Flag.Ttl)) items.touch(key, deadline, wins ? Mark.Leased : 0);
  else if (wins) key.annotate(deadline, marks | Mark.Leased, true);
  if (!flags.has(Flag.NoBump)) key.hit();
  return wins;
}

/** On a replica, or while the log is failing, no lease can be recorded, and a read goes without. */
function takesWrites(store: Store): boolean {
  try {
    store.beginWrite();
    return true;
  } catch (error) {
    if (error instanceof StoreError) return false;
    throw error;
  }
}

function createLeased(store: Store, items: Items, flags: MetaFlags): true {
  const marks = flags.has(Flag.NoBump) ? Mark.Leased : Mark.Leased | Mark.Fetched;
  items.create(items.key, EMPTY, applyTtlFlags(flags, NEVER, true, store), 0, marks);
  return true;
}

/** `ms KEY BYTES FLAG…`, then the value. */
export function metaSet(session: Exchange, request: Request): Step {
  const { flags, items, items: { write } } = request;
  if (request.count < 2) throw clientError(BAD_FORMAT);
  session.expectData(readLength(request.words[1]));
  const name = readKeyAndFlags(session, request);
  const mode = flags.has(Flag.Mode) ? SET_MODES.indexOf(flags.mode) : Mode.Set;
  if (mode < 0) throw clientError("invalid mode for ms M token");
  write.begin(mode as Mode, flags.clientFlags, flags.has(Flag.Ttl) ? flags.exptime : 0);
  if (flags.has(Flag.Compare)) write.version = flags.version;
  if (flags.has(Flag.Create)) write.creationExptime = flags.creationExptime;
  write.acceptsOlder = flags.has(Flag.Invalidate);
  if (mode === Mode.Replace) write.outdatesOld = true;
  if (!session.takeValue(name)) return Step.NeedInput;

  const key = session.caller.lock(Access.Set, name);
  const outcome = items.save(key, session.buffers);
  const isStored = outcome === Outcome.Done;
  if (isStored && flags.has(Flag.Quiet)) return Step.Continue;
  facts.version = isStored ? key.version : 0;
  facts.sizeBytes = isStored ? key.contentBytes : 0;
  return reply(session, request, CODES[outcome], Flag.ReturnVersion | Flag.ReturnSize);
}

/** `md KEY FLAG…` */
export function metaDelete(session: Exchange, request: Request): Step {
  const { flags, items } = request;
  const name = readKeyAndFlags(session, request, BAD_FLAG);
  const keepsKey = flags.has(Flag.Invalidate | Flag.DropValue);
  const key = session.caller.lock(keepsKey ? Access.Set : Access.Delete, name);
  const version = flags.has(Flag.Compare) ? flags.version : ANY_VERSION;
  const outcome = keepsKey
    ? outdate(session.context.store, items, version, flags)
    : items.remove(key, version);
  const isSilent = outcome === Outcome.Done && flags.has(Flag.Quiet);
  return isSilent ? Step.Continue : reply(session, request, CODES[outcome]);
}

/** In place of deleting a value: marks it as stale, empties it, or both. */
function outdate(store: Store, items: Items, version: number, flags: MetaFlags): Outcome {
  const { key } = items;
  if (!key.holds(ValueType.String)) return Outcome.NotFound;
  if (version !== ANY_VERSION && key.version !== version) return Outcome.Exists;
  const deadline = flags.has(Flag.Ttl) ? deadlineOf(flags.exptime, store) : key.deadline;
  const stale = flags.has(Flag.Invalidate) ? Mark.Stale : 0;
  if (flags.has(Flag.DropValue)) items.create(key, EMPTY, deadline, flags.clientFlags, stale);
  else items.annotate(key, deadline, key.marks & ~Mark.Leased | stale, false);
  return Outcome.Done;
}

/** `ma KEY FLAG…` */
export function metaArithmetic(session: Exchange, request: Request): Step {
  const { flags, items } = request;
  const { store } = session.context;
  const name = readKeyAndFlags(session, request, BAD_FLAG);
  const mode = flags.has(Flag.Mode) ? flags.mode : "I";
  if (!"I+D-".includes(mode)) throw clientError("invalid mode for ma M token");
  const key = session.caller.lock(Access.Increment, name);
  const sign = "I+".includes(mode) ? 1 : -1;
  const delta = flags.has(Flag.Delta) ? flags.delta : ONE;
  const outcome = items.count(key, delta, sign, flags.has(Flag.Compare) ? flags.version : 0);
  if (outcome === Outcome.NotNumeric) throw clientError(NOT_NUMERIC);
  if (outcome === Outcome.Done) {
    const deadline = applyTtlFlags(flags, key.deadline, false, store);
    if (deadline !== key.deadline) items.annotate(key, deadline, key.marks, true);
    if (flags.has(Flag.Quiet)) return Step.Continue;
  } else if (outcome === Outcome.NotFound && flags.has(Flag.Create)) {
    const initial = decimal(flags.has(Flag.Initial) ? exactUnsigned(flags.initial) : 0);
    items.create(key, initial, applyTtlFlags(flags, NEVER, true, store));
  } else {
    if (outcome === Outcome.NotFound) items.missCounter(sign);
    return reply(session, request, CODES[outcome]);
  }
  const known = Flag.ReturnVersion | Flag.ReturnTtl;
  return reply(session, request, Code.Done, known, describe(key, flags));
}

/** `me KEY [b]`: what is known of a value, for people to read. It is no use of the key. */
export function metaDebug(session: Exchange, request: Request): Step {
  const { output, context: { store } } = session;
  if (request.count === 0) throw clientError(BAD_FORMAT);
  const word = request.checkKey();
  const isBase64 = request.count > 1 && request.words[1].equals(BASE64_FLAG);
  const key = session.caller.lock(Access.Get, isBase64 ? decodeKey(word) : word);
  if (!holdsString(key)) return session.reply(MISS);
  output.latin1(
    `ME ${word.toLatin1()} exp=${secondsLeft(key.deadline, store)} la=${idleSeconds(key, store)} ` +
      `cas=${key.version} fetch=${key.marks & Mark.Fetched ? "yes" : "no"} ` +
      `size=${key.accountedBytes}\r\n`,
  );
  return Step.Continue;
}

function idleSeconds(key: Key, store: Store): number {
  return Math.max(store.nowSeconds - key.usedAtSeconds, 0);
}

/** Returns the name of the key. */
function readKeyAndFlags(session: Exchange, request: Request, vagueCause?: string): Slice {
  const word = request.checkKey();
  request.flags.read(session.line, vagueCause);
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
    if (flag === Flag.Ttl) deadline = deadlineOf(flags.exptime, store);
    else if (flag === Flag.Create && isNew) deadline = deadlineOf(flags.creationExptime, store);
    else if (flag === Flag.ReturnTtl) facts.ttlSeconds = secondsLeft(deadline, store);
    else if (flag === Flag.Recache && deadline !== NEVER) {
      isNearExpiry = secondsLeft(deadline, store) <
        secondsLeft(deadlineOf(flags.recacheExptime, store), store);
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
  { output }: Exchange,
  request: Request,
  code: number,
  known = 0,
  value: Slice | null = null,
): Step {
  beginReply(output, request, code, known, value);
  endReply(output, value);
  return Step.Continue;
}
