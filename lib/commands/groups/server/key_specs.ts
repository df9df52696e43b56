/** A row's key specs, in the form that COMMAND reports them. */

import type { Command, KeySpec } from "../../rows/mod.ts";
import type { Fields, Reply } from "../../values/reply.ts";

/** Where a client begins its search, and how it finds the keys from there. */
type Search = readonly [begin: Fields, find: Fields];

/** Tells a client to ask COMMAND GETKEYS. */
const UNKNOWN: Fields = { type: "unknown", spec: {} };

export function writeKeySpecs(reply: Reply, { keySpecs, channels }: Command): void {
  if (channels?.kind === "shard") {
    reply.set(1);
    return writeSpec(reply, ["not_key"], [atIndex(1), range(channels.use === "publish" ? 0 : -1)]);
  }
  reply.set(keySpecs.length);
  for (const spec of keySpecs) {
    const varies = spec.kind === "range" && spec.accessOf !== undefined;
    const flags = spec.access.split(" ");
    if (varies) flags.push("variable_flags");
    // A search from the end takes a key that is named like the keyword for the keyword.
    if (spec.kind === "option" && (spec.keyword?.from ?? 0) < 0) flags.push("incomplete");
    writeSpec(reply, flags, searchFor(spec));
  }
}

export function writeWords(reply: Reply, words: readonly string[]): void {
  reply.set(words.length);
  for (const word of words) reply.simple(word);
}

function writeSpec(reply: Reply, flags: readonly string[], [begin, find]: Search): void {
  reply.map(3);
  reply.text("flags");
  writeWords(reply, flags);
  reply.text("begin_search");
  reply.fields(begin);
  reply.text("find_keys");
  reply.fields(find);
}

function searchFor(spec: KeySpec): Search {
  if (spec.kind === "range") {
    const { first, last, step } = spec;
    return [atIndex(first), range(last < 0 ? last : last - first, step)];
  }
  if (spec.kind === "counted") {
    const find = { type: "keynum", spec: { keynumidx: 0, firstkey: 1, keystep: spec.step } };
    return [atIndex(spec.countAt), find];
  }
  if (spec.keyword === undefined) return [UNKNOWN, UNKNOWN];
  const { word, from, takes } = spec.keyword;
  const begin = { type: "keyword", spec: { keyword: word.toUpperCase(), startfrom: from } };
  return [begin, takes === "one" ? range(0) : range(-1, 1, takes === "half" ? 2 : 0)];
}

function atIndex(index: number): Fields {
  return { type: "index", spec: { index } };
}

function range(lastkey: number, keystep = 1, limit = 0): Fields {
  return { type: "range", spec: { lastkey, keystep, limit } };
}
