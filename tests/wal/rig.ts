/** A store and its log on the test's own thread, with clocks and a disk that the test controls. */

import { resolveSettings } from "../../lib/config/mod.ts";
import { createLogger } from "../../lib/base/logger.ts";
import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { describeCollection, scanShard, Store, ValueType } from "../../lib/store/mod.ts";
import { setString } from "../../lib/store/types/string/mod.ts";
import { sleep } from "../../lib/base/timers.ts";
import { LogWriter } from "../../lib/wal/append/log_writer.ts";
import { systemDisk } from "../../lib/wal/file/disk.ts";
import { openLog, reserveLogWithoutFile } from "../../lib/wal/mod.ts";
import { ThreadLog } from "../../lib/wal/thread_log.ts";
import { bytes, createTestStore, withKey } from "../support/store.ts";
import { describeStream } from "./stream_values.ts";

/** The real disk without its syncs, which are slow and which only `FaultyDisk` can tell from none. */
export const quickDisk = {
  ...systemDisk,
  open: (path, options) =>
    Object.assign(systemDisk.open(path, options), { syncData: () => Promise.resolve() }),
  syncName: () => Promise.resolve(),
};

/** `using place = temporaryLog()`: a path in a directory of its own. */
export function temporaryLog() {
  const directory = Deno.realPathSync(Deno.makeTempDirSync({ prefix: "minikv-wal-" }));
  return {
    directory,
    path: `${directory}/data.wal`,
    names: () => [...Deno.readDirSync(directory)].map(({ name }) => name).sort(),
    [Symbol.dispose]: () => Deno.removeSync(directory, { recursive: true }),
  };
}

/** Waits for the rig's upkeep, which has a round every millisecond, to make `check` true. */
export async function afterUpkeep(check) {
  for (let rounds = 0; !check(); rounds++) {
    if (rounds === 60_000) throw new Error(`Timed out waiting for ${check}`);
    await sleep(1);
  }
}

/**
 * Opens and replays a log or, with a null path, makes a store that has none. Beside its own, `options`
 * has the keys of the config file. The rig's timer, which times syncs and slices of work, moves only by
 * `stepMs` at each reading, and when the test moves it.
 */
export async function openRig(path, options = {}) {
  const { disk = quickDisk, floorBytes = 32 * 2 ** 20, repair = false, ...rest } = options;
  const { now, signal, stepMs = 0, secret, evictToFit = false, ...keys } = rest;
  const settings = {
    ...resolveSettings({ "shards": 2, "max-memory-bytes": "8mb", "wal-path": path ?? "", ...keys }),
    repairWal: repair,
    evictToFit,
  };
  const events = [];
  const logger = createLogger("info", "json", (line) => events.push(JSON.parse(line)));
  const timer = { nowMs: 0, stepMs, read: () => timer.nowMs += timer.stepMs };
  const tuning = { floorBytes, upkeepMs: 1, timer: timer.read };
  const log = path === null ? null : await openLog(settings, logger, disk, tuning);
  const { store: mainStore, clock } = createTestStore({
    ...settings,
    secret: log?.secret ?? secret,
  });
  clock.now = now ?? clock.now;
  try {
    await log?.recover(mainStore, signal ?? new AbortController().signal);
  } catch (error) {
    await log.close();
    throw error;
  }
  const store = new Store(mainStore.memory, () => clock.now);
  const writer = new LogWriter(log?.memory ?? reserveLogWithoutFile(settings), disk, logger);
  const thread = new ThreadLog(writer, store, timer.read);
  return {
    store,
    clock,
    timer,
    log,
    writer,
    thread,
    stream: thread.stream,
    event: (pattern) => events.find(({ msg }) => pattern.test(msg)),
    dump: () => dump(store),
    /** Resolves when a server would reply. */
    async set(name, value, deadline) {
      withKey(store, name, (key) => setString(key, bytes(value), deadline));
      await thread.written();
    },
    async compact() {
      thread.compact();
      await afterUpkeep(() => !log.status().compacting);
    },
    async [Symbol.asyncDispose]() {
      thread.close();
      await log?.close();
    },
  };
}

/** What a restart finds. */
export async function replayed(path, options) {
  await using rig = await openRig(path, options);
  verifyStore(rig.store);
  return rig.dump();
}

/** What a restart finds in a log with these bytes. */
export async function replayedImage(image, options) {
  using place = temporaryLog();
  Deno.writeFileSync(place.path, image);
  return await replayed(place.path, options);
}

/** All that a log must keep, by "database/key". It removes nothing, not even what has expired. */
export function dump(store) {
  const contents = store.flushAt === 0 ? {} : { flushAt: store.flushAt };
  store.lockAll();
  // Hash fields that have expired would be hidden.
  store.now = 0;
  for (const shard of store.shards) {
    scanShard(shard, 0, Infinity, (key) => {
      contents[`${key.database}/${key.name.toLatin1()}`] = describe(key);
    });
  }
  store.readClock();
  store.release();
  return contents;
}

function describe(key) {
  const { type, deadline, marks } = key;
  if (type === ValueType.String) {
    return { value: key.value.toLatin1(), deadline, flags: key.flags, marks };
  }
  if (type === ValueType.Stream) return { type, items: describeStream(key), deadline };
  const items = [];
  describeCollection(key, ({ first, element, value }) => {
    const detail = type === ValueType.SortedSet ? first : value.toLatin1();
    if (type === ValueType.Hash && first !== 0) items.push(`${element.toLatin1()} until ${first}`);
    items.push(detail === "" ? element.toLatin1() : `${element.toLatin1()}=${detail}`);
  });
  if (type === ValueType.Hash || type === ValueType.Set) items.sort();
  return { type, items, deadline };
}
