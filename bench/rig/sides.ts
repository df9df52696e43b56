/** Who takes part in a case, by the names that the results give them. */
import type { Settings } from "./server.ts";

export const MINIKV = "MiniKV";
export const MEMCACHED = "memcached";
/** An empty Deno server. It is shown beside MiniKV, and is nobody's peer. */
export const FLOOR = "floor";
/** The peer of the cases that show how MiniKV scales. */
export const ONE_THREAD = "1 thread";
/** The peer of those that show what cluster mode costs. */
export const PLAIN_MODE = "plain mode";

/** A figure is judged beside the better of these. */
export const REDIS_PEERS: Pick<Required<Settings>, "name" | "installedAs">[] = [
  { name: "Redis", installedAs: "redis-8.8" },
  { name: "Valkey", installedAs: "valkey-9.1" },
];
