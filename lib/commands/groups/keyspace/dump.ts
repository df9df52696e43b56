/** Values in and out in Redis's serialised form. */

import type { Slice } from "../../../memory/bytes.ts";
import { EventClass } from "../../../messaging/mod.ts";
import { checkPayload, dumpKey, hasValidFooter, RdbError, restoreKey } from "../../../rdb/mod.ts";
import { type Key, NEVER } from "../../../store/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { type CommandGroup, type CommandSpec, GROW, keyAt, READ } from "../../rows/mod.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";
import { MILLISECONDS, readDeadline, UNIX_MILLISECONDS } from "../shared/deadline.ts";
import { MIGRATE } from "./migrate/mod.ts";

const RESTORE: CommandSpec = {
  name: "restore",
  arity: -4,
  flags: GROW,
  keys: [keyAt(1, "OW update")],
  categories: ["keyspace", "dangerous"],
  takesLargeArguments: true,
  summary: "Creates a key from a serialised value",
  run: restore,
};

export const DUMP_COMMANDS: CommandGroup = {
  group: "generic",
  commands: [
    {
      name: "dump",
      arity: 2,
      flags: READ,
      keys: [keyAt(1, "RO access")],
      tips: ["nondeterministic_output"],
      summary: "Serialises a key's value in Redis's format",
      run: dump,
    },
    RESTORE,
    {
      ...RESTORE,
      name: "restore-asking",
      flags: [...GROW, "asking"],
      summary: "Is RESTORE, as the MIGRATE of a cluster's node sends it",
    },
    MIGRATE,
  ],
};

function dump({ key, reply }: CommandCall): void {
  if (key.exists() ? key.hit() : key.miss()) reply.bulk(dumpKey(key));
  else reply.null();
}

function restore(call: CommandCall): void {
  const { key, store, args: [, , , payload] } = call;
  const { replaces, isAbsolute } = readOptions(call);
  if (!replaces && key.exists()) throw new CommandError("BUSYKEY Target key name already exists.");
  const time = call.integer(2);
  if (time < 0) throw new CommandError("ERR Invalid TTL value, must be >= 0");
  const unit = isAbsolute ? UNIX_MILLISECONDS : MILLISECONDS;
  const deadline = time === 0 ? NEVER : readDeadline(call, 2, unit);
  check(key, payload);
  if (!store.isPast(deadline)) {
    restoreKey(key, payload, deadline);
    call.notify(EventClass.Generic, "restore");
  } else if (key.remove()) call.notify(EventClass.Generic, "del");
  call.reply.ok();
}

/** IDLETIME and FREQ steer Redis's eviction. They are checked as Redis does, and have no effect. */
function readOptions(call: CommandCall): { replaces: boolean; isAbsolute: boolean } {
  const options = { replaces: false, isAbsolute: false };
  let hint: "idletime" | "freq" | null = null;
  for (let index = 4; index < call.count; index++) {
    const hasOperand = index + 1 < call.count;
    if (call.is(index, "replace")) options.replaces = true;
    else if (call.is(index, "absttl")) options.isAbsolute = true;
    else if (call.is(index, "idletime") && hasOperand && hint !== "freq") {
      hint = "idletime";
      if (call.integer(++index) < 0) {
        throw new CommandError("ERR Invalid IDLETIME value, must be >= 0");
      }
    } else if (call.is(index, "freq") && hasOperand && hint !== "idletime") {
      hint = "freq";
      const frequency = call.integer(++index);
      if (frequency < 0 || frequency > 255) {
        throw new CommandError("ERR Invalid FREQ value, must be >= 0 and <= 255");
      }
    } else throw new CommandError(SYNTAX_ERROR);
  }
  return options;
}

function check(key: Key, payload: Slice): void {
  if (!hasValidFooter(payload)) {
    throw new CommandError("ERR DUMP payload version or checksum are wrong");
  }
  try {
    checkPayload(key, payload);
  } catch (error) {
    if (!(error instanceof RdbError)) throw error;
    throw new CommandError(`ERR Bad data format: ${error.message}`);
  }
}
