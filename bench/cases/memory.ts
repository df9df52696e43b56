/** Resident memory. */
import { residentBytesFor } from "../../lib/config/mod.ts";
import { collectionOf, holding, idle, perKey, shifting, stringOf } from "../measure/memory.ts";
import { type Case, onFresh } from "./case.ts";
import { EMPTY, MIB, MILLION, SMALL } from "./targets.ts";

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
    figures: [{ metric: "bytesPerKey", must: 191, aim: 180, absolute: true }],
  },
  {
    id: "memory-hashes",
    title: "Memory, hashes of ten 16-byte values",
    prepare: onFresh(EMPTY, perKey(MILLION / 2, collectionOf("HSET", 10, 16))),
    figures: [{ metric: "bytesPerKey", must: 1 }],
  },
  {
    id: "memory-shifting",
    title: "Memory, 128 MiB budget, value sizes shifting",
    prepare: onFresh(SMALL, shifting),
    figures: [
      { metric: "resident", must: residentBytesFor(SMALL.budgetBytes!, 1) / MIB, absolute: true },
      { metric: "fullness", must: 90, absolute: true },
      { metric: "refusals", must: 0, absolute: true },
    ],
  },
  {
    id: "connections",
    title: "10,000 connections",
    prepare: onFresh(EMPTY, holding(10_000)),
    figures: [{ metric: "held", must: 100, absolute: true }, { metric: "bytesPerConnection" }],
  },
] satisfies Case[]).map((entry) => ({ ...entry, pace: "steady" }));
