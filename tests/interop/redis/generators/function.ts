/** Random function libraries, sound and not, and calls of their functions. */

import { sorted } from "../normalise.ts";

export const anyKeys = true;

const REGISTER = "redis.register_function";
const FLAGS = ["no-writes", "allow-oom", "ALLOW-STALE", "no-cluster", "allow-cross-slot-keys"];
const libraryName = (pick) => pick.oneOf("one", "two", "Two");
const functionName = (pick) => pick.oneOf(..."abcde");

function callback(pick) {
  const body = pick.oneOf(
    "return {keys, args}",
    "return redis.call('set', keys[1], args[1])",
    "return redis.pcall('get', keys[1])",
    "return redis.call('blpop', keys[1], 0)",
    "return redis.call('incr')",
    "redis.setresp(3) return redis.call('hgetall', 'missing')",
    "return cjson.encode({#keys, string.upper('a'), os.clock() >= 0})",
    "return redis.set_repl(redis.REPL_ALL)",
    ...["return KEYS", "x = 1", "error('no')", "return redis.replicate_commands"],
    `early.register_function('late', function() end)`,
    "return early.call('ping')",
  );
  return `function(keys, args) ${body} end`;
}

function declaration(pick, name) {
  const flags = pick.some(0, 2, () => `'${pick.oneOf(...FLAGS)}'`);
  const named = `function_name='${name}', callback=${callback(pick)}`;
  return pick.oneOf(
    `${REGISTER}('${name}', ${callback(pick)})`,
    `${REGISTER}{${named}, flags={${flags}}}`,
    `${REGISTER}{${named}, flags={'no-writes'}, description='what ${name} does'}`,
  );
}

function mistake(pick) {
  return pick.oneOf(
    ...[
      "x x",
      "x = 1",
      "local a = nil + 1",
      "redis.x = 1",
      "redis.call('ping')",
      "local s = string",
    ],
    ...["()", "(1)", "(1, 2)", "({}, 2)", "(1, 2, 3)", "('a-b', function() end)", "{}", "{x=1}"]
      .concat("{function_name='a'}", "{function_name={}}", "{callback=1}", "{description={}}")
      .concat("{flags=1}", "{flags={'x'}}", "{flags={{}}}", "{[true]=1}")
      .map((args) => REGISTER + args),
  );
}

function source(pick) {
  const name = libraryName(pick);
  const head = pick.chance(0.9) ? `#!lua name=${name}` : pick.oneOf(
    ...["", "#!lua", "#!js name=a", "#!lua name=a-b", "#!lua name=a name=b", "#!lua x=1"],
    ...[`#!LUA NAME="${name}"\r`, '#!lua name="a'],
  );
  const lines = pick.some(0, 2, () => declaration(pick, functionName(pick)));
  if (pick.chance(0.25)) lines.push(mistake(pick));
  return [head, "local early = redis", ...lines].join("\n");
}

const call = (pick) => [
  pick.oneOf(functionName(pick), functionName(pick).toUpperCase()),
  1,
  pick.key(),
  pick.value(),
];

export const commands = {
  function: (pick) =>
    pick.oneOf(
      ["LOAD", source(pick)],
      ["LOAD", "REPLACE", source(pick)],
      ["LOAD", "REPLACE", source(pick)],
      pick.chance(0.2) ? ["FLUSH", pick.oneOf([], "ASYNC")] : ["DELETE", libraryName(pick)],
      ["LIST", pick.oneOf([], "WITHCODE"), pick.oneOf([], ["LIBRARYNAME", "T*"])],
      pick.oneOf(["STATS"], ["KILL"], ["RESTORE", "junk", pick.oneOf([], "FLUSH", "x")]),
    ),
  fcall: call,
  fcall_ro: call,
};

/** Which of two clashing functions is named, and how much of a bad argument is quoted. */
const UNSPECIFIED = /Function \w |(?<=Unknown (option given:|argument)).*/s;

/** Redis repeats a bad argument of LIST as it is, and a line break in that breaks its own reply. */
export const skip = (args) => /^list$/i.test(args[1]) && args.some((arg) => /[\r\n]/.test(arg));

export const normalise = {
  function(reply, args) {
    const subcommand = args[1]?.toLowerCase();
    if (reply.type === "-") return { ...reply, value: reply.value.replace(UNSPECIFIED, "") };
    if (subcommand !== "list" || !Array.isArray(reply.value)) return reply;
    const withSortedFunctions = ({ type, value }) => ({
      type,
      value: value.with(5, sorted(value[5])),
    });
    return sorted({ ...reply, value: reply.value.map(withSortedFunctions) });
  },
};
