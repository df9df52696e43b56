/** The doctor's rules that take time or luck to reach through a running server. */

import { memoryLimit, shardBalance } from "../../lib/ops/doctor/cache_checks.ts";
import { buffers, subscribers } from "../../lib/ops/doctor/client_checks.ts";
import { formatSeconds } from "../../lib/ops/doctor/finding.ts";
import { scripts } from "../../lib/ops/doctor/script_checks.ts";
import { certificate, fileDescriptors } from "../../lib/ops/doctor/server_checks.ts";
import { Recent } from "../../lib/ops/recent.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { seededFractions } from "./support.ts";

test("shard_balance fails above four times, and never by chance", () => {
  const status = (...shardItems) => shardBalance({ shardItems }).status;
  assert.deepEqual([status(400, 100), status(401, 100), status(300, 0)], ["ok", "fail", "fail"]);
  assert.deepEqual([status(0, 0), status(50, 0), status(5000)], ["ok", "ok", "ok"]);
  const random = seededFractions();
  for (const [shards, runs] of [[2, 100], [16, 20], [256, 1]]) {
    for (let run = 0; run < runs; run++) {
      const items = Array(shards).fill(0);
      for (let count = 0; count < shards * 120; count++) {
        items[Math.floor(random() * shards)]++;
        assert.equal(status(...items), "ok");
      }
    }
  }
});

test("memory_limit leaves room for each thread", () => {
  const MIB = 2 ** 20;
  const settings = { maxMemoryBytes: 256 * MIB };
  const status = (threadCount, limit) =>
    memoryLimit({ settings, threadCount, memoryLimitBytes: limit * MIB }).status;
  assert.deepEqual([status(1, 496), status(1, 495)], ["ok", "warn"]);
  assert.deepEqual([status(4, 760), status(4, 759)], ["ok", "warn"]);
});

test("a certificate warns in its last 14 days, and fails once it has expired", () => {
  const status = (days) =>
    certificate({ nowMs: 0, certificateExpiresAt: days * 86_400_000 }).status;
  assert.deepEqual([14.1, 13.9, 0.1, -0.1].map(status), ["ok", "warn", "warn", "fail"]);
});

test("a warning about something that happened clears a minute later", () => {
  let descriptorShortages = 0;
  const recent = new Recent(() => ({ descriptorShortages }), 0);
  const status = () => fileDescriptors({ settings: {}, recent: recent.growth() }).status;
  assert.equal(status(), "ok");
  descriptorShortages++;
  for (let second = 1; second <= 70; second++) {
    recent.sample(second * 1000);
    assert.equal(status(), second <= 60 ? "warn" : "ok", `after ${second} s`);
  }
});

test("a busy script's cure is one that can reach the server, and says what it costs", () => {
  const advice = (threadCount, hasWritten, walPath = "", isOverdue = true) =>
    scripts({
      threadCount,
      settings: { luaTimeLimitMs: 100, walPath },
      scripts: { running: { name: "a", runningMs: 2000, isOverdue, hasWritten } },
    }).advice;
  assert.match(advice(4, false), /send SCRIPT KILL/);
  assert.match(advice(1, false), /send SCRIPT KILL/);
  assert.match(advice(1, false, "", false), /it is ended at 5s/);
  assert.match(advice(1, true, "", false), /with SIGTERM, which loses all the data/);
  assert.match(advice(1, true, "log"), /NOSAVE on a new connection, and the log brings back/);
});

test("clients that are closed for room, or that near their limit, are reported", () => {
  const closed = (clientsEvicted) =>
    buffers({ clients: { bufferBytes: 0 }, recent: { clientsEvicted } }).status;
  assert.deepEqual([closed(0), closed(1)], ["ok", "warn"]);
  const behind = (hardBytes) =>
    subscribers({
      clients: { slowestSubscriber: { label: "a", unreadBytes: 1000 } },
      recent: {},
      settings: { outputLimits: { pubsub: { hardBytes } } },
    }).status;
  assert.deepEqual([8000, 8008, 0].map(behind), ["warn", "ok", "ok"]);
});

test("uptime is written as Go writes a duration", () => {
  assert.deepEqual([999, 65_000, 93_603_000].map(formatSeconds), ["0s", "1m5s", "26h0m3s"]);
});
