/** The Redis that replies are compared with: `await using redis = await startRedis()`. */

import { startPeer } from "../peers.ts";

export const startRedis = (...flags) => startPeer("redis-7.0", ...flags);
