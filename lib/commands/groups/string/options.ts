/** The options of SET, MSETEX and GETEX. */

import { type Key, NEVER } from "../../../store/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import {
  MILLISECONDS,
  readPositiveDeadline,
  SECONDS,
  type TimeUnit,
  UNIX_MILLISECONDS,
  UNIX_SECONDS,
} from "../shared/deadline.ts";
import { type Arguments, isWordAt, type KeyAccess } from "../../rows/mod.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";
import { type Comparison, comparisonAt, passes } from "./compare.ts";

/** One instance serves every command, so that SET with a TTL allocates nothing. */
export class StringOptions {
  presence: "nx" | "xx" | null = null;
  comparison: Comparison | null = null;
  /** The position of what a comparison is with. */
  operandAt = 0;
  /** SET's GET. */
  returnsOld = false;
  /** What is to become of the TTL. An option may be repeated, but no two may be mixed. */
  expiry: TimeUnit | "keepttl" | "persist" | null = null;
  #timeAt = 0;

  /** Reads the options from argument `first` on. */
  parse(call: CommandCall, first: number, form: "set" | "msetex" | "getex"): this {
    this.presence = this.comparison = this.expiry = null;
    this.returnsOld = false;
    const writes = form !== "getex";
    for (let index = first; index < call.count; index++) {
      const word = call.args[index];
      const unit = timeUnitAt(call, index);
      if (unit !== null) {
        this.#setExpiry(unit);
        this.#timeAt = ++index;
      } else if (!writes && word.isWord("persist")) this.#setExpiry("persist");
      else if (writes && word.isWord("keepttl")) this.#setExpiry("keepttl");
      else if (writes && word.isWord("nx")) this.#setPresence("nx");
      else if (writes && word.isWord("xx")) this.#setPresence("xx");
      else if (form !== "set") throw new CommandError(SYNTAX_ERROR);
      else if (word.isWord("get")) this.returnsOld = true;
      else {
        const comparison = comparisonAt(call, index);
        if (comparison === undefined || ++index === call.count) {
          throw new CommandError(SYNTAX_ERROR);
        }
        this.#setComparison(comparison);
        this.operandAt = index;
      }
    }
    return this;
  }

  /** Whether the conditions let the key be written. */
  allows({ args }: CommandCall, key: Key): boolean {
    const { presence, comparison } = this;
    if (presence !== null && key.exists() !== (presence === "xx")) return false;
    return comparison === null || passes(key, comparison, args[this.operandAt]);
  }

  /** The deadline that a time was given for, or else `NEVER`. */
  deadline(call: CommandCall): number {
    const { expiry } = this;
    if (expiry === null || typeof expiry === "string") return NEVER;
    return readPositiveDeadline(call, this.#timeAt, expiry);
  }

  #setPresence(presence: "nx" | "xx"): void {
    if ((this.presence ?? presence) !== presence) throw new CommandError(SYNTAX_ERROR);
    this.presence = presence;
  }

  /** As in Redis, NX or XX may follow a comparison, but not come before it. */
  #setComparison(comparison: Comparison): void {
    if (this.presence !== null || (this.comparison ?? comparison) !== comparison) {
      throw new CommandError(SYNTAX_ERROR);
    }
    this.comparison = comparison;
  }

  #setExpiry(expiry: this["expiry"]): void {
    if (this.expiry !== null && this.expiry !== expiry) throw new CommandError(SYNTAX_ERROR);
    this.expiry = expiry;
  }
}

/** SET gives out the old value only if asked for it. */
export function accessOfSet(args: Arguments): KeyAccess {
  let access: KeyAccess = "OW update";
  for (let index = 3; index < args.count; index++) {
    if (isWordAt(args, index, "get")) return "RW access update";
    if (comparisonAt(args, index) !== undefined) access = "RW update";
  }
  return access;
}

/** The unit that an option names, if it is one with a time after it. */
export function timeUnitAt(call: CommandCall, index: number): TimeUnit | null {
  if (index + 1 >= call.count) return null;
  if (call.is(index, "ex")) return SECONDS;
  if (call.is(index, "px")) return MILLISECONDS;
  if (call.is(index, "exat")) return UNIX_SECONDS;
  return call.is(index, "pxat") ? UNIX_MILLISECONDS : null;
}
