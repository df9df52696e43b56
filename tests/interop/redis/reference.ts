/** The Redis that replies are compared with: `await using redis = await startRedis()`. */

import { REFERENCE, startPeer } from "../peers.ts";

export const startRedis = (...flags) => startPeer(REFERENCE, ...flags);
