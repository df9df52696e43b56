/**
 * Random changes to each type of collection. A change is its `command`, and `apply`, which does the
 * same to the model. Models are arrays, in the order that `tidy` gives a reply to `read`.
 */

import { STREAM } from "../streams/soak.ts";

const MAX_ELEMENTS = 600;

const byName = ([left], [right]) => left < right ? -1 : 1;
const byScore = (left, right) => left[1] - right[1] || byName(left, right);
const merge = (old, added) => [...new Map([...old, ...added])];
const without = (old, names) => old.filter(([name]) => !names.includes(name));
const inPairs = (flat) => flat.flatMap((name, at) => at % 2 === 0 ? [[name, flat[at + 1]]] : []);

/** Enough of them, now and then, to leave the packed encoding. */
function someNames(random) {
  const length = 1 + random(random(6) === 0 ? 200 : 5);
  return Array.from({ length }, () => `m${random(MAX_ELEMENTS)}`);
}

function changeList(random, key, stamp) {
  const choice = random(4);
  if (choice === 0) return { command: ["LPOP", key, 3], apply: (old) => old.slice(3) };
  if (choice === 1) {
    const apply = (old) => old.slice(-MAX_ELEMENTS);
    return { command: ["LTRIM", key, -MAX_ELEMENTS, -1], apply };
  }
  const added = someNames(random).map((name) => `${name}:${stamp}`);
  return { command: ["RPUSH", key, ...added], apply: (old) => [...old, ...added] };
}

function changeHash(random, key, stamp) {
  const names = someNames(random);
  if (random(3) === 0) {
    return { command: ["HDEL", key, ...names], apply: (old) => without(old, names) };
  }
  const added = names.map((name) => [name, `${stamp}`.padEnd(random(40), ".")]);
  return {
    command: ["HSET", key, ...added.flat()],
    apply: (old) => merge(old, added).sort(byName),
  };
}

function changeSet(random, key) {
  const names = someNames(random);
  if (random(3) === 0) {
    const apply = (old) => old.filter((name) => !names.includes(name));
    return { command: ["SREM", key, ...names], apply };
  }
  const apply = (old) => [...new Set([...old, ...names])].sort();
  return { command: ["SADD", key, ...names], apply };
}

function changeSortedSet(random, key) {
  const names = someNames(random);
  const choice = random(5);
  if (choice === 0) return { command: ["ZPOPMIN", key, 3], apply: (old) => old.slice(3) };
  if (choice === 1) {
    return {
      command: ["ZREM", key, ...names],
      apply: (old) => without(old, names),
    };
  }
  const added = names.map((name) => [name, (random(2000) - 1000) / 10]);
  return {
    command: ["ZADD", key, ...added.flatMap(([name, score]) => [score, name])],
    apply: (old) => merge(old, added).sort(byScore),
  };
}

export const COLLECTIONS = {
  list: { change: changeList, read: (key) => ["LRANGE", key, 0, -1], tidy: (reply) => reply },
  hash: {
    change: changeHash,
    read: (key) => ["HGETALL", key],
    tidy: (reply) => inPairs(reply).sort(byName),
  },
  set: { change: changeSet, read: (key) => ["SMEMBERS", key], tidy: (reply) => reply.sort() },
  stream: STREAM,
  zset: {
    change: changeSortedSet,
    read: (key) => ["ZRANGE", key, 0, -1, "WITHSCORES"],
    tidy: (reply) => inPairs(reply).map(([name, score]) => [name, Number(score)]),
  },
};
