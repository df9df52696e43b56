/** Resident memory. */
import {
  collectionOf,
  holding,
  idle,
  movingKey,
  perKey,
  perStreamEntry,
  shifting,
  stringOf,
} from "../measure/memory.ts";
import { type Case, type Figure, onFresh } from "./case.ts";
import { EMPTY, MILLION, SMALL } from "./targets.ts";

const SMALLER: Figure = { metric: "bytesPerKey", must: 1 / 0.85, aim: 1 / 0.7 };
/** The bound that docs/memory.md promises for a budget of 128 MiB. */
const WITHIN_BOUND: Figure = { metric: "growth", must: 1.25 * 128 + 32, absolute: true };

export const memory: Case[] = ([
  {
    id: "memory-idle",
    title: "Memory, idle",
    prepare: onFresh(EMPTY, idle),
    figures: [{ metric: "resident" }],
    weakness: { name: "A small cache", cause: "The process holds Deno and a V8 heap per thread." },
  },
  {
    id: "memory-128",
    title: "Memory, 128-byte values",
    prepare: onFresh(EMPTY, perKey(MILLION, stringOf(128))),
    figures: [SMALLER, { metric: "bytesPerKey", must: 190, aim: 180, absolute: true }],
  },
  {
    id: "memory-16",
    title: "Memory, 16-byte values",
    prepare: onFresh(EMPTY, perKey(MILLION, stringOf(16))),
    figures: [SMALLER],
  },
  {
    id: "memory-hashes",
    title: "Memory, hashes of ten 16-byte values",
    prepare: onFresh(EMPTY, perKey(MILLION / 2, collectionOf("HSET", 10, 16))),
    figures: [{ ...SMALLER, must: 1 }],
  },
  {
    id: "memory-stream",
    title: "Memory, a stream of 128-byte values",
    prepare: onFresh(EMPTY, perStreamEntry(MILLION)),
    figures: [{ metric: "bytesPerEntry", must: 1 / 1.1, aim: 1.5 }],
  },
  {
    id: "memory-shifting",
    title: "Shifting value sizes in 128 MiB",
    prepare: onFresh(SMALL, shifting),
    figures: [
      WITHIN_BOUND,
      { metric: "fullness", must: 90, absolute: true },
      { metric: "refusals", must: 0, absolute: true },
    ],
  },
  {
    id: "memory-moving",
    title: "Memory as a 64 MiB list moves from key to key, in 128 MiB",
    prepare: onFresh(SMALL, movingKey),
    figures: [WITHIN_BOUND],
  },
  {
    id: "connections",
    title: "10,000 connections",
    prepare: onFresh(EMPTY, holding(10_000)),
    figures: [{ metric: "held", must: 100, absolute: true }, { metric: "bytesPerConnection" }],
  },
] satisfies Case[]).map((entry) => ({ ...entry, slow: true }));
