/**
 * The commands of the binary protocol. Every payload is a prefix of one layout, then its bytes:
 *
 *   | opcode u8 | key length u16 | TTL seconds u32 | value length u16 |   key   |   value   |
 *   0           1                3                 7                  9
 */

import { EventClass } from "../../messaging/mod.ts";
import { setString } from "../../store/types/string/mod.ts";
import { Access } from "../plain_caller.ts";
import { Step } from "../protocol.ts";
import type { Exchange } from "./exchange.ts";

export const KEY_LENGTH_AT = 1;
export const TTL_AT = 3;
export const VALUE_LENGTH_AT = 7;
export const FULL_HEADER_BYTES = 9;

export const Status = { Success: 0, Failure: 1 } as const;

export interface Command {
  readonly name: string;
  /** How much of the layout it has. */
  readonly headerBytes: number;
  run(session: Exchange): Step;
}

/** In the order of their opcodes, which start at 1. */
export const COMMANDS: readonly Command[] = [
  { name: "get", headerBytes: TTL_AT, run: get },
  { name: "set", headerBytes: FULL_HEADER_BYTES, run: set },
  { name: "delete", headerBytes: TTL_AT, run: remove },
  { name: "expire", headerBytes: VALUE_LENGTH_AT, run: expire },
  { name: "auth", headerBytes: TTL_AT, run: auth },
];

export const AUTH_OPCODE = 5;

function get(session: Exchange): Step {
  const key = session.caller.lock(Access.Get, session.name);
  return key.readString() ? session.replyValue(key.value) : session.reply(false);
}

function set(session: Exchange): Step {
  const key = session.caller.lock(Access.Set, session.name);
  setString(key, session.value, session.deadline);
  session.context.messaging.events.notifySet(key, session.deadline);
  return session.reply(true);
}

function remove(session: Exchange): Step {
  const key = session.caller.lock(Access.Delete, session.name);
  if (!key.remove()) return session.reply(false);
  session.context.messaging.events.notify(EventClass.Generic, "del", key);
  return session.reply(true);
}

function expire(session: Exchange): Step {
  const key = session.caller.lock(Access.Expire, session.name);
  if (!key.exists()) return session.reply(false);
  const oldDeadline = key.deadline;
  key.setDeadline(session.deadline);
  session.context.messaging.events.notifyDeadline(key, oldDeadline);
  return session.reply(true);
}

function auth(session: Exchange): Step {
  if (session.context.users.isOpen) return session.refuse(Step.Continue);
  return session.caller.logIn(session.name) ? session.reply(true) : session.refuse(Step.Close);
}
