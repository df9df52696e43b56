import { memcached, memcachedBinary } from "../../lib/protocols/memcached/mod.ts";
import { Op, packet, randomPackets } from "../memcached/packets.ts";
import { randomRequests, VERSION } from "../memcached/requests.ts";
import { runs, seed } from "../support/fuzz.ts";
import { seededRandom } from "../support/random.ts";
import { assertSplitsDoNotMatter } from "../support/session.ts";
import { test } from "../support/test.ts";

const INSERTS = [
  ...[" ", "\n", "\r", "\r\n", "\0", "\x80", "-", "+", " noreply", " b", " x", " s", " N1", " E1"],
  ...["9".repeat(25), "4294967296", "k".repeat(251), " k".repeat(2100)],
  ...[600, 1500, 3000].map((length) => `\r\nprepend a 0 0 ${length}\r\n${"v".repeat(length)}\r\n`),
];
const GREETING = "set auth 0 0 10\r\nuser token\r\n";

function damage(text, random) {
  const at = random(text.length);
  const insert = random(3) === 0
    ? String.fromCharCode(random(256))
    : INSERTS[random(INSERTS.length)];
  return text.slice(0, at) + insert + text.slice(at + random(4));
}

function changeByte(text, random) {
  const at = random(text.length);
  const changed = text.slice(0, at) + String.fromCharCode(random(256)) + text.slice(at + 1);
  // Plain `stats` reports CPU time, which no two runs share.
  return changed.charCodeAt(1) === Op.Stat ? text : changed;
}

function check(protocol, token, text, run, random) {
  const options = { "auth-token": token, "max-value-bytes": 2500, "max-memory-bytes": 4000 };
  const sizes = Array.from({ length: 1 + random(5) }, () => 1 + random(2 ** random(8)));
  try {
    assertSplitsDoNotMatter(protocol, options, text, sizes);
  } catch (cause) {
    throw new Error(`Run ${run} with FUZZ_SEED=${seed} failed`, { cause });
  }
}

test("fuzz: memcached's text protocols answer alike however the input is split", () => {
  for (let run = 0; run < runs(100); run++) {
    const random = seededRandom(seed * 1_000_003 + run);
    const next = randomRequests(random);
    const token = random(4) === 0 ? "token" : "";
    const requests = Array.from({ length: 60 }, () => next().text.replace(VERSION, random(30)));
    if (token) requests[random(2)] = GREETING;
    const text = requests.map((one) => random(5) === 0 ? damage(one, random) : one).join("")
      // Plain `stats` reports CPU time, which no two runs share.
      .replace(/(?<=stats *)(?=\r?\n)/g, " settings");
    check(memcached, token, text, run, random);
  }
});

test("fuzz: memcached's binary protocol answers alike however the input is split", () => {
  for (let run = 0; run < runs(60); run++) {
    const random = seededRandom(seed * 1_000_003 + run);
    const next = randomPackets(random, [600, 1500, 3000].map((length) => "v".repeat(length)));
    const token = random(4) === 0 ? "token" : "";
    const requests = Array.from({ length: 60 }, () => next().encode(random(30)));
    if (token) requests[random(2)] = packet(Op.SaslAuth, { key: "PLAIN", value: "\0user\0token" });
    // Most damage to a header ends the connection, so there is less of it than for text.
    const text = requests.map((one) => random(25) === 0 ? changeByte(one, random) : one).join("");
    check(memcachedBinary, token, text, run, random);
  }
});
