import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { openRig, replayed, temporaryLog } from "./rig.ts";

const modeOf = (path) => Deno.statSync(path).mode & 0o777;

test("a log has one server at a time, by any name and across a compaction", async () => {
  using place = temporaryLog();
  const link = `${place.directory}/link`;
  Deno.writeTextFileSync(place.path, "");
  Deno.symlinkSync(place.path, link);
  {
    await using rig = await openRig(link);
    await rig.set("a", "1");
    for (const path of [link, place.path]) {
      await assert.rejects(openRig(path), /another server has it open/);
      await rig.compact();
    }
    assert.equal(rig.log.status().compactions, 2);
    await rig.set("b", "2");
  }
  assert.ok(Deno.lstatSync(link).isSymlink);
  assert.deepEqual(Object.keys(await replayed(place.path)).sort(), ["0/a", "0/b"]);
});

test("the file is private to its owner: new, found open to others, or compacted", async () => {
  using place = temporaryLog();
  await replayed(place.path);
  assert.equal(modeOf(place.path), 0o600);
  Deno.chmodSync(place.path, 0o666);
  await using rig = await openRig(place.path);
  assert.equal(modeOf(place.path), 0o600);
  await rig.compact();
  assert.equal(modeOf(place.path), 0o600);
});

test("a path that cannot be a log is refused with the cause", async () => {
  using place = temporaryLog();
  await assert.rejects(openRig(place.directory), /Cannot use the log .*[Ii]s a directory/);
  await assert.rejects(openRig(`${place.directory}/no/log`), /Cannot use the log .*No such file/);
});

test("what a compaction left behind is removed, and a link there is not followed", async () => {
  using place = temporaryLog();
  const other = `${place.directory}/other`;
  Deno.writeTextFileSync(other, "kept");
  Deno.writeTextFileSync(`${place.path}.diverted`, "left over");
  await using rig = await openRig(place.path);
  assert.deepEqual(place.names(), ["data.wal", "other"]);
  Deno.symlinkSync(other, `${place.path}.compacting`);
  await rig.compact();
  assert.deepEqual(place.names(), ["data.wal", "other"]);
  assert.equal(Deno.readTextFileSync(other), "kept");
});
