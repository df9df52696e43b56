/** Finds commands by the bytes of their names, without making a string. */

import type { Renames } from "../../access/renames.ts";
import { Slice } from "../../memory/bytes.ts";
import { commandSlot, ProtocolId } from "../../stats/counters.ts";
import { Command, type CommandGroup } from "./command.ts";
import { CommandError, quote, QUOTED_BYTES, wrongArity } from "../errors.ts";

const SLOT_BITS = 11;
const SLOTS = 1 << SLOT_BITS;
/** Only `rename-command` can give a shorter name. */
const MIN_NAME_BYTES = 3;
/** Folds four letters to lower case. No byte but a letter can come to equal one. */
const LOWER_CASE = 0x20202020;

/** The Redis commands of features that MiniKV lacks, each with the feature's name for its error. */
const UNSERVED: readonly (readonly [RegExp, string])[] = [
  [
    /^ar(count|(del|get)(range)?|grep|info|insert|lastitems|len|m[gs]et|next|op|ring|scan|seek|set)$/i,
    "arrays",
  ],
  [/^v(add|card|dim|emb|[gs]etattr|info|ismember|links|randmember|range|rem|sim)$/i, "vector sets"],
  [/^(json|ft|ts|bf|cf|cms|topk|tdigest)\./i, "modules"],
];

/** A name of up to eight letters is told by its length and two words, with no loop over its bytes. */
interface Slot {
  readonly head: number;
  readonly tail: number;
  readonly length: number;
  readonly isToldByWords: boolean;
  readonly name: string;
  readonly command: Command;
}

export class CommandTable {
  declare readonly commands: readonly Command[];
  /** The commands, and then all their subcommands. */
  declare readonly rows: readonly Command[];
  /** Open addressing. */
  readonly #slots: (Slot | null)[] = Array.from({ length: SLOTS }, () => null);

  readonly #named: ReadonlyMap<string, Command>;
  readonly #shortNamed: [string, Command][] = [];

  static of(groups: readonly CommandGroup[]): CommandTable {
    const commands = groups
      .flatMap(({ group, commands }) => commands.map((spec) => ({ spec, group })))
      .map(({ spec, group }, index) => new Command(spec, group, index));
    const table = new CommandTable(commands, new Map(commands.map((it) => [it.name, it])));
    for (const [id, command] of table.rows.entries()) {
      command.id = id;
      command.slot = commandSlot(ProtocolId.resp, id);
    }
    return table;
  }

  private constructor(commands: readonly Command[], named: ReadonlyMap<string, Command>) {
    this.commands = commands;
    this.rows = [...commands, ...commands.flatMap(({ subcommands }) => subcommands)];
    this.#named = named;
    for (const [name, command] of named) {
      if (name.length < MIN_NAME_BYTES) this.#shortNamed.push([name, command]);
      else this.#place(name, command);
    }
  }

  /** The commands that have not been disabled. */
  get served(): Command[] {
    return [...new Set(this.#named.values())];
  }

  /** The same rows under new names. With `keepsOldNames`, an old one is lost only to another command. */
  renamed(renames: Renames, { keepsOldNames = false } = {}): CommandTable {
    if (renames.size === 0) return this;
    const named = new Map(keepsOldNames ? this.#named : []);
    for (const command of this.commands) {
      const name = renames.get(command.name) ?? command.name;
      if (name !== "") named.set(name, command);
    }
    return new CommandTable(this.commands, named);
  }

  find(name: Slice): Command | null {
    const { length } = name;
    if (length < MIN_NAME_BYTES) return this.#findShort(name);
    const head = headOf(name);
    const tail = tailOf(name);
    for (let index = homeIndex(head, tail);; index = (index + 1) % SLOTS) {
      const slot = this.#slots[index];
      if (slot === null) return null;
      if (slot.head !== head || slot.tail !== tail || slot.length !== length) continue;
      if (slot.isToldByWords || name.isWord(slot.name)) return slot.command;
    }
  }

  /** The command or subcommand that a request names, whatever its other arguments. */
  findRow(args: readonly Slice[], count: number): Command | null {
    const command = this.find(args[0]);
    const hasSubcommand = command !== null && command.subcommands.length > 0 && count > 1;
    return hasSubcommand ? command.subcommand(args[1]) : command;
  }

  /** The command or subcommand that a request names. Throws unless it takes that many arguments. */
  resolve(args: readonly Slice[], count: number): Command {
    let command = this.find(args[0]);
    if (command === null) throw unknownCommand(args, count);
    if (command.subcommands.length > 0 && count > 1) command = resolveSubcommand(command, args[1]);
    if (!command.accepts(count)) throw wrongArity(command.fullName);
    if (count > command.maxArguments) throw tooManyArguments(command);
    return command;
  }

  #findShort(name: Slice): Command | null {
    return this.#shortNamed.find(([word]) => name.isWord(word))?.[1] ?? null;
  }

  #place(name: string, command: Command): void {
    const bytes = Slice.ofLatin1(name);
    const [head, tail] = [headOf(bytes), tailOf(bytes)];
    const isToldByWords = /^[a-z]{1,8}$/.test(name);
    let index = homeIndex(head, tail);
    while (this.#slots[index] !== null) index = (index + 1) % SLOTS;
    this.#slots[index] = { head, tail, length: name.length, isToldByWords, name, command };
  }
}

function headOf({ region: { view }, start, length }: Slice): number {
  return (length < 4 ? view.getUint16(start, true) : view.getInt32(start, true)) | LOWER_CASE;
}

function tailOf({ region: { view }, start, length }: Slice): number {
  const end = start + length;
  return (length < 4 ? view.getUint8(end - 1) : view.getInt32(end - 4, true)) | LOWER_CASE;
}

function homeIndex(head: number, tail: number): number {
  return Math.imul(Math.imul(head, 0x9e3779b1) ^ tail, 0x85ebca6b) >>> (32 - SLOT_BITS);
}

function resolveSubcommand(parent: Command, name: Slice): Command {
  const command = parent.subcommand(name);
  if (command !== null) return command;
  throw new CommandError(
    `ERR unknown subcommand '${quote(name)}'. Try ${parent.name.toUpperCase()} HELP.`,
  );
}

function tooManyArguments({ name, maxArguments }: Command): CommandError {
  return new CommandError(`ERR '${name}' takes at most ${maxArguments} arguments`);
}

function unknownCommand(args: readonly Slice[], count: number): CommandError {
  let rest = "";
  for (let index = 1; index < count && rest.length < QUOTED_BYTES; index++) {
    rest += `'${quote(args[index], QUOTED_BYTES - rest.length)}' `;
  }
  const detail = count > 1 ? `, with args beginning with: ${rest}` : "";
  const feature = UNSERVED.find(([names]) => names.test(quote(args[0])))?.[1];
  return new CommandError(
    `ERR unknown command '${quote(args[0])}'${feature ? `: MiniKV has no ${feature}` : detail}`,
  );
}
