/** A store and its log on the test's own thread, with a clock and a disk that the test controls. */

import { resolveSettings } from "../../lib/config/mod.ts";
import { createLogger } from "../../lib/log.ts";
import { collectionOf } from "../../lib/store/types/mod.ts";
import { ValueType } from "../../lib/store/core/entry.ts";
import { scanShard } from "../../lib/store/keyspace/keyspace.ts";
import { Store } from "../../lib/store/core/store.ts";
import { setString } from "../../lib/store/types/string/mod.ts";
import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { systemDisk } from "../../lib/wal/disk.ts";
import { attachLog, openLog } from "../../lib/wal/mod.ts";
import { bytes, createTestStore, withKey } from "../support/store.ts";
import { until } from "../support/until.ts";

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

/** Opens and replays a log. Beside its own, `options` has the keys of the config file. */
export async function openRig(path, options = {}) {
  const { disk = quickDisk, floorBytes, repair = false, now, signal, ...keys } = options;
  const settings = {
    ...resolveSettings({ "shards": 2, "max-memory-bytes": "8mb", "wal-path": path, ...keys }),
    repairWal: repair,
  };
  const events = [];
  const logger = createLogger("info", "json", (line) => events.push(JSON.parse(line)));
  const log = await openLog(settings, logger, disk, floorBytes);
  const { store: mainStore, clock } = createTestStore({ ...settings, secret: log.secret });
  clock.now = now ?? clock.now;
  try {
    await log.recover(mainStore, signal ?? new AbortController().signal);
  } catch (error) {
    await log.close();
    throw error;
  }
  const store = new Store(mainStore.memory, () => clock.now);
  const thread = attachLog(log.memory, store, logger, disk);
  return {
    store,
    clock,
    log,
    thread,
    event: (pattern) => events.find(({ msg }) => pattern.test(msg)),
    dump: () => dump(store),
    /** Resolves when a server would reply. */
    async set(name, value, deadline) {
      withKey(store, name, (key) => setString(key, bytes(value), deadline));
      await thread.written();
    },
    async compact() {
      thread.compact();
      await until(() => !log.status().compacting);
    },
    async [Symbol.asyncDispose]() {
      thread.close();
      await log.close();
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
  for (const shard of store.shards) {
    scanShard(shard, 0, Infinity, (key) => {
      contents[`${key.database}/${key.name.toLatin1()}`] = describe(key);
    });
  }
  store.release();
  return contents;
}

function describe(key) {
  const { type, deadline, marks } = key;
  if (type === ValueType.String) {
    return { value: key.value.toLatin1(), deadline, flags: key.flags, marks };
  }
  const items = [];
  collectionOf(type).describe(key, (_, __, first, ___, element, value) => {
    const detail = type === ValueType.SortedSet ? first : value.toLatin1();
    items.push(detail === "" ? element.toLatin1() : `${element.toLatin1()}=${detail}`);
  });
  if (type === ValueType.Hash || type === ValueType.Set) items.sort();
  return { type, items, deadline };
}
