/**
 * XCLAIM and XAUTOCLAIM. Each decides on all its changes and replies before it makes any, since the
 * reply may prove too long.
 */

import type { Slice } from "../../../../memory/bytes.ts";
import { ValueType } from "../../../../store/mod.ts";
import { EntryCursor, MIN_ID, StreamId } from "../../../../store/types/stream/mod.ts";
import type { CommandCall } from "../../../dispatch/command_call.ts";
import { CommandError, quote, SYNTAX_ERROR } from "../../../errors.ts";
import { MAX_INT64 } from "../../../values/integers.ts";
import { editor, openGroup, seeConsumer, seeIdleConsumer } from "./manage.ts";
import { parseDeliveries, parseId, parseStart, readId } from "../ids.ts";
import { writeEntry, writeId, writeIds } from "../reply.ts";

const DEFAULT_COUNT = 100;
/** XAUTOCLAIM looks at this many pending entries for each that it may claim. */
const TRIES_PER_CLAIM = 10;

const { stream, group, pending } = editor;
const cursor = new EntryCursor();

export interface Claim {
  readonly id: StreamId;
  /** As in `Pending`: when it was delivered, unless it is released. */
  readonly idleSince: number;
  readonly deliveries: number;
}

class Plan {
  readonly claims: Claim[] = [];
  /** Pending entries to forget, since the stream no longer has them. */
  readonly gone: StreamId[] = [];
  /** How many of the claims make an entry pending. */
  forced = 0;
  /** The group moves on to this id, if that is further. */
  readonly lastId = new StreamId();
  isJustIds = false;

  writeClaims({ reply }: CommandCall): void {
    reply.array(this.claims.length);
    for (const { id } of this.claims) {
      if (this.isJustIds) writeId(reply, id);
      else if (cursor.find(stream, id)) writeEntry(reply, cursor);
    }
  }

  carryOut(call: CommandCall): void {
    const { claims, gone, lastId } = this;
    const moves = lastId.compare(group.lastId) > 0;
    const { key, args: [, , , name] } = call;
    if (!moves && claims.length + gone.length === 0) return seeIdleConsumer(call, key, name);
    stream.beginDelivery(editor.bytesToSee(name) + this.forced * group.pendingBytes);
    if (moves) editor.moveGroup(lastId, group.entriesRead);
    for (const id of gone) if (pending.find(id)) editor.acknowledge();
    seeConsumer(call, key, name, claims.length > 0);
    for (const claim of claims) editor.putPending(claim.id, claim.idleSince, claim.deliveries);
    stream.endChange();
  }
}

export function xclaim(call: CommandCall): void {
  const { now } = call.store;
  call.key.read(ValueType.Stream);
  openGroup(call);
  const minIdleMs = call.integer(4, "ERR Invalid min-idle-time argument for XCLAIM");
  const ids: StreamId[] = [];
  for (let at = 5, id; at < call.count && readId(call.args[at], id = new StreamId()); at++) {
    ids.push(id);
  }
  const plan = new Plan();
  const { forces, deliveredAtMs, retries } = parseClaimOptions(call, 5 + ids.length, plan);
  // An id that is named again is claimed again, as its first claim left it.
  const claimed = new Map<string, Claim>();
  for (const id of ids) {
    const before = claimed.get(id.toString()) ?? (pending.find(id) ? pending : null);
    if (!cursor.find(stream, id)) {
      if (before !== null) plan.gone.push(id);
      continue;
    }
    if (before === null ? !forces : isRecent(now - before.idleSince, minIdleMs)) continue;
    if (before === null) plan.forced++;
    const counted = (before?.deliveries ?? 1) + (plan.isJustIds ? 0 : 1);
    const claim = { id, idleSince: deliveredAtMs, deliveries: retries < 0 ? counted : retries };
    plan.claims.push(claim);
    claimed.set(id.toString(), claim);
  }
  plan.writeClaims(call);
  plan.carryOut(call);
}

export function xautoclaim(call: CommandCall): void {
  const { reply, store: { now } } = call;
  const plan = new Plan();
  const minIdleMs = call.integer(4, "ERR Invalid min-idle-time argument for XAUTOCLAIM");
  const start = parseStart(call.args[5], new StreamId());
  let limit = DEFAULT_COUNT;
  for (let at = 6; at < call.count; at++) {
    if (call.is(at, "justid")) plan.isJustIds = true;
    else if (!call.is(at, "count") || ++at === call.count) throw new CommandError(SYNTAX_ERROR);
    else limit = call.integerIn(at, 1, MAX_INT64 / 16n, "ERR COUNT must be > 0");
  }
  call.key.read(ValueType.Stream);
  openGroup(call);
  const { claims, gone } = plan;
  let isOn = pending.seek(start);
  for (let tries = 0; isOn && tries < limit * TRIES_PER_CLAIM; tries++, isOn = pending.next()) {
    if (claims.length + gone.length === limit) break;
    if (!cursor.find(stream, pending.id)) gone.push(pending.id.clone());
    else if (!isRecent(now - pending.idleSince, minIdleMs)) {
      const deliveries = pending.deliveries + (plan.isJustIds ? 0 : 1);
      claims.push({ id: pending.id.clone(), idleSince: now, deliveries });
    }
  }
  reply.array(3);
  writeId(reply, isOn ? pending.id : MIN_ID);
  plan.writeClaims(call);
  writeIds(reply, gone);
  plan.carryOut(call);
}

/** For XREADGROUP's CLAIM: the group's idlest entries that the stream still has, as they now stand. */
export function findIdle(
  groupName: Slice,
  nowMs: number,
  minIdleMs: number,
  limit: number,
): Claim[] {
  if (!group.keepsIdleOrder) {
    stream.beginDelivery(group.idleOrderBytes);
    editor.keepIdleOrder();
    stream.endChange();
    group.find(groupName);
  }
  const { idleOrder } = group;
  const found: Claim[] = [];
  for (let isOn = idleOrder.first(); isOn && found.length < limit; isOn = idleOrder.next()) {
    pending.find(idleOrder.id);
    const { id, idleSince, deliveries } = pending;
    if (isRecent(nowMs - idleSince, minIdleMs)) break;
    if (cursor.find(stream, id)) found.push({ id: id.clone(), idleSince, deliveries });
  }
  return found;
}

/** `retries` is negative unless it is given. */
function parseClaimOptions(
  call: CommandCall,
  from: number,
  plan: Plan,
): { forces: boolean; deliveredAtMs: number; retries: number } {
  const { now } = call.store;
  const invalid = (option: string): string => `ERR Invalid ${option} option argument for XCLAIM`;
  let [forces, time, retries] = [false, now, -1];
  for (let at = from; at < call.count; at++) {
    const hasValue = (option: string): boolean => at + 1 < call.count && call.is(at, option);
    if (call.is(at, "force")) forces = true;
    else if (call.is(at, "justid")) plan.isJustIds = true;
    else if (hasValue("idle")) time = now - call.integer(++at, invalid("IDLE"));
    else if (hasValue("time")) time = call.integer(++at, invalid("TIME"));
    else if (hasValue("retrycount")) retries = parseDeliveries(call, ++at, invalid("RETRYCOUNT"));
    else if (hasValue("lastid")) parseId(call.args[++at], plan.lastId);
    else throw new CommandError(`ERR Unrecognized XCLAIM option '${quote(call.args[at])}'`);
  }
  // The time comes from the client's clock, which may be off. That is no reason to fail.
  return { forces, deliveredAtMs: time < 0 || time > now ? now : time, retries };
}

/** A released entry has been idle for longer than any time that is an exact number. */
function isRecent(idleMs: number, minIdleMs: number): boolean {
  return minIdleMs > 0 && idleMs < Math.min(minIdleMs, 2 ** 52);
}
