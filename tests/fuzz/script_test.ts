/** The codecs that scripts have: what they write reads back, and no input harms the engine. */

import * as fc from "fast-check";
import { Buffer } from "node:buffer";
import { createScripts } from "../scripting/support.ts";
import { assert } from "../support/assert.ts";
import { runs, seed } from "../support/fuzz.ts";
import { test } from "../support/test.ts";

const { run, status } = createScripts({ timeLimitMs: () => 1e5 });
const check = (...args) => fc.assert(fc.property(...args), { seed, numRuns: runs(300) });
const toBytes = (text) => Buffer.from(text).toString("latin1");
const fromBytes = (bytes) => Buffer.from(bytes, "latin1").toString();

/** No null and nothing empty, which Lua's tables cannot keep apart, and numbers of 14 digits. */
const { json } = fc.letrec((tie) => ({
  json: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(
      fc.boolean(),
      fc.string({ unit: "binary" }),
      fc.integer({ min: -1e13, max: 1e13 }),
      fc.double({ min: -1e300, max: 1e300, noNaN: true }).map((value) =>
        +value.toPrecision(14) + 0
      ),
    ),
    fc.array(tie("json"), { minLength: 1 }),
    fc.dictionary(fc.string(), tie("json"), { minKeys: 1, noNullPrototype: true }),
  ),
}));

const bytes = fc.uint8Array({ maxLength: 40 }).map((array) => String.fromCharCode(...array));
const madeOf = (parts) => fc.string({ unit: fc.constantFrom(...parts), maxLength: 12 });

test("JSON survives cjson and cmsgpack", () => {
  const body = "return cjson.encode(cmsgpack.unpack(cmsgpack.pack(cjson.decode(ARGV[1]))))";
  check(json, (value) => {
    const [encoded] = run(body, toBytes(JSON.stringify(value)));
    assert.deepEqual(JSON.parse(fromBytes(encoded)), value);
  });
});

test("any double and any bytes survive cmsgpack and struct", () => {
  const body = `local number, text = struct.unpack('>d', ARGV[1]), ARGV[2]
    number, text = cmsgpack.unpack(cmsgpack.pack(number, text))
    return {struct.pack('>d', number), (struct.unpack('I2c0', struct.pack('I2c0', #text, text)))}`;
  check(fc.oneof(fc.double({ noNaN: true }), fc.maxSafeInteger()), bytes, (number, text) => {
    const packed = Buffer.alloc(8);
    packed.writeDoubleBE(number + 0);
    assert.deepEqual(run(body, packed.toString("latin1"), text), [packed.toString("latin1"), text]);
  });
});

test("struct writes integers of every width as Buffer does", () => {
  const body = `local packed = struct.pack(ARGV[1], ARGV[2])
    return {packed, (struct.unpack(ARGV[1], packed))}`;
  check(fc.integer({ min: 1, max: 6 }), fc.bigInt(), fc.boolean(), (width, wide, isBig) => {
    const value = Number(BigInt.asIntN(width * 8, wide));
    const packed = Buffer.alloc(width);
    packed[isBig ? "writeIntBE" : "writeIntLE"](value, 0, width);
    const format = `${isBig ? ">" : "<"}i${width}`;
    assert.deepEqual(run(body, format, `${value}`), [packed.toString("latin1"), value]);
  });
});

test("bad input to a codec is an error that the script can catch", () => {
  const cutJson = fc.tuple(json, fc.nat(40), bytes).map(([value, length, rest]) =>
    toBytes(JSON.stringify(value)).slice(0, length) + rest
  );
  const cases = {
    "cjson.decode": fc.oneof(bytes, cutJson, madeOf('[]{}:,"\\ud8e-.01')),
    "cmsgpack.unpack": bytes,
    "struct.unpack": madeOf("bhilTfdxsc<>!0139"),
    "struct.pack": madeOf("bhilTfdxsc<>!0139"),
    "string.format": madeOf("%%dxsq.-#09"),
  };
  for (const [name, input] of Object.entries(cases)) {
    const rest = name === "cjson.decode" ? "" : ", ARGV[2]";
    const body = `local ok, error = pcall(${name}, ARGV[1]${rest}) return ok or type(error)`;
    check(
      input,
      bytes,
      (first, second) => assert.match(`${run(body, first, second)}`, /^(1|string)$/),
    );
  }
  check(bytes, madeOf("a.%()[]^$*+-?bf1"), (subject, pattern) => {
    const body =
      "local ok, error = pcall(string.gsub, ARGV[1], ARGV[2], '%0') if ok then return error == ARGV[1] end return type(error)";
    assert.match(`${run(body, subject, pattern)}`, /^(1|string)$/);
  });
  assert.equal(status.report().lastEnded, null);
});
