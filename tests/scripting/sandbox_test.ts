/** What a script cannot reach, and cannot leave behind. */

import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { createScripts } from "./support.ts";

const { run } = createScripts();

test("the globals are Redis's, and none reaches outside", () => {
  const names = run(
    "local names = {} for name in pairs(_G) do names[#names + 1] = name end return names",
  );
  assert.equal(
    names.sort().join(" "),
    "ARGV KEYS _G _VERSION assert bit cjson cmsgpack collectgarbage coroutine error gcinfo " +
      "getmetatable ipairs load loadstring math next os pairs pcall rawequal rawget rawset redis " +
      "select server setmetatable string struct table tonumber tostring type unpack xpcall",
  );
  assert.match(run("return io"), /Script attempted to access nonexistent global variable 'io'/);
  assert.deepEqual(run("return {type(rawget(_G, 'cjson')), rawget(_G, 'io') == nil}"), [
    "table",
    1,
  ]);
});

test("globals and libraries are read-only, however they are reached", () => {
  const tables = [
    ...["_G", "_G._G", "redis", "string", "table", "math", "coroutine", "cjson", "cmsgpack"],
    ...[
      "server",
      "os",
      "struct",
      "bit",
      "getmetatable('')",
      "getmetatable('').__index",
      "rawget(_G, 'string')",
    ],
    ...["select(2, pairs(redis))", "loadstring('return _G')()"],
    "coroutine.wrap(function() return loadstring('return _G')() end)()",
  ];
  const writes = ["t.x = 1", "rawset(t, 'x', 1)", "setmetatable(t, {})", "table.insert(t, 1)"];
  for (const table of tables) {
    for (const write of writes) {
      const body = `local t = ${table}; ${write}`;
      assert.match(`${run(body)}`, /Attempt to modify a readonly table/, body);
    }
  }
  for (const body of ["x = 1", "KEYS = {}", "redis.call = nil", "loadstring('x = 1')()"]) {
    assert.match(run(body), /Attempt to modify a readonly table/, body);
  }
  assert.match(run("getmetatable(_G).__index = nil"), /attempt to index a boolean value/);
});

test("bytecode is not loaded", () => {
  const dumped = "string.dump(function() return 1 end)";
  const reader = `coroutine.wrap(function() coroutine.yield(${dumped}) end)`;
  for (const load of [`loadstring(${dumped})`, `load(${reader})`]) {
    assert.deepEqual(run(`return select(2, ${load})`), ["bytecode cannot be loaded"]);
  }
  assert.match(run(run(`return ${dumped}`)[0]), /bytecode cannot be loaded/);
  assert.deepEqual(
    run("local s = {'+ 2', 'return 1'} return load(function() return table.remove(s) end)()"),
    [3],
  );
});

test("whatever a script does to KEYS and ARGV, the next has only its own", () => {
  const describe = `local count = 0 for _ in pairs(ARGV) do count = count + 1 end
    return {count, #ARGV, ARGV[1], ARGV[2], tostring(ARGV.x), tostring(getmetatable(ARGV))}`;
  for (
    const change of [
      ...["ARGV.x = 1", "ARGV[3] = 1", "ARGV[100] = 1", "ARGV[0] = 1", "ARGV[1] = nil"],
      ...["table.remove(ARGV)", "table.insert(ARGV, 1, 'x')", "ARGV[2] = ARGV"],
      ...["setmetatable(ARGV, {__index = function() return 1 end})", "ARGV[2] = nil ARGV.x = 1"],
    ]
  ) {
    run(change, "a", "b");
    assert.deepEqual(run(describe, "c", "d"), [2, 2, "c", "d", "nil", "nil"], change);
  }
});

test("settings, seeds and arguments end with their script", () => {
  assert.deepEqual(run("cjson.encode_number_precision(3) return cjson.encode(1/3)"), ["0.333"]);
  assert.deepEqual(run("return cjson.encode(1/3)"), ["0.33333333333333"]);
  assert.deepEqual(run("cjson.new().encode_number_precision(1) return cjson.encode(0.25)"), [
    "0.25",
  ]);

  const draw = "return {math.random(2^30), math.random(2^30)}";
  const seeded = run(`math.randomseed(5) ${draw}`);
  assert.deepEqual(run(`math.randomseed(5) ${draw}`), seeded);
  run("math.randomseed(5)");
  assert.notDeepEqual(run(draw), seeded);

  run("ARGV[2] = 'left' KEYS[1] = 'left' collectgarbage('stop')", "one");
  assert.deepEqual(run("return {#KEYS, #ARGV}"), [0, 0]);
  const [kibibytes] = run("for i = 1, 1e5 do local t = {} end return gcinfo()");
  assert.ok(kibibytes < 2000, `${kibibytes}`);
});
