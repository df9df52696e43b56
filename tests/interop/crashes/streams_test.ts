/** Real processes, real signals and the real disk. */

import { sleep } from "../../../lib/base/timers.ts";
import { assert } from "../../support/assert.ts";
import { runs, seed } from "../../support/fuzz.ts";
import { spawnServer } from "../../support/process.ts";
import { seededRandom } from "../../support/random.ts";
import { plain, RespClient } from "../../support/resp.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { temporaryLog } from "../../wal/rig.ts";
import { readCommand, readStream, StreamModel } from "../../streams/model.ts";

const STEPS_PER_TRANSACTION = 20;
/** The model does not know the server's clock, so times as late as this are not compared. */
const RECENT_MS = 1e12;

const connect = (server) => RespClient.connect(server.port("resp-addr"));
const withoutClock = (contents) =>
  JSON.parse(
    JSON.stringify(contents, (_, value) =>
      typeof value === "number" && value >= RECENT_MS ? "recent" : value),
  );

/** One client's stream. It is rebuilt from its seed to go back to an earlier transaction. */
class Writer {
  acknowledged = 0;

  constructor(id, size) {
    this.key = `stream${id}`;
    this.createModel = () =>
      new StreamModel(this.key, seededRandom(seed * 10 + id), size, { knowsClock: false });
  }

  /** The stream is as of the last acknowledged transaction, or the one in flight. */
  async check(client) {
    const count = Number(await client.call("GET", `count:${this.key}`));
    assert.ok(count === this.acknowledged || count === this.acknowledged + 1);
    this.acknowledged = count;
    this.model = this.createModel();
    for (let step = 0; step < count * STEPS_PER_TRANSACTION; step++) this.model.step(RECENT_MS);
    if (count === 0) return;
    const found = readStream(await client.call(...readCommand(this.key)));
    assert.deepEqual(withoutClock(found), withoutClock(this.model.contents()));
  }

  /** Until the server dies. */
  async write(client) {
    for (;;) {
      const steps = Array.from({ length: STEPS_PER_TRANSACTION }, () => this.model.step(RECENT_MS));
      const commands = [["INCR", `count:${this.key}`], ...steps.map(([command]) => command)];
      const replies = await client.pipeline([["MULTI"], ...commands, ["EXEC"]]).catch(() => null);
      if (replies === null) return client.wire.close();
      assert.deepEqual(plain(replies.at(-1)), [
        ++this.acknowledged,
        ...steps.map(([, reply]) => reply),
      ]);
    }
  }
}

async function compactConstantly(client) {
  while (await client.call("BGREWRITEAOF").catch(() => null)) await sleep(10);
  client.wire.close();
}

const compactions = (server) =>
  server.events().filter(({ msg }) => msg === "compacted the log").length;

test("kill -9 under load and compaction loses nothing of a stream or its groups", async () => {
  using place = temporaryLog();
  const writers = [new Writer(1, 20), new Writer(2, 300)];
  for (let round = 0;; round++) {
    await using server = await spawnServer({
      "wal-path": place.path,
      "threads": [2, 1, 1, 4][round % 4],
    });
    using reader = await connect(server);
    for (const writer of writers) await writer.check(reader);
    if (round === runs(2)) break;
    const goals = writers.map(({ acknowledged }) => acknowledged + 25);
    const load = Promise.all([
      connect(server).then(compactConstantly),
      ...writers.map(async (writer) => writer.write(await connect(server))),
    ]);
    const isFarEnough = () =>
      compactions(server) > 0 && writers.every(({ acknowledged }, at) => acknowledged >= goals[at]);
    await Promise.race([load, until(isFarEnough)]);
    await server.kill();
    await load;
  }
});
