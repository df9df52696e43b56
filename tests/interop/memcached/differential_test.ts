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

  #see(key, version) {
    if (!this.#ordinals.has(version)) this.#ordinals.set(version, this.#ordinals.size);
    if (version !== "0") this.#lastSeen.set(key, version);
    return this.#ordinals.get(version);
  }
}

for (const threads of [1, 4]) {
  test(`memcached and MiniKV answer random requests alike (threads ${threads})`, async () => {
    const port = freePort();
    const args = ["-u", "nobody", "-l", "127.0.0.1", "-p", port, "-t", 1];
    await using _reference = await startDaemon("memcached", args, port);
    await using server = await startTestServer({ threads });
    using theirs = await Wire.connect(port);
    using ours = await Wire.connect(server.port("memcached-addr"));
    const sides = [new Side(ours), new Side(theirs)];
    const history = [];
    const compare = async (key, text, view = (reply) => reply) => {
      const replies = await Promise.all(sides.map((side) => side.ask(key, text)));
      history.push(JSON.stringify([text, ...replies]));
      if (history.length > 20) history.shift();
      const [actual, expected] = replies.map(view);
      assert.equal(actual, expected, `FUZZ_SEED=${seed}, after:\n${history.join("\n")}`);
    };

    const random = seededRandom(seed + threads);
    const next = randomRequests(random);
    for (let step = 0; step < runs(5000); step++) {
      if (step % 5000 === 4999) await compare("", "flush_all\r\n");
      const { verb, key, text } = next();
      await compare(key, text);
      if (!["incr", "decr", "ma"].includes(verb)) continue;
      // memcached may pad a counter and keep its lease, as its buffers happen to allow.
      await compare(key, `mg ${key} f t v\r\n`, (reply) => reply.replace(/^VA \d+| [WXZ]| /g, ""));
      await compare(key, `set ${key} 3 1000 2\r\n${10 + random(90)}\r\n`);
    }
  });
}
