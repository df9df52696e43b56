import { RdbError } from "../../lib/rdb/mod.ts";
import { CannotFollowError } from "../../lib/replication/follower.ts";
import { CommandStream } from "../../lib/replication/redis/command_stream.ts";
import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { entry, payload, snapshot, toBytes } from "../rdb/builder.ts";
import { SAMPLES, VALKEY_SAMPLE } from "../rdb/samples.ts";
import { load, readValue } from "../rdb/support.ts";
import { assert } from "../support/assert.ts";
import { runs, seed } from "../support/fuzz.ts";
import { seededRandom } from "../support/random.ts";
import { createRespHarness, encode } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { mutate, RESP_NOISE, underMemoryCap } from "./damage.ts";

const RDB_NOISE = [
  ..."\x00\x01\x02\x3f\x40\x7f\xc0\xc3\xe0\xf0\xf4\xfe\xff",
  ...["\x80\x03\xff\xff\xff", "\x80\xff\xff\xff\xff", `\x81${"\xff".repeat(8)}`],
  "\xc3\x02\x80\x03\xff\xff\xff",
];
const STREAMS = SAMPLES.filter(({ name }) => name.startsWith("stream"));

/** An encoding, a value and the format's version. Streams have the most to get wrong. */
function mutatedSample(random) {
  const choices = [SAMPLES, SAMPLES, SAMPLES, STREAMS, STREAMS, [VALKEY_SAMPLE]][random(6)];
  const sample = choices[random(choices.length)];
  const version = sample === VALKEY_SAMPLE ? 80 : 14;
  if (random(10) === 0) return [random(30), sample.bytes, version];
  return [sample.encoding, mutate(sample.bytes, random, RDB_NOISE), version];
}

test("a damaged payload is refused and changes nothing, or makes a sound key", async () => {
  const random = seededRandom(seed);
  const { store, call } = createRespHarness();
  const outcomes = { restored: 0, refused: 0 };
  for (let run = 0; run < runs(800); run++) {
    call("SET", "k", "old");
    const damaged = payload(...mutatedSample(random));
    const reply = underMemoryCap(() => call("RESTORE", "k", 0, damaged, "REPLACE"));
    if (reply === "OK") {
      outcomes.restored++;
      verifyStore(store);
      // A hash whose fields are all due makes no key.
      if (call("EXISTS", "k") === 0) continue;
      assert.equal(call("RESTORE", "copy", 0, call("DUMP", "k"), "REPLACE"), "OK");
      assert.deepEqual(await readValue(call, "copy"), await readValue(call, "k"));
    } else {
      outcomes.refused++;
      assert.match(reply, /^-(ERR Bad data format: \w|OOM)/);
      assert.equal(call("GET", "k"), "old");
    }
  }
  assert.ok(outcomes.restored > 0 && outcomes.refused > 0);
});

test("a damaged snapshot has one outcome however it is split, and leaves a sound store", () => {
  const random = seededRandom(seed);
  const { store, call } = createRespHarness();
  for (let run = 0; run < runs(250); run++) {
    const [encoding, bytes, version] = mutatedSample(random);
    const items = [
      `\xfe\x01\xfb\x02\x00${entry(0, "first", "\x01v")}`,
      entry(encoding, "k", bytes),
    ];
    if (random(4) === 0) items[0] = mutate(items[0], random, RDB_NOISE);
    const text = snapshot(items, version);
    const [whole, split] = [text.length, 1 + random(20)].map((pieceBytes) => {
      call("FLUSHALL");
      try {
        return underMemoryCap(() => load(store, text, pieceBytes));
      } catch (error) {
        if (!(error instanceof RdbError)) throw error;
        return error.message;
      } finally {
        assert.ok(store.shards.every((shard) => !shard.locked));
        verifyStore(store);
      }
    });
    assert.equal(split, whole);
  }
});

/** The units in `text`, each as its size and commands, and then the refusal if there is one. */
function readUnits(text, pieceBytes) {
  const stream = new CommandStream(64 * 2 ** 20);
  const units = [];
  try {
    for (let at = 0; at < text.length; at += pieceBytes) {
      stream.append(toBytes(text.slice(at, at + pieceBytes)));
      while (stream.nextUnit()) {
        const unit = [stream.unitBytes];
        stream.forEachCommand((args, count) =>
          unit.push(args.slice(0, count).map((arg) => arg.toLatin1()))
        );
        units.push(unit);
      }
    }
  } catch (error) {
    if (!(error instanceof CannotFollowError)) throw error;
    units.push(error.message);
  }
  return units;
}

test("a primary's commands come out in whole units, and damage has one outcome", () => {
  const random = seededRandom(seed);
  const word = () => ["SET", "", "\r\n", "*1", "v".repeat(random(300))][random(5)];
  const command = () => Array.from({ length: 1 + random(4) }, word);
  for (let run = 0; run < runs(200); run++) {
    const units = Array.from({ length: 1 + random(5) }, () => {
      const commands = Array.from({ length: random(4) }, command);
      const sent = commands.length === 1 ? commands : [["MULTI"], ...commands, ["exec"]];
      return { commands, text: sent.map(encode).join("") };
    });
    const text = units.map((unit) => unit.text).join("");
    const expected = units.map(({ commands, text }) => [text.length, ...commands]);
    assert.deepEqual(readUnits(text, 1 + random(40)), expected);
    assert.deepEqual(readUnits(text.slice(0, -1), 1 + random(40)), expected.slice(0, -1));

    const damaged = mutate(text, random, RESP_NOISE);
    const whole = underMemoryCap(() => readUnits(damaged, damaged.length));
    assert.deepEqual(readUnits(damaged, 1 + random(40)), whole);
  }
});
