/** Random scripts: conversions, errors, and the libraries that are written anew here. */

import { createHash } from "node:crypto";

export const anyKeys = true;

const quoted = (text) =>
  `"${[...text].map((byte) => `\\${`${byte.charCodeAt(0)}`.padStart(3, "0")}`).join("")}"`;
const words = (pick, min, max, ...parts) =>
  pick.some(min, max, () => pick.oneOf(...parts)).join("");

const EDGE_NUMBERS = [
  ...["2^31", "-2^31-1", "2^32", "2^53", "-2^53", "2^63", "-2^63", "2^64", "1766000000000"],
  ...["1e14", "1e15", "1e17", "176600000000015", "0.1", "1/3", "1e-7", "1e300", "1/0", "-1/0"],
  ...["127", "128", "255", "256", "65535", "65536", "-32", "-33", "-128", "-129", "-32769"],
];
const number = (pick) =>
  pick.oneOf(pick.between(-40, 40), pick.between(-40, 40) / 4, pick.oneOf(...EDGE_NUMBERS));
const text = (pick) =>
  quoted(pick.oneOf(pick.value(), words(pick, 0, 6, ...'a/"\\\n\x7f\xe9 1'), "long".repeat(70)));

/** Keys are short: Redis hashes a long one in its own way, which changes the order of `pairs`. */
function value(pick, depth = 0) {
  const inner = () => value(pick, depth + 1);
  switch (pick.between(0, depth < 3 ? 7 : 3)) {
    case 0:
    case 1:
      return number(pick);
    case 2:
      return text(pick);
    case 3:
      return pick.oneOf("true", "false", "cjson.null", "{}");
    case 4:
    case 5:
      return `{${pick.some(1, pick.chance(0.1) ? 18 : 3, inner)}}`;
    case 6:
      return `{${pick.some(1, 3, () => `[${quoted(words(pick, 0, 3, ..."ab/"))}]=${inner()}`)}}`;
    default:
      return `{[${pick.oneOf(0, 2, 3, 1.5, 40)}]=${inner()}}`;
  }
}

function result(pick) {
  return pick.oneOf(
    value(pick),
    `{${pick.oneOf("ok", "err", "big_number")}=${quoted(words(pick, 1, 4, ..."AB 1\n"))}}`,
    `{double=${number(pick)}}`,
    `{${pick.oneOf("map", "set")}={a=${value(pick)},b=1}}`,
    `{verbatim_string={format="txt",string=${text(pick)}}}`,
    `redis.${pick.oneOf("error_reply", "status_reply", "sha1hex")}(${text(pick)})`,
    `{1,nil,2}`,
  );
}

/** Shows values exactly, since a reply would cut numbers short and end at a nil. */
const SHOW = `local function show(v)
  if type(v) == 'number' then return v ~= v and 'nan' or string.format('%.17g', v) end
  if type(v) ~= 'table' then return type(v) .. ':' .. tostring(v) end
  local parts = {}
  for key, item in pairs(v) do parts[#parts + 1] = show(key) .. '=' .. show(item) end
  return '{' .. table.concat(parts, ',') .. '}'
end `;
const shown = (expression) => `${SHOW} return show({${expression}})`;

function command(pick) {
  const [name, ...rest] = pick.oneOf(
    ["'get'"],
    ["'set'", number(pick)],
    ["'SET'", "ARGV[1]", "'NX'"],
    ["'incrby'", number(pick)],
    ["'del'"],
    ["'type'"],
    ["'mget'", "'none'"],
    ["'lrange'", 0, 3],
    ["'blpop'", 1],
    ["'brpoplpush'", "KEYS[1]", 0],
    ["'blmove'", "KEYS[1]", "'left'", "'right'", 0],
    ["'bzpopmin'", 0],
    ["'zscore'", "'a1'"],
    ["'zrange'", 0, 2, "'withscores'"],
    ["'hgetall'", "'extra'"],
    ["'get'", "{}"],
    ["'watch'"],
    ["'unknown'"],
  );
  const call = `redis.${pick.oneOf("call", "pcall")}(${[name, "KEYS[1]", ...rest]})`;
  const caught = `{pcall(function() return ${call} end)}`;
  return `${pick.oneOf("", "redis.setresp(3)")} return ${pick.oneOf(call, call, caught)}`;
}

const JSON_PARTS = [
  ...'{}[]:, "\\',
  ...['"a"', '"b":', "1", "-", "0", ".5", "e3", "true", "null", "nan", "-inf", "0x1f", "+"],
  ...['"\\u00e9"', '"\\ud83d\\ude00"', "\\ud83d", "\\n", "12345678901234567890"],
];
const PATTERN_PARTS = [
  ..."aab.^$*+-?()[]%",
  ...["%a", "%d", "%s", "%W", "%p", "%.", "[a-c]", "[^a]", "[%d_]", "[]]", "()", "(a*)", "(.-)"],
  ...["%1", "%b()", "%f[%w]", "%z"],
];
const STRUCT_PARTS = [..."bBhHiIlLTfdxs<>! ", "i3", "I8", "i16", "c2", "c0", "!2", "!4"];

function patternCall(pick) {
  const subject = quoted(words(pick, 0, 10, ..."aaabc1 (_).\0"));
  const pattern = quoted(words(pick, 0, 5, ...PATTERN_PARTS));
  const replacement = pick.oneOf('"<%0%1>"', '"%2"', '"%%%"', "{a=1,b=true}", "string.upper", 7);
  return pick.oneOf(
    `string.find(${subject},${pattern},${pick.oneOf(pick.between(-12, 12), "2^40")})`,
    `string.find(${subject},${pattern},1,true)`,
    `string.match(${subject},${pattern})`,
    `string.gsub(${subject},${pattern},${replacement},${pick.oneOf("nil", 0, 2)})`,
    `(function() local all = {} for a, b in (${subject}):gmatch(${pattern}) do
      all[#all + 1] = {a, b} end return all end)()`,
  );
}

function formatCall(pick) {
  const directive = `%${words(pick, 0, 2, ..."-+ #0")}${pick.oneOf("", 5, 22)}` +
    `${pick.oneOf("", "", ".0", ".3")}${pick.oneOf(..."ddiuoxXgfs")}`;
  // What no 64-bit integer holds is converted as the processor pleases.
  const argument = pick.oneOf(pick.between(-300, 300), 2.5, "1766000000000", "-2^53", "2^62", "{}");
  return `string.format("%%${directive}|%d",${argument === "{}" ? "nil" : argument},7)`;
}

function structCall(pick) {
  const format = quoted(words(pick, 1, 4, ...STRUCT_PARTS));
  const values = pick.some(4, 4, () => pick.oneOf(pick.between(-300, 300), "2^40+1", "'12'", 1.5));
  return pick.oneOf(
    `struct.pack(${format},${values})`,
    `struct.size(${format})`,
    `struct.unpack(${format},${quoted(words(pick, 0, 30, ..."\0\x01\x02a\xfe"))},${
      pick.between(1, 3)
    })`,
  );
}

function libraryCall(pick) {
  const packed = quoted(
    words(pick, 0, 8, ..."\x01\x81\x92\xa1\xc0\xc1\xc3\xca\xcc\xcd\xd0\xd1\xd9\xdc\xff"),
  );
  const bits = () => pick.oneOf(pick.between(-40, 40), "2^31", "2^32+5", "-2^40-3", 2.5);
  const operation = pick.oneOf(
    ..."band bor bxor lshift rshift arshift rol ror tohex bswap bnot".split(" "),
  );
  return pick.oneOf(
    () => `cjson.encode(${value(pick)})`,
    () => `cjson.decode(cjson.encode(${value(pick)}))`,
    () => `cjson.decode(${quoted(words(pick, 1, 6, ...JSON_PARTS))})`,
    () => `cmsgpack.pack(${pick.some(1, 2, () => value(pick))})`,
    () => `cmsgpack.unpack(cmsgpack.pack(${value(pick)}))`,
    () =>
      `cmsgpack.${pick.oneOf("unpack", "unpack_one", "unpack_limit")}(${packed},${
        pick.between(0, 2)
      })`,
    () => `bit.${operation}(${bits()},${bits()})`,
    () =>
      `tonumber(${quoted(words(pick, 1, 12, ..."0011f9 -", "0x1"))},${
        pick.oneOf("nil", 2, 16, 36)
      })`,
    () => `tostring(${number(pick)}), redis.call('echo',${number(pick)})`,
    () => `("abcdef"):sub(${pick.oneOf(2, -2, "2^32+1", "-2^40")},${pick.oneOf(4, "2^40")})`,
    () =>
      `math.randomseed(${pick.between(-9, 9e5)}), math.random(), math.random(5, 900)`
        .replace(/^(.*?),/, "(function() $1 end)(),"),
    () => patternCall(pick),
    () => patternCall(pick),
    () => formatCall(pick),
    () => structCall(pick),
  )();
}

function script(pick) {
  const line = pick.chance(0.1)
    ? pick.oneOf("#!lua\n", "#!lua flags=no-writes\n", "#!lua x\n")
    : "";
  return line + pick.oneOf(
    () => command(pick),
    () => `${pick.oneOf("", "redis.setresp(3)")} return ${result(pick)}`,
    () => shown(libraryCall(pick)),
    () => shown(libraryCall(pick)),
    () => shown(libraryCall(pick)),
  )();
}

const call = (pick) => [script(pick), 1, pick.key(), pick.value()];

function loadAndCall(name) {
  return (pick) => {
    const [body, ...rest] = call(pick);
    const sha = createHash("sha1").update(body, "latin1").digest("hex");
    const loading = pick.chance(0.9) ? ["SCRIPT", "LOAD", body] : ["SCRIPT", "FLUSH"];
    return { commands: [loading, ["SCRIPT", "EXISTS", sha, "x"], [name, sha, ...rest]] };
  };
}

export const commands = {
  eval: call,
  eval_ro: call,
  evalsha: loadAndCall("EVALSHA"),
  evalsha_ro: loadAndCall("EVALSHA_RO"),
};
