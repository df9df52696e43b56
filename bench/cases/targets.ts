/** What the tables of cases share: sizes, servers, kinds of target, and known causes of a loss. */
import type { Setup } from "../rig/rig.ts";
import type { Figure, Weakness } from "./case.ts";

export const MIB = 2 ** 20;
export const MILLION = 1_000_000;
export const MILLION_KEYS = { keys: MILLION, valueBytes: 128 };

export const EMPTY: Setup = {};
export const SMALL: Setup = { budgetBytes: 128 * MIB, evicts: true };

/** Targets for the peer's CPU for each operation over MiniKV's. */
export function cpu(must?: number, aim?: number): Figure {
  return { metric: "cpu", must, aim };
}

/** Targets for MiniKV's longest pause. */
export function pause(mustMs?: number, aimMs?: number): Figure {
  return { metric: "pause", must: mustMs, aim: aimMs, absolute: true };
}

export const UNPIPELINED: Weakness = {
  name: "Requests that are not pipelined",
  cause: "Each pays for Deno's event loop and socket layer, on top of the same system calls.",
};

export const COLD: Weakness = {
  name: "A server that has just started",
  cause: "V8 optimises a command only after heavy use.",
};
