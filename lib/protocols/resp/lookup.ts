/** Finds commands by the bytes of their names, without making a string. */

import { Slice } from "../../memory/bytes.ts";
import { Command, type CommandGroup } from "./command.ts";
import { CommandError, quote, QUOTED_BYTES, wrongArity } from "./errors.ts";

const SLOT_BITS = 10;
const SLOTS = 1 << SLOT_BITS;
const MAX_NAME_BYTES = 32;

export class CommandTable {
  readonly commands: readonly Command[];
  /** Open addressing. */
  readonly #slots: (Command | null)[] = Array.from({ length: SLOTS }, () => null);

  constructor(groups: readonly CommandGroup[]) {
    this.commands = groups
      .flatMap(({ group, commands }) => commands.map((spec) => ({ spec, group })))
      .map(({ spec, group }, index) => new Command(spec, group, index));
    for (const command of this.commands) {
      let slot = homeSlot(Slice.of(command.name));
      while (this.#slots[slot] !== null) slot = (slot + 1) % SLOTS;
      this.#slots[slot] = command;
    }
  }

  find(name: Slice): Command | null {
    if (name.length > MAX_NAME_BYTES) return null;
    for (let slot = homeSlot(name);; slot = (slot + 1) % SLOTS) {
      const command = this.#slots[slot];
      if (command === null || name.isWord(command.name)) return command;
    }
  }

  /** The command or subcommand that a request names. Throws unless it takes that many arguments. */
  resolve(args: readonly Slice[], count: number): Command {
    let command = this.find(args[0]);
    if (command === null) throw unknownCommand(args, count);
    if (command.subcommands.length > 0 && count > 1) command = resolveSubcommand(command, args[1]);
    if (!command.accepts(count)) throw wrongArity(command.fullName);
    return command;
  }
}

function homeSlot(name: Slice): number {
  let hash = 0;
  for (let index = 0; index < name.length; index++) {
    hash = Math.imul(hash + (name.at(index) | 0x20), 0x9e3779b1);
  }
  return hash >>> (32 - SLOT_BITS);
}

function resolveSubcommand(parent: Command, name: Slice): Command {
  const command = parent.subcommand(name);
  if (command !== null) return command;
  throw new CommandError(
    `ERR unknown subcommand '${quote(name)}'. Try ${parent.name.toUpperCase()} HELP.`,
  );
}

function unknownCommand(args: readonly Slice[], count: number): CommandError {
  let rest = "";
  for (let index = 1; index < count && rest.length < QUOTED_BYTES; index++) {
    rest += `'${quote(args[index], QUOTED_BYTES - rest.length)}' `;
  }
  return new CommandError(
    `ERR unknown command '${quote(args[0])}', with args beginning with: ${rest}`,
  );
}
