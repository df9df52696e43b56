/** What each listener speaks. Only serving threads import this, and with it every command. */

import type { Input } from "../../buffers/input.ts";
import { binary } from "../../protocols/binary/mod.ts";
import {
  memcached,
  MEMCACHED_BINARY_MAGIC,
  memcachedBinary,
} from "../../protocols/memcached/mod.ts";
import { minikv, startsInline } from "../../protocols/minikv/mod.ts";
import type { Protocol } from "../../protocols/protocol.ts";
import { resp } from "../../protocols/resp/mod.ts";
import type { CommandNames } from "../../stats/server_stats.ts";
import { LISTENER_NAMES, type ListenerSetting } from "./listeners.ts";

export const PROTOCOLS: readonly Protocol[] = [minikv, resp, memcached, memcachedBinary, binary];

export const COMMAND_NAMES = Object.fromEntries(
  PROTOCOLS.map(({ name, commands }) => [name, commands]),
) as CommandNames;

export interface ListenerKind {
  /** Its key in the configuration. */
  readonly name: string;
  readonly setting: ListenerSetting;
  /** Its protocol, given a connection's first byte if there is one yet. */
  protocolFor(firstByte?: number): Protocol;
  /** Where the first byte does not settle it: its protocol, or null until more has arrived. */
  protocolOf?(input: Input, isAllHere: boolean): Protocol | null;
}

const ASTERISK = 0x2a;

function listener(
  setting: ListenerSetting,
  protocolFor: ListenerKind["protocolFor"],
): ListenerKind {
  return { name: LISTENER_NAMES[setting], setting, protocolFor };
}

export const LISTENERS: readonly ListenerKind[] = [
  {
    ...listener("addr", (byte) => byte === ASTERISK ? resp : minikv),
    protocolOf(input, isAllHere) {
      const isRedis = input.at(0) === ASTERISK || startsInline(input, isAllHere);
      return isRedis === null ? null : isRedis ? resp : minikv;
    },
  },
  listener("respAddr", () => resp),
  listener(
    "memcachedAddr",
    (byte) => byte === MEMCACHED_BINARY_MAGIC ? memcachedBinary : memcached,
  ),
  listener("binaryAddr", () => binary),
];
