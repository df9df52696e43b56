/** The binary protocol's commands. A quiet read says nothing of a miss, and a quiet write of success. */

import { EMPTY, Slice } from "../../../memory/bytes.ts";
import { decimal, exactUnsigned, parseUnsigned } from "../../../buffers/numbers.ts";
import { Access } from "../../plain_caller.ts";
import { Step } from "../../protocol.ts";
import { deadlineOf } from "../exptime.ts";
import { MEMCACHED_VERSION, runStats } from "../stats.ts";
import { ANY_VERSION, Mode, Outcome } from "../write.ts";
import type { Exchange, Handler } from "./exchange.ts";
import { EXISTS, NOT_FOUND, NOT_STORED, Status, StatusError } from "./status.ts";

/** As the exptime of a counter that is missing: it is not to be created. */
const NO_CREATION = 2 ** 32 - 1;
const VERSION = Slice.of(MEMCACHED_VERSION);

const name = new Slice();
const counterValue = Slice.of(new Uint8Array(8));

/** With `touches`, the extras are an exptime. With `echoesKey`, the reply names the key. */
export function retrieval(
  { touches, echoesKey }: { touches: boolean; echoesKey: boolean },
): Handler {
  return ({ caller, packet, items, reply, isQuiet, context }) => {
    const key = caller.lock(touches ? Access.GetAndExpire : Access.Get, packet.key(name));
    if (touches) items.touch(key, deadlineOf(packet.extra(0), context.store));
    if (key.readString()) reply.item(key, echoesKey ? name : EMPTY, key.value);
    else if (isQuiet) return Step.Continue;
    else if (echoesKey) reply.named(Status.NotFound, name);
    else reply.fail(NOT_FOUND);
    return Step.Continue;
  };
}

/** The extras are an exptime. */
export function touch({ caller, packet, items, reply, context }: Exchange): Step {
  const key = caller.lock(Access.Expire, packet.key(name));
  if (items.touch(key, deadlineOf(packet.extra(0), context.store))) reply.item(key, EMPTY, EMPTY);
  else reply.fail(NOT_FOUND);
  return Step.Continue;
}

/** The extras are flags and an exptime, but an append or a prepend has none. */
export function storage(mode: Mode): Handler {
  const unmet = mode === Mode.Add ? EXISTS : mode === Mode.Replace ? NOT_FOUND : NOT_STORED;
  return ({ caller, packet, items, items: { write }, reply, isQuiet, buffers }) => {
    if (packet.extrasBytes === 0) write.begin(mode, 0, 0);
    else write.begin(mode, packet.extra(0), packet.extra(4));
    if (packet.version !== 0) {
      write.version = packet.version;
      // A version makes even an add a compare-and-swap.
      if (mode === Mode.Add) write.mode = Mode.Set;
    }
    items.admitLength(caller, packet.key(name), packet.valueBytes);
    if (!packet.takeValue(write.value)) return Step.NeedInput;
    const key = caller.lock(Access.Set, name);
    const outcome = items.save(key, buffers);
    if (outcome === Outcome.NotStored) reply.fail(unmet);
    else if (outcome !== Outcome.Done) reply.fail(outcome === Outcome.Exists ? EXISTS : NOT_FOUND);
    else if (!isQuiet) reply.done(key.version);
    return Step.Continue;
  };
}

export function remove({ caller, packet, items, reply, isQuiet }: Exchange): Step {
  const outcome = items.remove(
    caller.lock(Access.Delete, packet.key(name)),
    packet.version || ANY_VERSION,
  );
  if (outcome !== Outcome.Done) reply.fail(outcome === Outcome.Exists ? EXISTS : NOT_FOUND);
  else if (!isQuiet) reply.done();
  return Step.Continue;
}

/** The extras are a delta, and then the value and the exptime of a counter that is missing. */
export function arithmetic(sign: 1 | -1): Handler {
  return ({ caller, packet, items, reply, isQuiet, context }) => {
    const key = caller.lock(Access.Increment, packet.key(name));
    const outcome = items.count(key, decimal(packet.longExtra(0)), sign, packet.version);
    if (outcome === Outcome.NotNumeric) {
      throw new StatusError(Status.NotNumeric, "Non-numeric server-side value for incr or decr");
    }
    const exptime = packet.extra(16);
    if (outcome === Outcome.Exists) reply.fail(EXISTS);
    else if (outcome === Outcome.NotFound && exptime === NO_CREATION) {
      items.missCounter(sign);
      reply.fail(NOT_FOUND);
    } else {
      if (outcome === Outcome.NotFound) {
        items.create(key, decimal(packet.longExtra(8)), deadlineOf(exptime, context.store));
      }
      if (!isQuiet) reply.done(key.version, asUint64(key.value));
    }
    return Step.Continue;
  };
}

function asUint64(digits: Slice): Slice {
  const value = parseUnsigned(digits);
  const exact = Number.isSafeInteger(value) ? BigInt(value) : exactUnsigned(digits);
  counterValue.region.view.setBigUint64(0, exact);
  return counterValue;
}

/** The extras, if there are any, are an exptime. */
export function flush({ caller, packet, items, reply, isQuiet }: Exchange): Step {
  items.flush(caller, packet.extrasBytes === 0 ? 0 : packet.extra(0));
  if (!isQuiet) reply.done();
  return Step.Continue;
}

/** The key, if there is one, names a group. Each figure is a reply, and an empty one ends them. */
export function stats({ caller, packet, reply, context }: Exchange): Step {
  const figures = runStats(caller, packet.key(name).toLatin1(), context);
  if (figures === null) reply.fail(NOT_FOUND);
  else {
    for (const [figure, value] of Object.entries(figures)) {
      reply.named(Status.Done, Slice.of(figure), Slice.of(`${value}`));
    }
    reply.done();
  }
  return Step.Continue;
}

export function noOp({ reply }: Exchange): Step {
  reply.done();
  return Step.Continue;
}

export function version({ reply }: Exchange): Step {
  reply.done(0, VERSION);
  return Step.Continue;
}

export function quit({ reply, isQuiet }: Exchange): Step {
  if (!isQuiet) reply.done();
  return Step.Close;
}
