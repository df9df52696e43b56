/**
 * A primary and two replicas at their limits, under seeded kills, restarts, failovers and cut links.
 * `FUZZ_SCALE=25` makes over 1,000 kills.
 */

import { EVICTION_POLICIES } from "../../../lib/store/core/budget/budget.ts";
import { caughtUp, infoOf, keyspaceOf } from "../../replication/support.ts";
import { createWorkload, settle } from "../../replication/workload.ts";
import { assert } from "../../support/assert.ts";
import { runs, seed } from "../../support/fuzz.ts";
import { seededRandom } from "../../support/random.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { breakLink, Fleet } from "./fleet.ts";
import { inProcess, inThisThread } from "./launchers.ts";
import { DATABASE, Writer } from "./writer.ts";

const KILLS_IN_THIS_THREAD = 8;
const KILLS_OF_PROCESSES = 3;
const DATABASES = [0, 9, DATABASE];
const LIMITS = {
  "max-memory-bytes": "1mb",
  "max-value-bytes": "256kb",
  "replication-backlog-bytes": "1mb",
  "client-output-buffer-limit": "pubsub 64kb 0 0",
  "cleanup-interval": "5ms",
  "log-level": "fatal",
};

class Trial {
  /** What has been done, for the report of a failure. */
  history = [];
  #writers;
  #noise;

  constructor(fleet, policy, random) {
    Object.assign(this, { fleet, random });
    this.#writers = ["a", "b", "c"].map((name) =>
      new Writer(name, seededRandom(random(2 ** 31)), policy)
    );
    this.#noise = createWorkload(seededRandom(random(2 ** 31)));
  }

  async run(kills) {
    const { fleet, random } = this;
    for (const member of fleet.members) await member.start();
    fleet.mend();
    await this.#write(40);
    await this.#assertEqual();
    const names = Object.keys(this.#faults);
    while (fleet.kills < kills) {
      this.history.push(names[random(names.length)]);
      for (const { client } of fleet.members) {
        if (random(3) === 0) await client.call("BGREWRITEAOF");
      }
      await this.#faults[this.history.at(-1)](fleet.primary, fleet.replicas[random(2)]);
      await this.#checkWrites();
      fleet.mend();
      if (random(3) === 0) await this.#assertEqual();
    }
    await this.#assertEqual();
    assert.ok(this.#writers.every(({ acknowledgedUnits }) => acknowledgedUnits > 40));
  }

  #faults = {
    "kill the primary": async (primary) => {
      await this.#write(5);
      await this.#whileWriting(() => primary.kill(this.random));
      await primary.start();
    },
    "kill a replica": async (_, replica) => {
      await this.#whileWriting(() => replica.kill(this.random));
      await this.#restartCutOff(replica);
    },
    "kill a replica as it takes a copy": async (_, replica) => {
      await this.#overrun(replica);
      const copies = await this.#copiesSent();
      this.fleet.mend();
      await this.#whileWriting(async () => {
        await until(async () => await this.#copiesSent() > copies);
        await replica.kill(this.random);
      });
      await this.#restartCutOff(replica);
    },
    "kill the primary as it sends a copy": async (primary, replica) => {
      await this.#overrun(replica);
      const copies = await this.#copiesSent();
      this.fleet.mend();
      await until(async () => await this.#copiesSent() > copies);
      await this.#whileWriting(() => primary.kill(this.random));
      await until(async () => typeof await this.#sizeOf(replica) === "number");
      assert.ok(await this.#sizeOf(replica) > 0, "the replica has kept its data");
      await primary.start();
    },
    "kill all": async () => {
      const { members } = this.fleet;
      await this.#whileWriting(() =>
        Promise.all(members.map((member) => member.kill(this.random)))
      );
      for (const member of members) await member.start();
    },
    "cut a link": async (primary, replica) => {
      const link = replica.links.get(primary);
      if (this.random(2)) link.bytesUntilCut = this.random(200_000);
      else link.stall(this.random(200_000));
      await this.#write(15);
      link.bytesUntilCut = Infinity;
    },
    "restart one at rest": async () => {
      const { fleet, random } = this;
      const member = fleet.members[random(3)];
      const before = await this.#assertEqual();
      const copies = member === fleet.primary ? 0 : await this.#copiesSent();
      await (random(2) ? member.stop() : member.kill(random));
      await member.start();
      fleet.mend();
      assert.deepEqual(await this.#assertEqual(), before);
      assert.equal(await this.#copiesSent(), copies, "it resumes");
    },
    "fail over": async (primary, replica) => {
      const { fleet } = this;
      await this.#write(5);
      await caughtUp(primary.client, replica.client);
      await primary.kill(this.random);
      assert.equal(await replica.client.call("REPLICAOF", "NO", "ONE"), "OK");
      fleet.primary = replica;
      await primary.start();
      for (const { client, links } of fleet.replicas) {
        const follow = () => client.call("REPLICAOF", "127.0.0.1", links.get(replica).port);
        await until(async () => await follow() === "OK");
      }
    },
  };

  /** Has each writer send this many units, or as many as come before `isOver`. */
  async #write(units, isOver = () => false) {
    const { primary, primary: { server } } = this.fleet;
    const clients = await Promise.all([
      primary.connect(),
      ...this.#writers.map(() => this.#reader()),
    ]);
    const noise = clients.shift();
    const writing = this.#writers.map(async (writer, at) => {
      for (let unit = 0; unit < units && !isOver(); unit++) {
        if (!await writer.write(clients[at], () => primary.server === server)) return;
      }
    });
    this.onWriting?.();
    await Promise.all([...writing, noise.pipeline(this.#noise(20)).catch(() => {})]);
    for (const client of [noise, ...clients]) client[Symbol.dispose]();
  }

  async #whileWriting(action) {
    let isOver = false;
    const { promise: hasBegun, resolve } = Promise.withResolvers();
    this.onWriting = resolve;
    await Promise.all([
      this.#write(Infinity, () => isOver),
      hasBegun.then(action).finally(() => isOver = true),
    ]);
  }

  /** Keeps a replica away until the backlog no longer reaches back to it. */
  async #overrun(replica) {
    const { primary } = this.fleet;
    await caughtUp(primary.client, replica.client);
    breakLink(replica.links.get(primary));
    await until(async () => +(await infoOf(primary.client)).connected_slaves < 2);
    await this.#write(5);
    const offset = +(await infoOf(replica.client)).slave_repl_offset;
    await until(async () => {
      await primary.client.pipeline(Array(5).fill(["PUBLISH", "filler", "v".repeat(100_000)]));
      return +(await infoOf(primary.client)).repl_backlog_first_byte_offset > offset + 1;
    });
  }

  async #restartCutOff(replica) {
    await replica.start();
    assert.equal((await infoOf(replica.client)).role, "slave");
    assert.ok(await this.#sizeOf(replica) > 0, "the replica has kept its data");
  }

  async #sizeOf({ client }) {
    const reply = await client.call("DBSIZE");
    return typeof reply === "number"
      ? (await client.call("INFO", "keyspace")).split("keys=").length - 1
      : reply;
  }

  async #copiesSent() {
    return +(await infoOf(this.fleet.primary.client)).sync_full;
  }

  async #reader() {
    const client = await this.fleet.primary.connect();
    await client.call("SELECT", DATABASE);
    return client;
  }

  async #checkWrites() {
    using client = await this.#reader();
    assert.equal((await infoOf(client)).role, "master");
    for (const writer of this.#writers) await writer.check(client);
  }

  /** Returns the keyspace that all three have, once the primary has no more to expire or evict. */
  async #assertEqual() {
    const { primary: { client }, replicas } = this.fleet;
    const offset = async () => (await infoOf(client)).master_repl_offset;
    for (;;) {
      await settle();
      const before = await offset();
      for (const replica of replicas) await caughtUp(client, replica.client);
      const [expected, ...others] = await Promise.all(
        [client, ...replicas.map((replica) => replica.client)].map((each) =>
          keyspaceOf(each, DATABASES)
        ),
      );
      if (await offset() !== before) continue;
      for (const keyspace of others) assert.deepEqual(keyspace, expected);
      return expected;
    }
  }
}

async function runTrial(launch, policy, threads, kills) {
  const random = seededRandom(seed * 10 + EVICTION_POLICIES.indexOf(policy));
  const options = { ...LIMITS, "eviction-policy": policy };
  await using fleet = new Fleet(launch, [
    { ...options, threads },
    { ...options, shards: 4 },
    { ...options, threads, "max-memory-bytes": "600kb" },
  ]);
  const trial = new Trial(fleet, policy, random);
  await trial.run(kills).catch((cause) => {
    const last = trial.history.slice(-6).join(", ");
    throw new Error(`Seed ${seed} failed after ${fleet.kills} kills, last: ${last}`, { cause });
  });
  console.log(`${fleet.kills} kills in ${trial.history.length} faults`);
}

for (const policy of EVICTION_POLICIES) {
  test(`no acknowledged write is lost, and the replicas end equal: ${policy}`, () =>
    runTrial(inThisThread, policy, 1, runs(KILLS_IN_THIS_THREAD)));
}

test("the same holds for processes with four threads", () =>
  runTrial(
    inProcess,
    EVICTION_POLICIES[seed % EVICTION_POLICIES.length],
    4,
    runs(KILLS_OF_PROCESSES),
  ));
