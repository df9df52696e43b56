/** Seeded commands that change keys in every way, and give the same result on any server. */

const FAR = 4102444800000;
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const wide = (index) => `${index}`.padEnd(60, ".");

/** Small keys of every type, and one of each that a snapshot reads in slices. */
export function filling(smallCount) {
  const large = times(2500, wide);
  return [
    ...times(smallCount, (n) => [
      ["SET", `string${n}`, wide(n).repeat(8)],
      ["SET", `account${n}`, 100],
      ["RPUSH", `list${n}`, 1, 2, 3],
      ["HSET", `hash${n}`, "a", 1, "b", 2],
      ["SADD", `set${n}`, "a", "b"],
      ["ZADD", `zset${n}`, 1, "a", 2, "b"],
      ["XADD", `stream${n}`, "1-1", "a", 1],
    ]).flat(),
    ["SET", "stringL", large.join("")],
    ["RPUSH", "listL", ...large],
    ["HSET", "hashL", ...large.flatMap((field) => [field, 1])],
    ["HPEXPIREAT", "hashL", FAR, "FIELDS", 2, large[0], large[1]],
    ["SADD", "setL", ...large],
    ["ZADD", "zsetL", ...large.flatMap((member, index) => [index % 7, member])],
    ...large.map((text, index) => ["XADD", "streamL", `1-${index + 1}`, "a", text]),
    ["XGROUP", "CREATE", "streamL", "group", 0],
  ];
}

/** Some commands, to be run as one. `soon` is a deadline to hand out. */
export function randomChange(random, smallCount, soon = FAR) {
  const name = (type) => `${type}${random(40) === 0 ? "L" : random(smallCount)}`;
  const any = () => name(["string", "list", "hash", "set", "zset", "stream"][random(6)]);
  const member = () => ["a", "b", wide(random(2500))][random(3)];
  const changes = [
    () => [["DECRBY", name("account"), 7], ["INCRBY", name("account"), 7]],
    () => [["RENAME", any(), any()]],
    () => [["COPY", any(), any(), "REPLACE"]],
    () => [["MOVE", any(), random(2)]],
    () => [["DEL", any()]],
    () => [["SET", any(), wide(random(99)).repeat(random(30))]],
    () => [["APPEND", name("string"), "more"], ["SETRANGE", name("string"), 3, "new"]],
    () => [["PEXPIREAT", any(), [1, soon, FAR][random(3)]]],
    () => [["PERSIST", any()]],
    () => [["LMOVE", name("list"), name("list"), "LEFT", "RIGHT"], ["LSET", name("list"), 0, "x"]],
    () => [["HSET", name("hash"), member(), random(3)], ["HDEL", name("hash"), member()]],
    () => [["HPEXPIREAT", name("hash"), soon, "FIELDS", 1, member()]],
    () => [["SMOVE", name("set"), name("set"), member()], ["SADD", name("set"), member()]],
    () => [["ZINCRBY", name("zset"), 1, member()], ["ZPOPMIN", name("zset")]],
    () => [["ZUNIONSTORE", name("zset"), 1, name("zset")]],
    () => [["XADD", name("stream"), "2-*", "b", 2], ["XDEL", name("stream"), "1-1"]],
  ];
  if (random(60) === 0) return [["SWAPDB", 0, 1]];
  return random(600) === 0 ? [["FLUSHDB"]] : changes[random(changes.length)]();
}
