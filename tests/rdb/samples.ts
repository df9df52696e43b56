/** A value in each encoding, and what `readValue` makes of it. */

import {
  big,
  byte,
  counted,
  double,
  entry,
  intset,
  length,
  listpack,
  little,
  snapshot,
  string,
  ziplist,
  zipmap,
} from "./builder.ts";

const INTEGERS = [0, 12, 13, -1, 127, 128, -4096, 4096, -40_000, 2 ** 23, -(2 ** 31), -(2n ** 63n)];
const ITEMS = ["", "\x00\xff", "m".repeat(64), "l".repeat(300), ...INTEGERS];
const texts = (items) => items.map(String);
const FIELDS = [["a", "1"], ["b", "v".repeat(260)]];
const LATER = 4_102_444_800_000;
const TIMED_FIELDS = [FIELDS[0], [...FIELDS[1], LATER]];
const pair = (field) => field.map(string).join("");
const SCORES = ["low", "-inf", "7", "1.5", "high", "3"];
const PACKED_SCORES = ["low", "-inf", 7, "1.5", "high", 3];

const sample = (name, encoding, bytes, value) => ({ name, encoding, bytes, value });

const rawId = (ms, sequence) => big(ms, 8) + big(sequence, 8);
const id = (ms, sequence) => length(ms) + length(sequence);
const LAST_MS = 2n ** 64n - 1n;

/** Entries with shared names and with their own, a deleted one, ids that wrap, and a group. */
function stream(encoding) {
  const hasCounters = encoding >= 19;
  const node = listpack(
    ...[3, 1, 2, "a", "b", 0],
    ...[2, 0, 0, "x", 7, 5],
    ...[3, 0, 1, "gone", "gone", 5],
    ...[0, 1, -2, 1, "c", "y", 6],
    ...[2, -6, 0, "", -1, 5],
  );
  const consumer = (name, ...ids) =>
    string(name) + little(1000, 8).repeat(encoding >= 21 ? 2 : 1) + counted(...ids);
  const released = encoding >= 27 ? [[4, 1], [5, 2n ** 63n - 1n]] : [];
  const producer = string("p") + counted(string("x") + id(LATER, 1), string("a") + id(LATER, 2));
  const receipts = encoding >= 26 ? length(60) + length(5) + counted(producer) + id(7, 1) : "";
  const group = string("g") + id(5, 3) + (hasCounters ? length(2n ** 64n - 1n) : "") +
    counted(
      ...[2, 3].map((sequence) => rawId(5, sequence) + little(2000, 8) + length(sequence)),
      ...released.map(([sequence, count]) => rawId(5, sequence) + little(0, 8) + length(count)),
    ) +
    counted(consumer("ann", rawId(5, 3)), consumer("bob", rawId(5, 2)), consumer("cy")) +
    (encoding >= 27 ? counted(rawId(5, 5), rawId(5, 4)) : "");
  const counters = hasCounters ? id(5, 2) + id(5, 3) + length(4) : "";
  const bytes = counted(string(rawId(5, 2)) + node) + length(3) + id(LAST_MS, 9) + counters +
    counted(group) + receipts;
  const consumerValue = (name, ...pending) => ({ name, "seen-time": 1000, pending });
  return sample(`stream ${encoding}`, encoding, bytes, {
    "length": 3,
    "last-generated-id": `${LAST_MS}-9`,
    "max-deleted-entry-id": hasCounters ? "5-3" : "0-0",
    "entries-added": hasCounters ? 4 : 3,
    "entries": [
      ["5-2", ["a", "x", "b", "7"]],
      ["6-0", ["c", "y"]],
      [`${LAST_MS}-2`, ["a", "", "b", "-1"]],
    ],
    ...encoding >= 26 && { receipts: [60, 5, 1, 2] },
    "groups": [{
      "name": "g",
      "last-delivered-id": "5-3",
      "entries-read": null,
      "pending": [
        ["5-2", "bob", 2000, 2],
        ["5-3", "ann", 2000, 3],
        ...released.map(([sequence, count]) => [`5-${sequence}`, "", 0, count]),
      ],
      "consumers": [
        consumerValue("ann", ["5-3", 2000, 3]),
        consumerValue("bob", ["5-2", 2000, 2]),
        consumerValue("cy"),
      ],
    }],
  });
}

/** Redis 7.0 reads those with an encoding up to this. */
export const NEWEST_ENCODING_OF_REDIS_7_0 = 19;

export const SAMPLES = [
  sample("string", 0, string("x".repeat(70)), "x".repeat(70)),
  sample("int8", 0, "\xc0\x85", "-123"),
  sample("int16", 0, `\xc1${little(-30_000, 2)}`, "-30000"),
  sample("int32", 0, `\xc2${little(2 ** 31 - 1, 4)}`, "2147483647"),
  sample("lzf", 0, "\xc3\x08\x19\x01ab\x20\x01\xe0\x0b\x00", `ababa${"a".repeat(20)}`),

  sample("list", 1, counted(string("a"), "\xc0\x07"), ["a", "7"]),
  sample("list ziplist", 10, ziplist(...ITEMS), texts(ITEMS)),
  sample("list of ziplists", 14, counted(ziplist("a", 1), ziplist(2)), ["a", "1", "2"]),
  sample(
    "list of listpacks",
    18,
    counted(`\x02${listpack(...ITEMS, "h".repeat(4096))}`, `\x01${string("alone")}`),
    [...texts(ITEMS), "h".repeat(4096), "alone"],
  ),

  sample("set", 2, counted(string("b"), string("a")), ["a", "b"]),
  sample("intset 16", 11, intset(2, -5, 300), ["-5", "300"]),
  sample("intset 32", 11, intset(4, -70_000, 1), ["-70000", "1"]),
  sample("intset 64", 11, intset(8, 2n ** 63n - 1n), ["9223372036854775807"]),
  sample("set listpack", 20, listpack("a", 7), ["7", "a"]),

  sample("hash", 4, counted(...FIELDS.map(pair)), FIELDS),
  sample("zipmap", 9, zipmap(...FIELDS), FIELDS),
  sample("hash ziplist", 13, ziplist("a", 1, ...FIELDS[1]), FIELDS),
  sample("hash listpack", 16, listpack("a", 1, ...FIELDS[1]), FIELDS),
  ...[["draft ", 22, "", 0], ["", 24, little(LATER - 5, 8), LATER - 6]].flatMap((
    [draft, encoding, earliest, base],
  ) => [
    sample(
      `${draft}hash with deadlines`,
      encoding,
      earliest + counted(length(0) + pair(FIELDS[0]), length(LATER - base) + pair(FIELDS[1])),
      TIMED_FIELDS,
    ),
    sample(
      `${draft}listpack with deadlines`,
      encoding + 1,
      earliest + listpack(...FIELDS[1], LATER, "a", 1, 0),
      TIMED_FIELDS,
    ),
  ]),

  sample(
    "sorted set with text scores",
    3,
    counted(string("low") + byte(255), string("7") + string("1.5"), string("high") + string("3")),
    SCORES,
  ),
  sample(
    "sorted set",
    5,
    counted(
      string("high") + double(3),
      string("7") + double(1.5),
      string("low") + double(-Infinity),
    ),
    SCORES,
  ),
  sample("sorted set ziplist", 12, ziplist(...PACKED_SCORES), SCORES),
  sample("sorted set listpack", 17, listpack(...PACKED_SCORES), SCORES),

  ...[15, 19, 21, 26, 27].map(stream),
];

/** Valkey's version gives this encoding's number another meaning than Redis's do. */
export const VALKEY_SAMPLE = sample(
  "Valkey's hash with deadlines",
  22,
  counted(pair(FIELDS[0]) + little(-1, 8), pair(FIELDS[1]) + little(LATER, 8)),
  TIMED_FIELDS,
);

/** Every sample, under its name. */
export const SAMPLE_SNAPSHOT = snapshot(
  SAMPLES.map(({ name, encoding, bytes }) => entry(encoding, name, bytes)),
);
