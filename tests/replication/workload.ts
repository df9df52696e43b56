/** Seeded writes of every type, as a client would send them. */

const KEYS_OF_EACH_TYPE = 12;

/** Returns a function that gives about `count` commands. Some are errors, as when a type differs. */
export function createWorkload(random) {
  const key = (type = "slhezx"[random(6)]) => type + random(KEYS_OF_EACH_TYPE);
  const text = () => `${random(1000)}\xff\0`.padEnd(random(random(200) ? 40 : 90_000), "v");
  const member = () => `m${random(random(2) ? 10 : 2000)}`;
  const many = (make) => Array.from({ length: 1 + random(random(20) ? 3 : 400) }, make).flat();
  const counted = (fields) => ["FIELDS", fields.length, ...fields];
  // A deadline is either too far to pass during a test, or has passed once `settle` returns.
  const deadlineMs = () => random(3) ? 3_600_000 + random(1000) : 1;
  const writes = [
    () => ["SET", key("s"), text()],
    () => ["SET", key("s"), random(100), "PX", deadlineMs()],
    () => ["INCRBYFLOAT", key("s"), random(100) / 8],
    () => ["SETRANGE", key("s"), random(100), text()],
    () => ["MSET", key("s"), text(), key("s"), text()],
    () => [random(2) ? "LPUSH" : "RPUSH", key("l"), ...many(member)],
    () => ["LMOVE", key("l"), key("l"), "LEFT", "RIGHT"],
    () => ["LTRIM", key("l"), random(3), -1 - random(3)],
    () => ["HSET", key("h"), ...many(() => [member(), random(1000)])],
    () => ["HSETEX", key("h"), "PX", deadlineMs(), "FIELDS", 1, member(), random(1000)],
    () => ["HPEXPIRE", key("h"), deadlineMs(), ...counted(many(member))],
    () => ["HPERSIST", key("h"), ...counted(many(member))],
    () => ["HDEL", key("h"), ...many(member)],
    () => ["SADD", key("e"), ...many(member)],
    () => ["SPOP", key("e"), 1 + random(5)],
    () => ["SUNIONSTORE", key("e"), key("e"), key("e")],
    () => ["ZADD", key("z"), ...many(() => [random(100) / 4, member()])],
    () => ["ZPOPMIN", key("z"), 1 + random(5)],
    () => ["XADD", key("x"), "MAXLEN", 50, "*", member(), random(1000)],
    () => ["XGROUP", "CREATE", key("x"), "group", 0],
    () => ["XREADGROUP", "GROUP", "group", `c${random(3)}`, "COUNT", 2, "STREAMS", key("x"), ">"],
    () => random(3) ? ["PERSIST", key()] : ["PEXPIRE", key(), deadlineMs()],
    () => random(3) ? ["SELECT", random(2) * 9] : ["MOVE", key(), random(2) * 9],
    () => random(2) ? ["DEL", key()] : ["PUBLISH", "news", text()],
    () => {
      const type = "slhezx"[random(6)];
      return random(2)
        ? ["RENAME", key(type), key(type)]
        : ["COPY", key(type), key(type), "REPLACE"];
    },
    () => random(30) ? ["APPEND", key("s"), "tail"] : random(2) ? ["FLUSHDB"] : ["SWAPDB", 0, 9],
  ];
  const write = () => writes[random(writes.length)]();
  const unit = () => random(10) ? [write()] : [["MULTI"], write(), write(), write(), ["EXEC"]];
  return (count) => [...Array.from({ length: count }, unit).flat(), ["SELECT", 0]];
}

/** Lets the workload's short deadlines pass. */
export const settle = () => new Promise((resolve) => setTimeout(resolve, 5));
