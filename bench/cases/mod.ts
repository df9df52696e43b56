/**
 * The named cases, with their targets. Values are 128 bytes, over 1,000,000 keys and 50
 * connections, unless a title says otherwise.
 */
import { bullmq, messaging, scripts, stream } from "./applications.ts";
import type { Case } from "./case.ts";
import { clusterMode, largeSet, memcached, strings, tls, tours } from "./commands.ts";
import { log, replicaSet, replicaSync, saves } from "./durability.ts";
import { memory } from "./memory.ts";

/**
 * Every case, in the order that they run and that docs/performance.md shows. Those that can share
 * their servers are neighbours.
 */
export const CASES: Case[] = [
  ...tours,
  ...strings,
  ...clusterMode,
  largeSet,
  tls,
  ...memcached,
  ...messaging,
  stream,
  ...scripts,
  ...bullmq,
  ...log,
  ...saves,
  replicaSet,
  replicaSync,
  ...memory,
];

/** The cases that README.md shows. */
export const HEADLINE_IDS: string[] = [
  ...["twelve-warm", "twelve-cold", "get-p16", "set-p16", "get-p1"],
  ...["memory-128", "memory-shifting"],
];
