/** Seeded random requests, for the fuzz test and the comparison with memcached. */

export const KEYS = ["a", "b", "c", "d"];
/** Above 2^63, memcached 1.6.18 now and then takes a counter for a negative number. */
export const VALUES = [
  "",
  "0",
  "7",
  "99",
  " 12",
  "5 x",
  "-1",
  "9223372036854775807",
  "hi",
  "\xff\r\nmn",
];
const DELTAS = ["0", "1", "+8", "100", "9007199254740993", "18446744073709551615", "x", "-1"];
const CLIENT_FLAGS = ["0", "1", "4294967295"];

/** Stands for a CAS version, which whoever sends the request fills in. */
export const VERSION = "@";

/** `random` gives integers below a bound. Each call of the result gives `{ verb, key, text }`. */
export function randomRequests(random) {
  const pick = (choices) => choices[random(choices.length)];
  const later = Math.floor(Date.now() / 1000) + 9000;
  const exptime = () => pick([0, 0, 1000, 1000, 5000, 5000, 2592000, later, 2592001, -1]);
  const version = () => pick([VERSION, VERSION, VERSION, VERSION, 0, "18446744073709551615"]);
  const noReply = () => random(8) === 0 ? " noreply" : "";
  const flags = (...choices) => {
    const chosen = choices.filter(() => random(3) === 0);
    const shuffled = chosen.map((flag) => [random(100), flag]).sort(([a], [b]) => a - b);
    return shuffled.map(([, flag]) => ` ${flag}`).join("");
  };
  const echoes = ["k", "q", "O12", "Pp"];
  const store = (extra) => (key, value) =>
    `${key} ${pick(CLIENT_FLAGS)} ${exptime()} ${value.length}${extra()}${noReply()}\r\n${value}`;
  const plainStore = store(() => "");
  const keys = (key) => `${key} ${pick(KEYS)} missing`;
  const count = (key) => `${key} ${pick(DELTAS)}${noReply()}`;
  const makers = {
    set: plainStore,
    add: plainStore,
    replace: plainStore,
    append: plainStore,
    prepend: plainStore,
    cas: store(() => ` ${version()}`),
    get: keys,
    gets: keys,
    gat: (key) => `${exptime()} ${keys(key)}`,
    gats: (key) => `${pick([exptime(), "x"])} ${keys(key)}`,
    touch: (key) => `${key} ${pick([exptime(), exptime(), "x", ""])}`,
    delete: (key) => `${key}${pick(["", "", " 0", " 5", " 0 x", " a b c"])}${noReply()}`,
    incr: count,
    decr: count,
    mg: (key) => key + flags(...echoes, ..."cfhlstuv", `N${exptime()}`, "R3000", `T${exptime()}`),
    ms: (key, value) =>
      `${key} ${value.length}` +
      flags(...echoes, "c", "I", `C${version()}`, "F9", `T${exptime()}`, `M${pick("SERAPX")}`) +
      `\r\n${value}`,
    md: (key) => key + flags(...echoes, pick(["I", "I", "!"]), `C${version()}`, `T${exptime()}`),
    // No T: memcached 1.6.18 loses it when the counter outgrows its buffer.
    ma: (key) =>
      key + flags(
        ...[...echoes, ..."ctv", `C${version()}`, `N${exptime()}`],
        ...[`J${pick(DELTAS)}`, `D${pick(DELTAS)}`, `M${pick("I+D-X")}`],
      ),
  };
  const verbs = [...Object.keys(makers), "mg", "mg", "mg", "mg", "ms", "ms", "md", "gets"];
  const others = [
    ...["flush_all", "flush_all 0 noreply", "flush_all x", "verbosity 0", "verbosity", "", "GET a"],
    ...["get", "gat 1", "mg", "ms a", "ms a x", "mg a v v", "mg a !", "mg a Tx", "set a 0 0"],
    ...["set a 0 0 -1", "set a 0 0 1\r\nxyz", "ms a 1 Fx\r\n1", "ms a 1 MSS\r\n1", "stats x"],
    ...[
      "mg YQ== b v",
      "mg YQ b",
      "md Yg== b k",
      "mg /w== b k v",
      "ms /w== 1 b k\r\n5",
      `mg ${"k".repeat(251)}`,
    ],
  ];
  return () => {
    const [verb, key] = [pick(verbs), pick(KEYS)];
    if (random(20) === 0) return { verb: "", key, text: `${pick(others)}\r\n` };
    return { verb, key, text: `${verb} ${makers[verb](key, pick(VALUES))}\r\n` };
  };
}
