import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { BAD_FORMAT, open, TOO_LARGE } from "./support.ts";

test("memcached: values keep their bytes and 32 bits of flags", () => {
  const { expect } = open();
  const key = "\x10\x00\xff\x80key";
  expect(`set ${key} 4294967295 0 7|a|END\0|set e 0 0 0||`, "STORED|STORED|");
  expect(`get ${key}  missing e \n`, `VALUE ${key} 4294967295 7|a|END\0|VALUE e 0 0||END|`);
});

test("memcached: add, replace, append and prepend have their conditions", () => {
  const { expect } = open();
  expect("replace k 0 0 1|x|append k 0 0 1|x|prepend k 0 0 1|x|", "NOT_STORED|".repeat(3));
  expect("add k 1 0 1|a|add k 2 0 1|b|replace k 3 50 1|c|", "STORED|NOT_STORED|STORED|");
  expect("append k 9 9 2|de|prepend k 9 9 2|ab|", "STORED|STORED|");
  expect("mg k f t v|", "VA 5 f3 t50|abcde|");
});

test("memcached: cas follows changes of the value, which a touch is not", () => {
  const { expect, version } = open();
  expect("cas k 0 0 1 1|x|set k 0 0 1|a|", "NOT_FOUND|STORED|");
  const first = version("k");
  expect("touch k 100|gets k|gats 50 k|", "TOUCHED|" + `VALUE k 0 1 ${first}|a|END|`.repeat(2));
  expect(`cas k 0 0 1 ${first}|b|cas k 0 0 1 ${first}|c|`, "STORED|EXISTS|");
  expect("cas k 0 0 1 0|c|cas k 0 0 1 18446744073709551615|c|", "EXISTS|EXISTS|");
});

test("memcached: an exptime is relative up to 30 days, then a Unix time", () => {
  const { expect, clock } = open();
  const ttlOf = (exptime, reply) => expect(`set k 0 ${exptime} 1 noreply|x|mg k t|`, reply);
  ttlOf(0, "HD t-1|");
  ttlOf(2592000, "HD t2592000|");
  ttlOf(2592001, "EN|");
  ttlOf(-1, "EN|");
  ttlOf(2 ** 32 - 1, `HD t${2 ** 32 - 1 - clock.now / 1000}|`);
  ttlOf(clock.now / 1000 + 5, "HD t5|");
  clock.now += 4999;
  expect("gat 2 k|", "VALUE k 0 1|x|END|");
  clock.now += 2000;
  expect("touch k 5|delete k|get k|", "NOT_FOUND|NOT_FOUND|END|");
  expect("set k 0 0 1|x|gat -1 k k|", "STORED|VALUE k 0 1|x|END|");
});

test("memcached: incr wraps, decr stops at 0, and both keep flags and TTL", () => {
  const { expect } = open();
  expect("incr k 1|set k 7 60 20|18446744073709551614|", "NOT_FOUND|STORED|");
  expect("incr k 1|incr k 3|decr k 5|", "18446744073709551615|2|0|");
  expect("incr k 9007199254740993|decr k 9007199254740992|", "9007199254740993|1|");
  expect("decr k 18446744073709551615|mg k f t v|", "0|VA 1 f7 t60|0|");
  expect("incr k 18446744073709551616|", "CLIENT_ERROR invalid numeric delta argument|");
  expect("set k 0 0 3|9  |incr k 1|set k 0 0 2|1x|", "STORED|10|STORED|");
  expect("incr k 1|", "CLIENT_ERROR cannot increment or decrement non-numeric value|");
});

test("memcached: noreply silences results and errors", () => {
  const { expect } = open({ "max-value-bytes": 4 });
  expect("set k 0 0 1 noreply|1|add k 0 0 1 noreply|2|incr k 4 noreply|touch k 9 noreply|", "");
  expect("set x 0 0 5 noreply|12345|incr k x noreply|delete x 0 noreply|verbosity noreply|", "");
  expect("get k|flush_all noreply|get k|delete noreply|", "VALUE k 0 1|5|END|END|NOT_FOUND|");
});

test("memcached: a delayed flush takes all that was written before its time", () => {
  const { expect, clock } = open();
  expect("set a 0 0 1|1|flush_all 10|", "STORED|OK|");
  clock.now += 9999;
  expect("mg a|set b 0 0 1|2|", "HD|STORED|");
  clock.now += 1;
  expect("get a b|set c 0 0 1|3|flush_all 10|flush_all 30|", "END|STORED|OK|OK|");
  clock.now += 20_000;
  expect("mg c|flush_all|mg c|set d 0 0 1|4|", "HD|OK|EN|STORED|");
  clock.now += 20_000;
  expect("mg d|", "HD|");
});

test("memcached: a refused write other than a set changes nothing, and its data never runs", () => {
  const { expect } = open({ "max-value-bytes": 3000, "max-memory-bytes": 3000 });
  const data = (length) => `${length}|${"flush_all\n".repeat(length / 10)}|`;
  expect("set k 1 50 3|old|", "STORED|");
  for (const verb of ["replace", "append", "prepend"]) {
    expect(`${verb} k 0 0 ${data(3010)}`, TOO_LARGE);
    expect(`${verb} k 0 0 ${data(2990)}`, "SERVER_ERROR out of memory storing object|");
  }
  expect(`append k 0 0 ${data(3000)}prepend k 0 0 ${data(3000)}`, TOO_LARGE + TOO_LARGE);
  for (const line of [`${"k".repeat(251)} 0 0`, "k 4294967296 0", "k 0 4294967296", "k x 0"]) {
    expect(`set ${line} ${data(10)}`, BAD_FORMAT);
  }
  expect("set k 0 0 1|xyz", "CLIENT_ERROR bad data chunk|");
  expect("mg k f t v|", "VA 3 f1 t50|old|");
});

test("memcached: a bad line gets an error and the connection goes on", () => {
  const { expect, client } = open();
  expect("|GET k|get|set k 0 0|incr k|stats nonsense|lru_crawler|", "ERROR|".repeat(7));
  expect("set k 0 0 -1|set k 0 0 99999999999|verbosity x|", BAD_FORMAT.repeat(3));
  expect("stats reset|verbosity 1|", "RESET|OK|");
  expect("version|quit|version|", "VERSION 1.6.18|");
  assert.ok(client.closed);
});

test("memcached: a key over 250 bytes refuses a get whole, wherever it stands", () => {
  const { expect } = open();
  expect("set a 0 0 0||", "STORED|");
  for (const before of [0, 1, 100, 249, 250]) {
    for (const after of ["", " z"]) {
      const line = (length) => `get a ${"b".repeat(before)} ${"k".repeat(length)}${after}|`;
      expect(line(250), "VALUE a 0 0||END|");
      expect(line(251), BAD_FORMAT);
    }
  }
  expect(`get ${"k".repeat(250)}|get ${"k".repeat(251)}|`, `END|${BAD_FORMAT}`);
});

test("memcached: stats counts keys read and values written", () => {
  const { send } = open();
  send("set a 0 0 1|1|add b 0 0 1|2|ms c 1|3|get a b x|mg c|mg y|");
  const lines = send("stats|stats settings|").split("|").map((line) => line.split(" ").slice(1));
  const stats = Object.fromEntries(lines);
  const names = ["cmd_set", "cmd_get", "get_hits", "get_misses", "curr_items", "bytes", "maxbytes"];
  assert.deepEqual(names.map((name) => Number(stats[name])), [3, 5, 3, 2, 3, 198, 2 ** 20]);
  assert.match(stats.rusage_user, /^\d+\.\d{6}$/);
});

test("memcached: stats counts how each kind of command went, until it is reset", () => {
  const { send, version } = open({ "max-value-bytes": 5 });
  const read = (names) => {
    const stats = Object.fromEntries(
      send("stats|").split("|").map((line) => line.split(" ").slice(1)),
    );
    return Object.fromEntries(names.map((name) => [name, Number(stats[name])]));
  };
  send("set n 0 0 1|1|set a 0 0 1|x|set big 0 0 6|xxxxxx|delete a|delete a|md a|");
  send("incr n 1|ma n|incr x 1|decr n 1|decr x 1|ma x MD|ma x MD|touch n 0|gat 0 n x|get n|");
  send(`cas n 0 0 1 ${version("n")}|1|cas n 0 0 1 1|1|ms n 1 C1|1|cas x 0 0 1 1|1|`);
  const expected = {
    ...{ delete_hits: 1, delete_misses: 2, incr_hits: 2, incr_misses: 1, decr_hits: 1 },
    ...{ decr_misses: 3, touch_hits: 2, touch_misses: 1, cmd_touch: 3, get_hits: 2 },
    ...{ cas_hits: 1, cas_badval: 2, cas_misses: 1, total_items: 3, store_too_large: 1 },
  };
  const names = Object.keys(expected);
  assert.deepEqual(read(names), expected);
  assert.equal(send("stats reset|"), "RESET|");
  assert.deepEqual(Object.values(read(names)), names.map(() => 0));
  assert.deepEqual(read(["curr_items"]), { curr_items: 1 });
});
