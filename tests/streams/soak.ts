/**
 * A stream with one group, for the soak. Its model is an array of `[id, value, deliveries]`. Eviction
 * may take the group at any time, so scripts make it again before they use it.
 */

const MAX_ENTRIES = 600;
const READ_COUNT = 40;

/** Reads on, and finishes with the first entry that it gets. Trimmed entries stop being pending. */
const CONSUME = `
  if redis.call("EXISTS", KEYS[1]) == 0 then return end
  redis.pcall("XGROUP", "CREATE", KEYS[1], "g", 0)
  redis.call("XAUTOCLAIM", KEYS[1], "g", ARGV[1], 0, "-", "COUNT", ${READ_COUNT}, "JUSTID")
  local read = redis.call("XREADGROUP", "GROUP", "g", ARGV[1], "COUNT", ${READ_COUNT}, "STREAMS", KEYS[1], ">")
  if not read then return end
  local id = read[1][2][1][1]
  redis.call("XACK", KEYS[1], "g", id)
  redis.call("XDEL", KEYS[1], id)`;

const READ = `
  local entries = redis.call("XRANGE", KEYS[1], "-", "+")
  if #entries == 0 then return {} end
  if #redis.call("XINFO", "GROUPS", KEYS[1]) == 0 then return {entries} end
  return {entries, redis.call("XPENDING", KEYS[1], "g", entries[1][1], "+", #entries)}`;

function consume(old) {
  const first = old.findIndex(([, , deliveries]) => deliveries === 0);
  if (first < 0) return old;
  return old
    .map(([id, value, deliveries], at) => [id, value, at < first + READ_COUNT ? 1 : deliveries])
    .toSpliced(first, 1);
}

function change(random, key, stamp) {
  if (random(6) === 0) {
    return { command: ["EVAL", CONSUME, 1, key, `c${random(3)}`], apply: consume };
  }
  const value = `${stamp}`.padEnd(random(random(6) === 0 ? 3000 : 40), ".");
  const length = random(50) === 0 ? 1 + random(20) : MAX_ENTRIES;
  return {
    command: ["XADD", key, "MAXLEN", length, `${stamp}-*`, "f", value],
    apply(old) {
      const id = `${stamp}-${old.at(-1)?.[0] === `${stamp}-0` ? 1 : 0}`;
      return [...old, [id, value, 0]].slice(-length);
    },
  };
}

function tidy([entries = [], pending = []]) {
  const deliveries = new Map(pending.map(([id, , , count]) => [id, count]));
  return entries.map(([id, [, value]]) => [id, value, deliveries.get(id) ?? 0]);
}

export const STREAM = { change, tidy, read: (key) => ["EVAL", READ, 1, key] };
