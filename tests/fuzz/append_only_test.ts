import { StartError } from "../../lib/base/errors.ts";
import { RdbError } from "../../lib/rdb/mod.ts";
import { AppendOnlyReader } from "../../lib/server/import/append_only.ts";
import { parseManifest } from "../../lib/server/import/manifest.ts";
import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { entry, snapshot, string, toBytes } from "../rdb/builder.ts";
import { assert } from "../support/assert.ts";
import { runs, seed } from "../support/fuzz.ts";
import { seededRandom } from "../support/random.ts";
import { createRespHarness, encode } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { mutate, RESP_NOISE, underMemoryCap } from "./damage.ts";

/** A file's units, each with its text and the items that it adds to the list "k". */
function makeUnits(random) {
  const comment = () => random(4) === 0 ? `#TS:${random(2e9)}\r\n` : "";
  const item = () => ["", "\r\n", "#", "*1", "MULTI", "v".repeat(random(200))][random(6)];
  const push = (item) => encode(["RPUSH", "k", item]);
  const units = Array.from({ length: 1 + random(6) }, () => {
    const items = Array.from({ length: random(4) }, item);
    if (items.length === 0) return { items, text: "#TS:1\r\n" };
    if (items.length === 1) return { items, text: push(items[0]) };
    const body = items.map((item) => push(item) + comment()).join("");
    return { items, text: encode(["MULTI"]) + body + encode(["EXEC"]) };
  });
  const text = snapshot([entry(1, "k", `\x01${string("first")}`)], [10, 14, 80][random(3)]);
  return random(2) ? [{ items: ["first"], text, isSnapshot: true }, ...units] : units;
}

/** The list and what was left out, or else the refusal. */
function replay({ context, store, call }, text, pieceBytes) {
  call("FLUSHALL");
  const reader = new AppendOnlyReader(context);
  try {
    for (let at = 0; at < text.length; at += pieceBytes) {
      reader.push(toBytes(text.slice(at, at + pieceBytes)));
    }
    return { ...reader.finish(), items: call("LRANGE", "k", 0, -1) };
  } catch (error) {
    if (!(error instanceof RdbError)) throw error;
    return error.message;
  } finally {
    assert.ok(store.shards.every((shard) => !shard.locked));
    verifyStore(store);
  }
}

test("an append-only file that is cut anywhere gives its whole units, and no more", () => {
  const random = seededRandom(seed);
  const harness = createRespHarness();
  for (let run = 0; run < runs(150); run++) {
    const units = makeUnits(random);
    const text = units.map(({ text }) => text).join("");
    const sizeBytes = random(4) ? 1 + random(text.length) : text.length;
    const outcome = replay(harness, text.slice(0, sizeBytes), 1 + random(60));
    const expected = { wholeBytes: 0, droppedBytes: sizeBytes, items: [] };
    for (const { text: { length }, items } of units) {
      if (length > expected.droppedBytes) break;
      expected.wholeBytes += length;
      expected.droppedBytes -= length;
      expected.items.push(...items);
    }
    if (units[0].isSnapshot && expected.wholeBytes === 0) assert.match(outcome, /cut short/);
    else assert.deepEqual(outcome, expected);
  }
});

test("a damaged append-only file has one outcome however it is split", () => {
  const random = seededRandom(seed);
  const harness = createRespHarness();
  const outcomes = new Set();
  for (let run = 0; run < runs(150); run++) {
    const sound = makeUnits(random).map(({ text }) => text).join("");
    const text = mutate(sound, random, [...RESP_NOISE, "#", "\x00".repeat(9), "#".repeat(2000)]);
    const whole = underMemoryCap(() => replay(harness, text, text.length));
    assert.deepEqual(replay(harness, text, 1 + random(60)), whole);
    outcomes.add(typeof whole);
  }
  assert.equal(outcomes.size, 2);
});

test("a damaged manifest is refused, or names files of its own folder, each once", () => {
  const random = seededRandom(seed);
  const sound = 'file "a b.rdb" seq 2 type b\nfile old seq 1 type h\n# note\n' +
    "file a.2 seq 2 type i startoffset 9\nfile a.3 seq 3 type i\n";
  assert.deepEqual(parseManifest(sound), ["a b.rdb", "a.2", "a.3"]);
  for (let run = 0; run < runs(500); run++) {
    let names = [];
    try {
      names = parseManifest(mutate(sound, random, [..."\"' \n\\/#bih", "../", "\\x2f"]));
    } catch (error) {
      assert.ok(error instanceof StartError, error);
    }
    assert.ok(names.every((name) => name !== "" && !name.includes("/")));
    assert.equal(new Set(names).size, names.length);
  }
});
