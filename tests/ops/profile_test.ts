import { gunzipSync } from "node:zlib";
import { Profile } from "npm:pprof-format@2.4.0";
import { assert } from "../support/assert.ts";
import { spawnServer } from "../support/process.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { Wire } from "../support/wire.ts";
import { get, opsUrl, run, set, times } from "./support.ts";

const PROFILE = "/debug/pprof/profile";

/** Profiles a second of writes. */
async function profileWork(server) {
  let bytes = null;
  const download = fetch(opsUrl(server, `${PROFILE}?seconds=1`))
    .then(async (response) => bytes = await response.bytes());
  while (bytes === null) {
    using wire = await Wire.connect(server.port());
    await run(wire, times(500, (index) => set(`k${index}`, 10)));
  }
  await download;
  const profile = Profile.decode(gunzipSync(bytes));
  const { strings } = profile.stringTable;
  const threads = new Set(profile.sample.map(({ label }) => strings[label[0].str]));
  const nameOf = (id) =>
    strings[profile.function[profile.location[id - 1].line[0].functionId - 1].name];
  const stacks = profile.sample.map(({ locationId }) => locationId.map(nameOf).join(" < "));
  return { threads: [...threads].sort(), stacks, durationNanos: Number(profile.durationNanos) };
}

test("a profile shows the work of every serving thread", async () => {
  await using server = await startTestServer({ threads: 2 });
  // On a busy machine, a thread may be given no work in any one second.
  await until(async () => {
    const { threads, stacks, durationNanos } = await profileWork(server);
    assert.equal(durationNanos, 1e9);
    return threads.join() === "serve-0,serve-1" &&
      stacks.some((stack) => /minikv\/\w+\.ts < .*run connection\/batch\.ts/.test(stack));
  });
});

test("a profile is at most 60 s, one at a time, and does not hold up a stop", async () => {
  await using server = await spawnServer();
  for (const seconds of ["61", "0", "-1", "ten", "", "1e1", "Infinity"]) {
    const { status, body } = await get(server, `${PROFILE}?seconds=${seconds}`);
    assert.deepEqual([status, /at most 60/.test(body)], [400, true], seconds);
  }
  assert.match((await get(server, "/debug/pprof")).body, /profile\?seconds=N/);

  const running = get(server, `${PROFILE}?seconds=60`).catch(() => ({ status: 503 }));
  await until(async () => (await get(server, PROFILE, { method: "HEAD" })).status === 409);
  assert.equal((await get(server, `${PROFILE}?seconds=1`)).status, 409);
  server.signal("SIGTERM");
  await until(() => server.hasExited, 30_000);
  assert.equal((await server.exited).code, 0, server.stderr);
  assert.equal((await running).status, 503);
});
