/** Turns a line of `syntax.ts` into the tree of arguments that COMMAND DOCS reports. */

export interface Argument {
  readonly name: string;
  readonly type: "key" | "string" | "integer" | "double" | "pure-token" | "oneof" | "block";
  /** The word that a `pure-token` is. */
  readonly token?: string;
  readonly isOptional?: boolean;
  readonly isMultiple?: boolean;
  readonly parts?: readonly Argument[];
}

const WORDS = /\.\.\.|[[\]()|]|[^[\]()|.\s]+/g;
const SEQUENCE_ENDS = ["|", "]", ")"];

export function parseSyntax(syntax: string): Argument[] {
  return readSequence(syntax.match(WORDS) ?? []);
}

/** Each of the readers takes what it reads off the front of `words`. */
function readSequence(words: string[]): Argument[] {
  const sequence: Argument[] = [];
  while (words.length > 0 && !SEQUENCE_ENDS.includes(words[0])) {
    const word = words.shift()!;
    let argument = word === "[" || word === "(" ? readChoice(words) : describe(word);
    if (word === "[") argument = { ...argument, isOptional: true };
    if (words[0] === "..." && words.shift()) argument = { ...argument, isMultiple: true };
    sequence.push(argument);
  }
  return sequence;
}

/** Reads through the closing bracket. */
function readChoice(words: string[]): Argument {
  const choices: Argument[] = [];
  do choices.push(join("block", readSequence(words))); while (words.shift() === "|");
  return join("oneof", choices);
}

function join(type: "block" | "oneof", parts: Argument[]): Argument {
  if (parts.length === 1) return parts[0];
  return { name: parts.map(({ name }) => name).join(type === "block" ? "-" : "-or-"), type, parts };
}

function describe(word: string): Argument {
  if (!/[a-z]/.test(word)) return { name: word.toLowerCase(), type: "pure-token", token: word };
  if (word.startsWith("#")) return { name: word.slice(1), type: "integer" };
  if (word.startsWith("%")) return { name: word.slice(1), type: "double" };
  return { name: word, type: word.endsWith("key") ? "key" : "string" };
}
