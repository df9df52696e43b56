import { decodeAll, Op, packet, randomPackets } from "../../memcached/packets.ts";
import { randomRequests, VERSION } from "../../memcached/requests.ts";
import { assert } from "../../support/assert.ts";
import { runs, seed } from "../../support/fuzz.ts";
import { seededRandom } from "../../support/random.ts";
import { startTestServer } from "../../support/server.ts";
import { freePort } from "../../support/port.ts";
import { test } from "../../support/test.ts";
import { Wire } from "../../support/wire.ts";
import { startDaemon } from "./support.ts";

/** One server's replies, with what may differ (CAS versions, the passing of time) made alike. */
class Side {
  /** Versions become their order of first sight, so both servers must change them alike. */
  #ordinals = new Map([["0", 0]]);
  #lastSeen = new Map();

  constructor(wire) {
    this.wire = wire;
  }

  async ask(key, text) {
    await this.wire.send(`${text.replace(VERSION, this.#lastSeen.get(key) ?? "0")}mn\r\n`);
    return (await this.wire.readThrough("MN\r\n"))
      .replace(/(?<=^VALUE (\w+) \d+ \d+ )\d+/gm, (version, owner) => this.#see(owner, version))
      .replace(/(?<= c)\d+/g, (version) => this.#see(key, version))
      .replace(/(?<= l)\d+/g, "")
      // memcached reports a TTL that has passed as an underflow.
      .replace(/(?<= t)\d+/g, (seconds) => seconds > 2 ** 31 ? 0 : Math.round(seconds / 1000));
  }

  async askInBinary(key, encode) {
    const end = packet(Op.Noop, { opaque: 0x454e4421 });
    await this.wire.send(encode(this.#lastSeen.get(key) ?? 0) + end);
    const replies = decodeAll(await this.wire.readThrough(`\x81${end.slice(1)}`));
    return JSON.stringify(
      replies.map((reply) => ({ ...reply, version: this.#see(key, `${reply.version}`) })),
    );
  }

  #see(key, version) {
    if (!this.#ordinals.has(version)) this.#ordinals.set(version, this.#ordinals.size);
    if (version !== "0") this.#lastSeen.set(key, version);
    return this.#ordinals.get(version);
  }
}

/** Runs `work(compare, random)`. `compare(label, ask)` asks both sides, and wants one answer. */
async function besideMemcached(threads, work) {
  const port = freePort();
  const args = ["-u", "nobody", "-l", "127.0.0.1", "-p", port, "-t", 1];
  await using _reference = await startDaemon("memcached", args, port);
  await using server = await startTestServer({ threads });
  using theirs = await Wire.connect(port);
  using ours = await Wire.connect(server.port("memcached-addr"));
  const sides = [new Side(ours), new Side(theirs)];
  const history = [];
  await work(async (label, ask) => {
    const [actual, expected] = await Promise.all(sides.map(ask));
    history.push(`${JSON.stringify(label).slice(0, 200)} ${JSON.stringify(expected)}`);
    if (history.length > 20) history.shift();
    assert.equal(actual, expected, `FUZZ_SEED=${seed}, ${actual} after:\n${history.join("\n")}`);
  }, seededRandom(seed + threads));
}

for (const threads of [1, 4]) {
  test(`memcached and MiniKV answer random requests alike (threads ${threads})`, async () => {
    await besideMemcached(threads, async (compare, random) => {
      const ask = (key, text, view = (reply) => reply) =>
        compare(text, async (side) => view(await side.ask(key, text)));
      const next = randomRequests(random);
      for (let step = 0; step < runs(5000); step++) {
        if (step % 5000 === 4999) await ask("", "flush_all\r\n");
        const { verb, key, text } = next();
        await ask(key, text);
        if (!["incr", "decr", "ma"].includes(verb)) continue;
        // memcached may pad a counter and keep its lease, as its buffers happen to allow.
        await ask(key, `mg ${key} f t v\r\n`, (reply) => reply.replace(/^VA \d+| [WXZ]| /g, ""));
        await ask(key, `set ${key} 3 1000 2\r\n${10 + random(90)}\r\n`);
      }
    });
  });

  test(`memcached and MiniKV answer random binary requests alike (threads ${threads})`, async () => {
    await besideMemcached(threads, async (compare, random) => {
      const ask = (key, encode) => compare(encode(1), (side) => side.askInBinary(key, encode));
      const next = randomPackets(random, ["v".repeat(2 ** 20 + 1)]);
      for (let step = 0; step < runs(3000); step++) {
        const { opcode, key, encode } = next();
        await ask(key, encode);
        if (![Op.Increment, Op.IncrementQ, Op.Decrement, Op.DecrementQ].includes(opcode)) continue;
        // Adding nothing reads a counter without the spaces that memcached may pad it with.
        const value = `${10 + random(90)}`;
        await ask(key, () => packet(Op.Increment, { key, extras: "\0".repeat(20) }));
        await ask(key, () => packet(Op.Set, { key, value, extras: "\0".repeat(8) }));
      }
    });
  });
}
