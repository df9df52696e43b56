/** The options of SET and GETEX. */

import { NEVER } from "../../../store/mod.ts";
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

/** One instance serves every command, so that SET with a TTL allocates nothing. */
export class StringOptions {
  condition: "nx" | "xx" | null = null;
  /** SET's GET. */
  returnsOld = false;
  /** What is to become of the TTL. An option may be repeated, but no two may be mixed. */
  expiry: TimeUnit | "keepttl" | "persist" | null = null;
  #timeAt = 0;

  parse(call: CommandCall, isSet: boolean): this {
    this.condition = this.expiry = null;
    this.returnsOld = false;
    for (let index = isSet ? 3 : 2; index < call.count; index++) {
      const word = call.args[index];
      const unit = index + 1 < call.count ? timeUnitAt(call, index) : null;
      if (unit !== null) {
        this.#setExpiry(unit);
        this.#timeAt = ++index;
      } else if (!isSet && word.isWord("persist")) this.#setExpiry("persist");
      else if (isSet && word.isWord("keepttl")) this.#setExpiry("keepttl");
      else if (isSet && word.isWord("nx") && this.condition !== "xx") this.condition = "nx";
      else if (isSet && word.isWord("xx") && this.condition !== "nx") this.condition = "xx";
      else if (isSet && word.isWord("get")) this.returnsOld = true;
      else throw new CommandError(SYNTAX_ERROR);
    }
    return this;
  }

  /** The deadline that a time was given for, or else `NEVER`. */
  deadline(call: CommandCall): number {
    const { expiry } = this;
    if (expiry === null || typeof expiry === "string") return NEVER;
    return readPositiveDeadline(call, this.#timeAt, expiry);
  }

  #setExpiry(expiry: this["expiry"]): void {
    if (this.expiry !== null && this.expiry !== expiry) throw new CommandError(SYNTAX_ERROR);
    this.expiry = expiry;
  }
}

/** SET reads the old value only if asked for it. */
export function accessOfSet(args: Arguments): KeyAccess {
  for (let index = 3; index < args.count; index++) {
    if (isWordAt(args, index, "get")) return "RW access update";
  }
  return "OW update";
}

function timeUnitAt(call: CommandCall, index: number): TimeUnit | null {
  if (call.is(index, "ex")) return SECONDS;
  if (call.is(index, "px")) return MILLISECONDS;
  if (call.is(index, "exat")) return UNIX_SECONDS;
  return call.is(index, "pxat") ? UNIX_MILLISECONDS : null;
}
