/** One life of the server: start, load, watch, and a signal that arrives while clients are busy. */

import { setTimeout as sleep } from "node:timers/promises";
import { assert } from "../support/assert.ts";
import { spawnServer } from "../support/process.ts";
import { RespClient } from "../support/resp.ts";
import { until } from "../support/until.ts";

const MIB = 2 ** 20;
export const BUDGET_BYTES = 16 * MIB;

/** What the large keys may count for, and may have been deleted since the last look. */
const LARGE_KEY_BYTES = 11 * MIB;
const WATCH_INTERVAL_MS = 200;
/** A kill can come in the middle of a write. */
const WARNINGS_AFTER_KILL = ["cut a torn tail off the log"];

/** `run` has the `threads`, the `clients`, the `walPath`, the `random` source and the `tally` to add to. */
export async function live(run, durationMs, signal) {
  await using server = await spawnServer({
    "threads": run.threads,
    "max-memory-bytes": BUDGET_BYTES,
    "eviction-policy": ["allkeys-lru", "s3fifo"][run.random(2)],
    "wal-path": run.walPath,
    "warm-up": "yes",
    "log-level": "debug",
  });
  const life = { isEnding: false, failure: null };
  let working = [];
  try {
    using admin = await RespClient.connect(server.port("resp-addr"));
    checkStart(run.tally, await readInfo(admin));
    await Promise.all(run.clients.map((client) => client.connect(server)));
    working = run.clients.map((client) => keepBusy(client, life));
    await watch(run, admin, life, Date.now() + durationMs);
    life.isEnding = true;
    server.signal(signal);
    await until(() => server.hasExited);
    if (signal === "SIGTERM") assert.equal((await server.exited).code, 0, "SIGTERM's exit code");
  } catch (error) {
    life.failure ??= error;
  }
  life.isEnding = true;
  await server.kill();
  await Promise.all(working);
  run.clients.forEach((client) => client.close());
  checkLog(run.tally, server, run.lastSignal === "SIGKILL" ? WARNINGS_AFTER_KILL : []);
  if (life.failure) throw life.failure;
  run.lastSignal = signal;
  run.tally[signal]++;
}

/** Once the end is near a connection may break, but a wrong answer is still wrong. */
async function keepBusy(client, life) {
  try {
    while (life.failure === null) await client.step();
  } catch (error) {
    if (!life.isEnding || error instanceof assert.AssertionError) life.failure ??= error;
  }
}

/** Checks memory and asks for compactions, so that some are under way when the signal comes. */
async function watch({ tally, random }, admin, life, endAt) {
  let info;
  do {
    await sleep(WATCH_INTERVAL_MS);
    info = await readInfo(admin);
    checkMemory(tally, info);
    if (random(Date.now() < endAt ? 40 : 3) !== 0) continue;
    assert.match(await admin.call("BGREWRITEAOF"), /^Background|already in progress/);
    await sleep(random(40));
  } while (Date.now() < endAt && life.failure === null);
  tally.evictions += info.evicted_keys;
  tally.expirations += info.expired_keys;
  tally.heldBytes = info.used_memory;
}

async function readInfo(admin) {
  const fields = (await admin.call("INFO")).matchAll(/^(\w+):(\d+)\r$/gm);
  return Object.fromEntries([...fields].map(([, name, value]) => [name, Number(value)]));
}

/** A client takes any miss for an eviction, so a restart that loses the data has to be caught here. */
function checkStart(tally, info) {
  assert.ok(
    info.used_memory >= (tally.heldBytes - LARGE_KEY_BYTES) / 2,
    `the cache held ${tally.heldBytes} bytes, but came back with ${info.used_memory}`,
  );
}

function checkMemory(tally, info) {
  tally.peakResidentBytes = Math.max(tally.peakResidentBytes, info.used_memory_rss);
  tally.peakLogBytes = Math.max(tally.peakLogBytes, info.aof_current_size);
  assert.ok(info.used_memory <= BUDGET_BYTES, `${info.used_memory} bytes are over the budget`);
}

function checkLog(tally, server, expectedWarnings) {
  const events = server.events();
  tally.compactions += events.filter(({ msg }) => msg === "compacted the log").length;
  const isOrdinary = ({ level, msg }) =>
    ["debug", "info"].includes(level) || expectedWarnings.includes(msg);
  const isAllJson = events.length === server.stderr.split("\n").length - 1;
  assert.ok(isAllJson && events.every(isOrdinary), `the server complained:\n${server.stderr}`);
}
