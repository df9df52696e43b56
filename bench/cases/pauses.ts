/** How long other clients wait behind large jobs, and how a server does that has just started. */
import { expiring, growing, readingMany, readingSet, unlinking } from "../measure/pauses.ts";
import { firstRun } from "../measure/redis_benchmark.ts";
import { type Case, type Figure, onFresh, onShared } from "./case.ts";
import { COLD, EMPTY, LOADED, MIB, MILLION, pause } from "./targets.ts";

const NO_LONGER_THAN_PEER: Figure[] = [{ metric: "pause", must: 1 }, pause(undefined, 20)];

export const cold: Case[] = [false, true].map((isPinned) => ({
  id: `cold-${isPinned ? "pinned" : "unpinned"}`,
  title: `The first 100,000 SETs, pipeline 16${isPinned ? ", on one core" : ""}`,
  prepare: onFresh({ isUnpinned: !isPinned }, firstRun),
  figures: [{ metric: "rate", must: 0.9, aim: 1.3 }],
  weakness: COLD,
}));

export const largeMget: Case = {
  id: "pause-mget",
  title: "Others' pause during an MGET of 1,000,000 keys",
  prepare: onShared(LOADED, readingMany(MILLION)),
  figures: NO_LONGER_THAN_PEER,
  slow: true,
};

export const pauses: Case[] = [
  {
    id: "pause-smembers",
    title: "Others' pause during SMEMBERS of 1,000,000",
    prepare: onFresh(EMPTY, readingSet(MILLION)),
    figures: NO_LONGER_THAN_PEER,
  },
  {
    id: "pause-unlink",
    title: "Others' pause during UNLINK of a set of 1,000,000",
    prepare: onFresh(EMPTY, unlinking(MILLION)),
    figures: [pause(10)],
  },
  {
    id: "pause-growing",
    title: "Growing to 10,000,000 keys",
    prepare: onFresh({ budgetBytes: 4096 * MIB }, growing(10 * MILLION)),
    figures: [pause(20, 5)],
  },
  {
    id: "pause-expiring",
    title: "1,000,000 keys expiring together",
    prepare: onFresh(EMPTY, expiring(MILLION)),
    figures: [pause(20, 5)],
  },
].map((entry) => ({ ...entry, slow: true }));
